"""The spectra of the direct arrivals, and of the noise at each level."""

from typing import NamedTuple

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.dsp.lines import running_mean

# The window is flat over the pulse, for a taper there would smooth the spectrum and hide part of its slope.
# In periods from the pick: it rises between these two, stays flat for a `length`, and falls over FALL.
RISE, FALL = (-1.75, -1.0), 1.0
LENGTH = 2.0  # holds a pulse that absorption has broadened, and little that comes after it
OTHER_LENGTHS = (1.25, 3.0)  # as defensible, to see how much the choice matters
PER_DOMINANT = 8  # frequencies up to the dominant one: two for each that the window resolves
HIGHEST = 6.0  # dominant frequencies; no source has useful power beyond
ANTI_ALIAS = 0.8  # of Nyquist, where recording filters cut
NOISE_SMOOTHING = 11  # frequencies; a shallow level has only a window or two of noise
LATE = 0.25  # the share of a record that stands for its noise, where too little precedes the arrival


class Spectra(NamedTuple):
    """`frequency` in cycles per sample; the arrivals' `power` and the `noise` in it, as (levels, frequencies)."""

    frequency: Floats
    power: Floats
    noise: Floats


def frequencies(period: float) -> Floats:
    """In cycles per sample."""
    step = 1 / (PER_DOMINANT * period)
    return np.arange(2, int(min(HIGHEST / period, ANTI_ALIAS / 2) / step) + 1) * step


def measure_spectra(traces: Floats, edge: Floats, period: float, frequency: Floats, length: float = LENGTH) -> Spectra:
    width = min(int((length + FALL - RISE[0]) * period) + 2, traces.shape[1])
    phases = np.exp(-2j * np.pi * np.outer(np.arange(width), frequency))
    samples = np.ceil(edge + RISE[0] * period).astype(np.intp)[:, None] + np.arange(width)
    inside = (samples >= 0) & (samples < traces.shape[1])
    pulses = np.take_along_axis(traces, np.where(inside, samples, 0), axis=1) * inside
    power = np.abs((pulses * _taper((samples - edge[:, None]) / period, length)) @ phases) ** 2

    tapered = phases * _taper(RISE[0] + np.arange(width) / period, length)[:, None]
    noise = [_noise(trace, start, tapered) for trace, start in zip(traces, samples[:, 0], strict=True)]
    return Spectra(frequency, power, np.array(noise))


def _taper(periods: Floats, length: float) -> Floats:
    return np.asarray(np.sin(np.interp(periods, (*RISE, length, length + FALL), (0, 1, 1, 0)) * np.pi / 2) ** 2)


def _noise(trace: Floats, start: int, transform: np.ndarray) -> Floats:
    """The mean power in windows before the arrival; or at the end of the record, if those are missing or muted."""
    width = len(transform)
    live = np.flatnonzero(trace)
    part = trace[live[0] : max(start, 0)]
    if len(part) < width:
        end = live[-1] + 1
        part = trace[max(end - max(int(LATE * end), width), start + width) : end]
    if len(part) < width:  # only the arrival was kept
        return np.zeros(transform.shape[1])
    windows = np.lib.stride_tricks.sliding_window_view(part, width)[:: -(width // 2)]
    return running_mean((np.abs(windows @ transform) ** 2).mean(axis=0), NOISE_SMOOTHING)
