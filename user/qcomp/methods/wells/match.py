"""Matching one trace to another by a shift and a constant phase.

The seismic is the model, delayed by `shift` and multiplied by exp(i·phase) at positive frequencies (NumPy's sign).
The window is in the model's time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qcomp.core.aliases import Floats
from qcomp.core.axis import Axis

BALANCE = 0.5  # s: many wavelets long, yet short enough that no one bright event decides a tie
FRACTIONS = np.linspace(-1, 1, 33)  # of a sample, tried around the best whole one


@dataclass(frozen=True)
class Match:
    correlation: float
    shift: float  # s
    phase: float  # degrees


def balanced(trace: Floats, time: Axis, live: np.ndarray) -> Floats:
    """The trace over its running rms, which is measured on the `live` samples alone."""
    box = np.ones(min(2 * round(BALANCE / time.d / 2) + 1, time.n))
    power = np.convolve(trace**2 * live, box, "same") / np.maximum(np.convolve(live, box, "same"), 1)
    return trace * live / np.sqrt(np.maximum(power, 1e-12 * power.max() + 1e-300))


def filtered(trace: Floats, response: np.ndarray) -> Floats:
    """`response` is given at `frequencies`."""
    return np.fft.irfft(np.fft.rfft(trace, 2 * (len(response) - 1)) * response)[..., : trace.shape[-1]]


def frequencies(time: Axis) -> Floats:
    """Those of an FFT at least twice as long as the trace."""
    return np.fft.rfftfreq(1 << (2 * time.n - 1).bit_length(), time.d)


def moved(trace: Floats, time: Axis, shift: float, phase: float) -> Floats:
    return filtered(trace, np.exp(1j * np.radians(phase) - 2j * np.pi * frequencies(time) * shift))


class Matcher:
    """A seismic trace, ready to be compared in `window` with any number of models, at shifts up to `reach` s."""

    def __init__(self, seismic: Floats, time: Axis, window: slice, reach: float) -> None:
        self.time, self.window = time, window
        self.lags = max(min(round(reach / time.d), time.n), 1)
        self._size = 1 << (2 * (time.n + self.lags)).bit_length()
        self._spectrum = np.fft.rfft(np.pad(seismic, (self.lags, 0)), self._size)
        analytic = np.fft.ifft(self._spectrum, self._size)[window.start : window.stop + 2 * self.lags]
        self._shifted = _Projector(sliding_window_view(analytic, window.stop - window.start))

    def best_of(self, models: Floats) -> tuple[int, Match]:
        """Which row of `models` fits best, and how, to the nearest sample."""
        correlation, phase = self._shifted.fit(models[:, self.window].T)
        lag, row = np.unravel_index(np.argmax(correlation), correlation.shape)
        return int(row), Match(
            float(correlation[lag, row]), float(lag - self.lags) * self.time.d, float(phase[lag, row])
        )

    def match(self, model: Floats) -> Match:
        """The best fit of one model, to a small fraction of a sample."""
        lags = self.best_of(model[None])[1].shift / self.time.d + FRACTIONS
        advance = np.exp(2j * np.pi * np.outer(lags + self.lags, np.fft.rfftfreq(self._size)))
        shifted = np.fft.ifft(self._spectrum * advance, self._size)[:, self.window]
        correlation, phase = _Projector(shifted).fit(model[self.window, None])
        best = np.argmax(correlation)
        return Match(float(correlation[best, 0]), float(lags[best] * self.time.d), float(phase[best, 0]))


class _Projector:
    """Least-squares fits of a model by the real and imaginary parts of each row of `analytic`."""

    def __init__(self, analytic: np.ndarray) -> None:
        self._real, self._imag = np.ascontiguousarray(analytic.real), np.ascontiguousarray(analytic.imag)
        pairs = (self._real, self._real), (self._real, self._imag), (self._imag, self._imag)
        self._rr, self._ri, self._ii = (np.sum(a * b, axis=1, keepdims=True) for a, b in pairs)
        determinant = self._rr * self._ii - self._ri**2
        self._determinant = np.maximum(determinant, 1e-6 * determinant.max() + 1e-300)

    def fit(self, models: Floats) -> tuple[Floats, Floats]:
        """The correlation, and the phase in degrees, for each row and each column of `models`."""
        real, imag = self._real @ models, self._imag @ models
        cosine = (self._ii * real - self._ri * imag) / self._determinant
        sine = (self._rr * imag - self._ri * real) / self._determinant
        explained = (cosine * real + sine * imag) / (np.sum(models**2, axis=0) + 1e-300)
        return np.sqrt(np.clip(explained, 0, 1)), np.degrees(np.arctan2(sine, cosine))
