"""One model of the power in every window w and at every frequency f:

    power = level(w) · leakage[source(f) · exp(−2πf t*(w))] + noise(w) · colour(f)

t* is a known part plus, for each layer, the time interval_time in it times its unknown 1/Q. The source and the
colour of the noise are smooth, and the levels are free, so gain and spreading do not matter.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.dsp.windows import blur_matrix, hann
from qcomp.methods.estimate.spectra import Windows
from qcomp.solvers.marquardt import least_squares

FINE = 3  # model frequencies per measured one
COLOURS = 6  # knots of the noise spectrum
CORRELATED = 2.3  # cells per independent value, for Hann windows that overlap by half or less


@dataclass(frozen=True)
class Bins:
    """What a method fits: `power` (windows, frequencies) with a `weight` for each cell, 0 to leave it out."""

    windows: Windows
    power: Floats
    weight: Floats
    interval_time: Floats  # (windows, layers), s
    fixed_tstar: Floats  # (windows,): the part of t* that is not to be found, s
    coherent_part: bool = False  # the power is only what neighbouring traces share


@dataclass(frozen=True)
class Fit:
    inverse_q: Floats  # 1/Q of each layer
    error: Floats  # its standard error, from the scatter alone
    signal: Floats  # the two parts of the fitted power
    noise: Floats
    unblurred: Floats  # the signal without the leakage of the window
    source: Floats  # power on FINE times as many frequencies
    unknowns: Floats
    white_noise: bool  # the noise is white and steady
    misfit: float


@lru_cache(maxsize=4)
def _bases(width: int, bins: int) -> tuple[Floats, Floats, Floats]:
    """The leakage, and interpolation from the knots of the source and of the noise."""
    fine = min(FINE * (bins + 1), FINE * width // 2 + 1)
    source = np.array([np.interp(np.arange(fine) / FINE, np.arange(bins), row) for row in np.eye(bins)]).T
    colour = np.array([np.interp(np.arange(bins), np.linspace(0, bins - 1, COLOURS), row) for row in np.eye(COLOURS)]).T
    return blur_matrix(hann(width), FINE * width)[:bins, :fine], source, colour


class _Model:
    """The unknowns are logarithms of: source, levels, noise levels, colour; and then scaled 1/Q."""

    def __init__(self, cells: Bins, white_noise: bool) -> None:
        self.cells = cells
        self.count, bins = cells.power.shape
        self.leakage, self.to_source, self.to_colour = _bases(cells.windows.width, bins)
        self.rate = 2 * np.pi * np.arange(len(self.to_source)) * cells.windows.frequency.d / FINE
        self.unit = 4 / (self.rate[-1] * max(np.ptp(cells.interval_time.sum(axis=1)), cells.windows.time.d))
        self.edges = np.cumsum([bins, self.count, self.count, COLOURS])
        self.size = self.edges[-1] + cells.interval_time.shape[1]
        self.used = np.nonzero(cells.weight)
        self.weight = cells.weight[self.used]
        self.measured = np.log(cells.power[self.used])

        source, _, noise, colour, _ = np.split(np.eye(self.size), self.edges)
        steady = 10 * np.diff(noise, axis=0) if white_noise else np.diff(noise, 2, axis=0)
        white = (10 if white_noise else 0.15) * np.diff(colour, axis=0)
        self.prior = np.vstack([0.02 * np.diff(source, 2, axis=0), steady, white, colour[:1]])

    def parts(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The signal before and after leakage, and the noise."""
        source, level, noise, colour, inverse_q = np.split(x, self.edges)
        tstar = self.cells.fixed_tstar + self.cells.interval_time @ (self.unit * inverse_q)
        sharp = np.exp(np.clip(self.to_source @ source + level[:, None] - np.outer(tstar, self.rate), -200, 200))
        return (
            sharp,
            sharp @ self.leakage.T,
            np.exp(np.clip(noise[:, None] + self.to_colour @ colour, -200, 200)),
        )

    def residuals(self, x: Floats) -> Floats:
        _, signal, noise = self.parts(x)
        return np.concatenate([self.weight * (np.log((signal + noise)[self.used]) - self.measured), self.prior @ x])

    def jacobian(self, x: Floats) -> Floats:
        sharp, signal, noise = self.parts(x)
        window, frequency = self.used
        rows = np.zeros((len(window), self.size))
        cell = np.arange(len(window))
        rows[:, : self.edges[0]] = (self.leakage[frequency] * sharp[window]) @ self.to_source
        rows[cell, self.edges[0] + window] = signal[self.used]
        rows[cell, self.edges[1] + window] = noise[self.used]
        rows[:, self.edges[2] : self.edges[3]] = noise[self.used][:, None] * self.to_colour[frequency]
        by_tstar = -((sharp * self.rate) @ self.leakage.T)[self.used]
        rows[:, self.edges[3] :] = self.unit * by_tstar[:, None] * self.cells.interval_time[window]
        return np.vstack([rows * (self.weight / (signal + noise)[self.used])[:, None], self.prior])

    def first_guess(self) -> Floats:
        """Noise just under each window's weakest power, and a linear fit to the logarithm of the strong cells."""
        cells, (window, frequency) = self.cells, self.used
        present = np.where(cells.weight > 0, cells.power, np.nan)
        present[~cells.weight.any(axis=1)] = np.nanmean(present)
        floor = np.nanquantile(present, 0.1, axis=1)
        strong = np.clip(np.log(cells.power[self.used] / floor[window]) / 3, 0.02, 1) ** 2
        rate = 2 * np.pi * cells.windows.frequency.values[frequency]
        design = np.zeros((len(window), self.size))
        cell = np.arange(len(window))
        design[cell, frequency] = design[cell, self.edges[0] + window] = 1
        design[:, self.edges[3] :] = -self.unit * rate[:, None] * cells.interval_time[window]
        design *= strong[:, None]
        target = strong * (self.measured + rate * cells.fixed_tstar[window])
        x = np.linalg.solve(
            design.T @ design + 1e-2 * self.prior.T @ self.prior + 1e-9 * np.eye(self.size), design.T @ target
        )
        x[self.edges[1] : self.edges[2]] = np.log(0.5 * floor)
        return x

    def error(self, x: Floats) -> Floats:
        """The larger of the errors that the scatter of cells and the scatter of whole windows imply."""
        jacobian, count = self.jacobian(x), len(self.weight)
        inverse = np.linalg.inv(jacobian.T @ jacobian + 1e-9 * np.eye(self.size))[self.edges[3] :]
        residuals, pull = self.residuals(x)[:count], inverse @ jacobian[:count].T
        overlap = self.cells.windows.overlap
        by_cell = (
            np.diag(inverse[:, self.edges[3] :])
            * CORRELATED
            * overlap
            * (residuals @ residuals)
            / max(count - self.size, count / 4)
        )
        by_window = [overlap * np.sum(np.bincount(self.used[0], row * residuals) ** 2) for row in pull]
        return self.unit * np.sqrt(np.maximum(by_cell, by_window))


def fit_spectra(cells: Bins, like: Fit | None = None) -> Fit:
    """Least squares on the logarithm of the power, from the solution and with the kind of noise of `like`.

    Noise that may vary with time and frequency can mimic weak signal, so it is allowed only where the
    data call for it.
    """
    if like is not None:
        return _fit(cells, like.white_noise, like.unknowns)
    white_noise = _fit(cells, True, None)
    if cells.coherent_part:
        return white_noise
    free = min((_fit(cells, False, start) for start in (None, white_noise.unknowns)), key=lambda fit: fit.misfit)
    return free if free.misfit < 0.8 * white_noise.misfit else white_noise


def _fit(cells: Bins, white_noise: bool, start: Floats | None) -> Fit:
    model = _Model(cells, white_noise)
    x = least_squares(model.residuals, model.jacobian, model.first_guess() if start is None else start)
    sharp, signal, noise = model.parts(x)
    unblurred = sharp[:, ::FINE][:, : signal.shape[1]]
    source = np.exp(np.clip(model.to_source @ x[: model.edges[0]], -200, 200))
    misfit = float(np.sum(model.residuals(x) ** 2))
    return Fit(
        model.unit * x[model.edges[3] :], model.error(x), signal, noise, unblurred, source, x, white_noise, misfit
    )
