"""The source's amplitude spectrum, from absorbed data whose t* is known. The reflectivity is taken to be white.

One model is fitted to the logarithm of the power in every window w and at every frequency f:

    power = level(w) · leakage[source(f) · exp(−2πf t*(w))] + noise(w) · colour(f)

Unlike the estimate of Q, this needs the source's own shape, notches and all. So nothing is whitened, the windows are
long, and their leakage is part of the model.
"""

from typing import NamedTuple

import numpy as np

from qcomp.core.aliases import Floats, Traces
from qcomp.core.axis import Axis
from qcomp.core.cuts import patches
from qcomp.core.geometry import Geometry
from qcomp.core.qmodel import QModel
from qcomp.dsp.curves import interpolation
from qcomp.dsp.measures import mean_frequency
from qcomp.dsp.windows import blur_matrix, hann
from qcomp.solvers.marquardt import least_squares

PERIODS = 16  # of the mean frequency in a window: long enough to resolve a bubble
NARROWEST, FEWEST_SAMPLES = 48, 64  # samples in a window, if the trace holds four such; and in a trace
MOST_WINDOWS, MOST_FREQUENCIES = 48, 149  # they bound the cost; the last frequency is 9 times the mean one
PATCH = 24  # traces that are balanced together
LIVE = 0.25  # of a window's samples must not be muted; the first arrival says most about the source, so it counts
BURST = 20  # a window is held to this many times the median power of its patch

FINE = 3  # model frequencies per measured one
COLOURS = 6  # knots of the noise spectrum
SMOOTH_SOURCE, STEADY_NOISE = 0.02, 10.0  # strengths of the priors: notches are free, and noise is white and steady
LEAST_TRUST = 0.1  # an error in Q grows with f t*, so a bin counts by the amplitude left to it, but at least this much
ROUNDING = 1e-9  # of a window's peak power: anything weaker is not data
FLOOR, CLEAR = 0.1, 3.0  # in the first guess: the quantile of power that is noise, and nepers over it that are signal
WEAKEST = 1e-3  # of the peak amplitude: the spectrum is held there, so that its logarithm is finite


class _Spectra(NamedTuple):
    """The mean `power` (windows, frequencies) in windows of `width` samples, and their mean t* in samples."""

    width: int
    power: Floats
    tstar: Floats


def source_amplitude(traces: Traces, time: Axis, earth: QModel) -> Floats:
    """With a peak of 1, on a transform over twice as long as the traces."""
    spectra = _measure(traces, time, earth)
    if not len(spectra.power):
        return np.ones(time.n + 1)
    model = _Model(spectra)
    x = least_squares(model.residuals, model.jacobian, model.first_guess())
    _, signal, noise = model.parts(x)
    # Where no window has signal above its noise, the source is unknown and must not be inverted.
    seen = np.minimum((signal / noise).max(axis=0), 1) ** 2
    fine = np.arange(len(model.to_source)) / FINE
    source = _exp(model.to_source @ x[: len(seen)]) * np.interp(fine, np.arange(len(seen)), seen)
    nu = np.fft.rfftfreq(1 << (2 * time.n).bit_length())
    return np.maximum(np.sqrt(np.interp(nu * spectra.width, fine, source, right=0) / source.max()), WEAKEST)


def _measure(traces: Traces, time: Axis, earth: QModel) -> _Spectra:
    size = np.abs(traces).max(axis=1, keepdims=True)
    frequency = mean_frequency((traces - traces.mean(axis=1, keepdims=True)) / np.where(size > 0, size, 1), 1.0)
    width = 2 * round(min(max(PERIODS / max(frequency, 1e-4), NARROWEST), time.n / 4) / 2)
    firsts = np.arange(0, time.n - width + 1, max(width // 3, -(-(time.n - width) // (MOST_WINDOWS - 1))))
    pieces = traces[:, firsts[:, None] + np.arange(width)].astype(np.float64)
    live = np.count_nonzero(pieces, axis=2) > LIVE * width
    pieces /= np.maximum(np.abs(pieces).max(axis=(1, 2), keepdims=True), 1e-300)
    power = np.abs(np.fft.rfft(pieces * hann(width))[..., :MOST_FREQUENCIES] * live[..., None]) ** 2
    for patch in patches(Geometry(len(traces)), PATCH, len(traces)):
        power[patch.rows] *= _balance(power[patch.rows].sum(axis=2), live[patch.rows])[..., None]
    tstar = np.broadcast_to(earth.tstar(time), traces.shape)[:, firsts + width // 2] / time.d
    count, used = live.sum(axis=0), live.any(axis=0)
    return _Spectra(width, power.sum(axis=0)[used] / count[used, None], (tstar * live).sum(axis=0)[used] / count[used])


def _balance(level: Floats, live: np.ndarray) -> Floats:
    """The factor for each trace and window. It goes by neighbours in the same windows, so a mute does not count."""
    count = live.sum(axis=0)
    typical = np.maximum(level.sum(axis=0) / np.maximum(count, 1), 1e-300)
    own = (level / typical).sum(axis=1) / np.maximum(live.sum(axis=1), 1)
    scale = live / np.maximum(own[:, None] * np.average(typical, weights=count + 1e-300), 1e-200)
    median = np.sort(level * scale, axis=0)[-1 - np.maximum(count - 1, 0) // 2, np.arange(len(count))]
    return np.asarray(scale * np.minimum(BURST * median / np.maximum(level * scale, 1e-200), 1))


def _exp(x: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(x, -200, 200)))


class _Model:
    """The unknowns are the logarithms of source, levels, noise levels and colour."""

    def __init__(self, spectra: _Spectra) -> None:
        self.spectra, (count, bins), width = spectra, spectra.power.shape, spectra.width
        fine = np.arange(min(FINE * (bins + 1), FINE * width // 2 + 1)) / FINE
        self.leakage = blur_matrix(hann(width), FINE * width)[:bins, : len(fine)]
        self.to_source = interpolation(fine, np.arange(bins, dtype=np.float64))
        self.to_colour = interpolation(np.arange(bins, dtype=np.float64), np.linspace(0, bins - 1, COLOURS))
        self.loss = 2 * np.pi * np.outer(spectra.tstar, fine / width)
        self.edges, self.size = np.cumsum([bins, count, count]), bins + 2 * count + COLOURS

        self.used = np.nonzero(spectra.power > ROUNDING * spectra.power.max(axis=1, keepdims=True))
        self.own_loss = self.loss[:, ::FINE][self.used]
        self.weight, self.measured = (
            np.maximum(np.exp(-self.own_loss / 2), LEAST_TRUST),
            np.log(spectra.power[self.used]),
        )
        source, _, noise, colour = np.split(np.eye(self.size), self.edges)
        steady = STEADY_NOISE * np.vstack([np.diff(noise, axis=0), np.diff(colour, axis=0)])
        self.prior = np.vstack([SMOOTH_SOURCE * np.diff(source, 2, axis=0), steady, colour[:1]])

    def parts(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The signal before and after leakage, and the noise."""
        source, level, noise, colour = np.split(x, self.edges)
        sharp = _exp(self.to_source @ source + level[:, None] - self.loss)
        return sharp, sharp @ self.leakage.T, _exp(noise[:, None] + self.to_colour @ colour)

    def residuals(self, x: Floats) -> Floats:
        _, signal, noise = self.parts(x)
        return np.concatenate([self.weight * (np.log((signal + noise)[self.used]) - self.measured), self.prior @ x])

    def jacobian(self, x: Floats) -> Floats:
        sharp, signal, noise = self.parts(x)
        window, frequency = self.used
        rows, row = np.zeros((len(window), self.size)), np.arange(len(window))
        rows[:, : self.edges[0]] = (self.leakage[frequency] * sharp[window]) @ self.to_source
        rows[row, self.edges[0] + window] = signal[self.used]
        rows[row, self.edges[1] + window] = noise[self.used]
        rows[:, self.edges[2] :] = noise[self.used][:, None] * self.to_colour[frequency]
        return np.vstack([rows * (self.weight / (signal + noise)[self.used])[:, None], self.prior])

    def first_guess(self) -> Floats:
        """Noise just under each window's weakest power, and a linear fit to the logarithm of the strong bins."""
        power, (window, frequency) = self.spectra.power, self.used
        floor = np.array([np.quantile(row[row > ROUNDING * row.max()], FLOOR) for row in power])
        strong = np.clip(np.log(power[self.used] / floor[window]) / CLEAR, 0.02, 1) ** 2
        design, row = np.zeros((len(window), self.size)), np.arange(len(window))
        design[row, frequency] = design[row, self.edges[0] + window] = strong
        normal = design.T @ design + 1e-2 * self.prior.T @ self.prior + 1e-9 * np.eye(self.size)
        x = np.linalg.solve(normal, design.T @ (strong * (self.measured + self.own_loss)))
        x[self.edges[1] : self.edges[2]] = np.log(floor / 2)
        return x
