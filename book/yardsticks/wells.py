"""The well yardstick: how closely a processed stack follows the reflectivity logged in a well.

    well = torosa()                           # or l30(); WELLS holds both
    tie = well.score(process(well.section))   # tie.correlation, tie.shift (s), tie.phase (degrees)

The score is the correlation with the reflectivity in 8 to 60 Hz, both balanced over 0.5 s, with one shift and one
phase fitted. No wavelet is fitted, so a spectrum that departs from the well's own lowers the score.
"""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import lasio
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

import qcomp
from qcomp.io.segy.reader import SegyReader

Floats = NDArray[np.float64]
BAND = (5, 8, 60, 65)  # Hz: the corners of the pass band
BALANCE = 0.5  # s
SHIFTS = np.arange(-0.06, 0.06, 0.0005)  # s
OVERSAMPLING = 8
FOOT = 0.3048


class Score(NamedTuple):
    correlation: float
    shift: float  # s, positive where the seismic is late
    phase: float  # degrees


@dataclass(frozen=True)
class Well:
    name: str
    path: str  # the SEG-Y file of `section`
    section: Floats  # traces by samples
    time: qcomp.Axis
    trace: int  # the row of `section` at the well
    seafloor: float  # s
    window: tuple[float, float]  # s
    reflectivity: Floats

    def score(self, processed: Floats) -> Score:
        """The tie of a processed version of `section`, or of its trace at the well alone."""
        trace = processed if np.ndim(processed) == 1 else processed[self.trace]
        inside = (self.time.values > self.window[0] - 1e-6) & (self.time.values < self.window[1] + 1e-6)
        truth = _prepared(self.reflectivity, self.time)[inside]
        size = 2 * self.time.n
        advance = np.exp(2j * np.pi * np.outer(SHIFTS, np.fft.rfftfreq(size, self.time.d)))
        moved = np.fft.ifft(np.fft.rfft(_prepared(trace, self.time), size) * advance, size)[:, : self.time.n][:, inside]
        phases = np.angle(moved @ truth)
        turned = (moved * np.exp(-1j * phases)[:, None]).real
        found = turned @ truth / np.linalg.norm(turned, axis=1) / np.linalg.norm(truth)
        best = np.argmax(found)
        return Score(float(found[best]), float(SHIFTS[best]), float(np.degrees(phases[best])))


@cache
def torosa() -> Well:
    """Torosa-1: one trace, with the calibrated time curve."""
    logs = lasio.read(_data("wells/Torosa1Decim.LAS"))
    clock = lasio.read(_data("wells/Torosa1_TZV_DEPTH_CS_CALIBRATED_LOGS.LAS"))
    timed = np.isfinite(clock["TIME"])
    rows = np.isfinite(logs["BATC"]) & (logs.index < clock.index[timed][-1])
    times = np.interp(logs.index, clock.index[timed], clock["TIME"][timed]) / 1000
    impedance = _cleaned(logs["RHOZ"], 11) / _cleaned(logs["BATC"], 11)
    path = _data("wells/Torosa1_seismic_alongwell_0_0.sgy")
    return _well("Torosa-1", path, 0, 0.63, (2.44, 2.96), times[rows], impedance[rows])


@cache
def l30() -> Well:
    """Penobscot L-30. It has no checkshots: its times are the integrated sonic, stretched by 11 ms/s."""
    logs = lasio.read(_data("wells/L-30.las"))
    first, last = np.flatnonzero(np.isfinite(logs["DT"]))[[0, -1]]
    rows = slice(first, last + 1)
    top = 2 * 137.5 / 1480 + 2 * (logs.index[first] * FOOT - 30.2 - 137.5) / 1600
    times = top + 2e-6 * 0.5 * np.cumsum(_filled(logs["DT"])[rows])
    impedance = _cleaned(logs["RHOB"], 37) / _cleaned(logs["DT"], 37)
    path = _data("field/penobscot_xl1155.sgy")
    return _well("L-30", path, 177, 0.186, (1.0, 2.8), times + 0.011 * (times - 1.9), impedance[rows])


WELLS = (torosa, l30)


def _data(name: str) -> str:
    return str(Path(os.environ.get("QCOMP_DATA") or Path(__file__).resolve().parents[3] / "shared/data", name))


def _well(
    name: str, path: str, trace: int, seafloor: float, window: tuple[float, float], times: Floats, impedance: Floats
) -> Well:
    reader = SegyReader(path)
    section, time = reader.read(0, reader.traces).astype(float), reader.time
    edges = (np.arange(time.n * OVERSAMPLING + 1) - 0.5) * time.d / OVERSAMPLING
    logged = np.log(impedance)
    steps = np.interp(edges, times, ndimage.uniform_filter1d(logged, 5))
    reflectivity = signal.resample_poly(np.diff(steps) / 2, 1, OVERSAMPLING) * OVERSAMPLING
    return Well(name, path, section, time, trace, seafloor, window, reflectivity)


def _filled(log: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(log))
    return np.interp(np.arange(len(log)), known, log[known])


def _cleaned(log: Floats, width: int) -> Floats:
    median = ndimage.median_filter(_filled(log), width, mode="nearest")
    return np.clip(_filled(log), 0.9 * median, 1.1 * median)


def _prepared(trace: Floats, time: qcomp.Axis) -> Floats:
    size = 2 * time.n
    passed = np.interp(np.fft.rfftfreq(size, time.d), BAND, (0, 1, 1, 0))
    trace = np.fft.irfft(np.fft.rfft(trace, size) * passed, size)[: time.n]
    power = ndimage.uniform_filter1d(trace**2, round(BALANCE / time.d))
    return trace / np.sqrt(np.maximum(power, 1e-12 * power.max()))
