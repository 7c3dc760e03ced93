"""The well yardstick: how closely a processed stack follows the reflectivity logged in a well.

    well = torosa()                           # or l30(); WELLS holds both
    tie = well.score(process(well.section))   # tie.correlation, tie.shift (s), tie.phase (degrees)

The score is that of `sfqtie`: the correlation with the reflectivity in 8 to 60 Hz, both balanced over 0.5 s, with
one shift and one phase fitted. No wavelet is fitted, so a spectrum that departs from the well's own lowers it.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from earths import DATA, Array

import qcomp
from qcomp.dsp.measures import time_window, unmuted
from qcomp.methods.wells.fitter import Fitter
from qcomp.methods.wells.match import Match
from qcomp.methods.wells.tie import BAND, REACH

TOROSA = ("Torosa1_seismic_alongwell_0_0.sgy", "Torosa1Decim.LAS", "Torosa1_TZV_DEPTH_CS_CALIBRATED_LOGS.LAS")
TOROSA_FILES = [DATA / "wells" / name for name in TOROSA]
L30_FILES = [DATA / "field/penobscot_xl1155.sgy", DATA / "wells/L-30.las"]


def score(trace: Array, reflectivity: Array, time: qcomp.Axis, window: tuple[float, float]) -> Match:
    reflectivity = np.asarray(reflectivity, float)
    logged = unmuted(np.where(np.abs(reflectivity) > 1e-3 * reflectivity.std(), reflectivity, 0)[None])[0]
    return Fitter(np.asarray(trace, float), time, time_window(time, *window), REACH, logged).score(reflectivity, BAND)


@dataclass(frozen=True)
class Well:
    name: str
    path: str  # the SEG-Y file of `section`
    section: Array  # traces by samples
    time: qcomp.Axis
    trace: int  # the row of `section` at the well
    seafloor: float  # s
    window: tuple[float, float]  # s
    reflectivity: Array  # timed by the tie to the input

    def score(self, processed: Array) -> Match:
        """The tie of a processed version of `section`, or of its trace at the well alone."""
        trace = processed if np.ndim(processed) == 1 else processed[self.trace]
        return score(trace, self.reflectivity, self.time, self.window)


@cache
def torosa() -> Well:
    """Torosa-1: one trace, with a calibrated time curve."""
    return _tied("Torosa-1", TOROSA_FILES, 0, 0.63, (2.44, 2.96))


@cache
def l30() -> Well:
    """Penobscot L-30. It has no checkshots, so its times are the integrated sonic, with a fitted stretch."""
    return _tied("L-30", L30_FILES, 177, 0.186, (1.0, 2.8), replacement=1600)


WELLS = (torosa, l30)


def wells_at_hand() -> list[Well]:
    files = zip(WELLS, (TOROSA_FILES, L30_FILES), strict=True)
    return [well() for well, paths in files if all(path.is_file() for path in paths)]


def _tied(name: str, files: list, trace: int, seafloor: float, window: tuple[float, float], **options: float) -> Well:
    line = qcomp.read_segy(files[0])
    tie = qcomp.qtie(
        line, None, qcomp.read_well(*files[1:]), trace=trace + 1, tmin=window[0], tmax=window[1], **options
    )
    return Well(name, str(files[0]), line.samples, line.time, trace, seafloor, window, tie.reflectivity)
