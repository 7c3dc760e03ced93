"""What a processor would do without our estimates: whiten, or try gain limits with a Q that is known."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

import qcomp

Floats = NDArray[np.float64]
Merit = Callable[[Floats], float]  # of a processed section; higher is better
GAINS = (3, 6, 10, 15, 20, 25, 30, 40)  # dB
HIGH_CUTS = (30, 40, 50, 60, 70, 85)  # Hz
BAND_SPACING = 5.0  # Hz: narrow enough to follow a wavelet's spectrum, wide enough to average over geology
WHITE_NOISE = 1e-4  # of the strongest band's power: no band gains more than 40 dB on another


class Best(NamedTuple):
    output: Floats
    merit: float
    setting: float  # the gain limit in dB, or the high cut in Hz


def whiten(
    section: Floats, time: qcomp.Axis, band: tuple[float, float] = (5, 70), window: float = 0.8, shared: bool = True
) -> Floats:
    """Time-variant spectral whitening: split into narrow bands, balance each over `window` s, and add them up.

    It is zero phase and keeps the input's envelope and mutes. With `shared`, one set of gains serves all traces,
    which averages out more of the geology than a set per trace.
    """
    traces = np.asarray(section, float).reshape(-1, time.n)

    def power(of: Floats) -> Floats:
        squares = np.mean(of**2, axis=0, keepdims=True) if shared else of**2
        return ndimage.gaussian_filter1d(squares, window / time.d / np.sqrt(12), axis=-1) + 1e-300

    size = 2 * time.n
    spectra, hertz = np.fft.rfft(traces, size), np.fft.rfftfreq(size, time.d)
    centres = np.arange(band[0], min(band[1], time.nyquist) + 1e-6, BAND_SPACING)
    windows = np.cos(np.pi / 2 * np.clip((hertz - centres[:, None]) / BAND_SPACING, -1, 1)) ** 2
    parts = [np.fft.irfft(spectra * passed, size)[:, : time.n] for passed in windows]
    powers = np.array([power(part) for part in parts])
    floor = WHITE_NOISE * powers.max(axis=0)
    white = sum(part / np.sqrt(level + floor) for part, level in zip(parts, powers, strict=True)) * (traces != 0)
    return (white * np.sqrt(power(traces) / power(white))).reshape(np.shape(section))


def best_whitening(section: Floats, time: qcomp.Axis, merit: Merit, high_cuts: Iterable[float] = HIGH_CUTS) -> Best:
    """Whitening up to the frequency that scores best, which takes the truth to choose."""
    return _best(lambda high: whiten(section, time, (5, high)), high_cuts, merit)


def best_fixed_gain(
    section: Floats,
    time: qcomp.Axis,
    earth: qcomp.QModel,
    merit: Merit,
    mode: Literal["both", "amplitude"] = "amplitude",
    gains: Iterable[float] = GAINS,
) -> Best:
    """Wang's filter with the true Q, at the gain limit that scores best. For an error, pass its negative as `merit`."""
    return _best(lambda gain: qcomp.invq_wang(section, time, earth, gain=gain, mode=mode), gains, merit)


def _best(process: Callable[[float], Floats], settings: Iterable[float], merit: Merit) -> Best:
    outputs = ((process(setting), setting) for setting in settings)
    return max((Best(output, merit(output), setting) for output, setting in outputs), key=lambda best: best.merit)
