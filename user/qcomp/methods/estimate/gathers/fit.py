"""One linear model of the signal in every window w, group of offsets x and frequency f, after NMO:

    ln power = level(w, x) + geology(w, f) + source(βf) − 2π βf Σ along(w, x) · unknown

β is the stretch. The levels are free, so spreading and AVO do not matter. The geology is the same at all offsets, so
the change with offset is free of it. The change with time counts too, but only as far as geology's colour allows.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.dsp.windows import blur_matrix, hann
from qcomp.methods.estimate.gathers.spectra import GatherSpectra, Window

KNOTS = 14  # intervals of the source's spline, even in √f: close enough at the low cut, and for a ghost's notch
ROUGHNESS = 1.0  # weight on the spline's third differences, which matters only where there are no data
GEOLOGY = 1.0  # nepers: the scatter of ln power from bin to bin, allowing for their overlap
COLOUR = 0.5  # the scatter from window to window of the power of frequency by which the geology's power rises
MISFIT = 0.07  # nepers without noise: a wavelet's tails cross the window's edges, differently at each offset
CLEAR = (3, 10)  # signal over noise: a bin counts from the first, above what noise reaches, and fully from the second
PLAIN = (0.5, 0.8)  # the signal's share of the power, as the model has it: likewise
RANGE = (45, 35)  # dB under its window's peak: likewise. Below lies the leakage of the window.
GAP = 3  # bins; a notch of the geology is narrower
LOWEST = 2  # bins that the window cannot tell from 0 Hz
PASSES = 4  # by then the estimate moves by under a tenth of its error
FINE = 3


class GatherFit(NamedTuple):
    """The normal equations, by window number, in the spline's coefficients and then the unknowns."""

    normal: Floats
    right: Floats
    top: float  # Hz, where the spline ends
    scatter: float = 1.0  # the mean square of the residuals between offsets, in units of their expected errors

    def solve(self, combinations: Floats, prior: Floats | None = None, without: slice | None = None) -> Floats:
        """With the unknowns held to `combinations` (unknowns, k) of k values: the spline, and then those."""
        kept = np.delete(np.arange(len(self.normal)), without or slice(0))
        normal, right = self._reduced(self.normal[kept].sum(axis=0), self.right[kept].sum(axis=0), combinations, prior)
        return np.linalg.solve(normal, right)

    def covariance(self, combinations: Floats, prior: Floats | None = None) -> Floats:
        normal, _ = self._reduced(self.normal.sum(axis=0), self.right.sum(axis=0), combinations, prior)
        return np.linalg.inv(normal)[SPLINES:, SPLINES:]

    def source(self, solution: Floats, frequency: Floats) -> Floats:
        """ln power, but for a constant."""
        return np.asarray(_splines(frequency, self.top) @ solution[:SPLINES])

    @staticmethod
    def _reduced(normal: Floats, right: Floats, combinations: Floats, prior: Floats | None) -> tuple[Floats, Floats]:
        into = np.zeros((len(normal), SPLINES + combinations.shape[1]))
        into[:SPLINES, :SPLINES], into[SPLINES:, SPLINES:] = np.eye(SPLINES), combinations
        normal, rough = into.T @ normal @ into, ROUGHNESS * np.diff(np.eye(SPLINES), 3, axis=0)
        normal[:SPLINES, :SPLINES] += rough.T @ rough
        if prior is not None:
            normal[SPLINES:, SPLINES:] += prior
        return normal + 1e-6 * np.eye(len(normal)), into.T @ right


SPLINES = KNOTS + 3


class _Reading(NamedTuple):
    """Of one window, as (groups, bins): ln signal as the linear model should give it, and one over its error."""

    values: Floats
    weight: Floats


def fit_gathers(spectra: GatherSpectra, known: Floats | None = None, top: float | None = None) -> GatherFit:
    """With the unknowns `known`, only the source is sought.

    The first pass takes the bins that are clearly signal. Later ones choose by the model, for choosing by the data
    would favour the bins that noise has raised.
    """
    hertz, windows = spectra.frequency.values, spectra.windows
    readings = [_Reading(np.log(window.signal), weight_of(window)) for window in windows]
    reach = max((hertz * w.stretch[:, None] * (r.weight > 0)).max() for w, r in zip(windows, readings, strict=True))
    top, terms = top or max(float(reach), hertz[-1] / 8), windows[0].along.shape[1]
    designs = [_design(window, hertz, top) for window in windows]
    blur = blur_matrix(hann(spectra.width), FINE * spectra.width)[: len(hertz), : FINE * len(hertz)]
    fine = np.arange(blur.shape[1]) * spectra.frequency.d / FINE
    for passes_left in range(PASSES - 1, -1, -1):
        fit = _normal_equations(spectra, designs, readings, top, known)
        solution = fit.solve(np.eye(terms)) if known is None else np.append(fit.solve(np.zeros((terms, 0))), known)
        if passes_left:
            leakage = (_leakage(window, fine, fit, solution, blur) for window in windows)
            readings = list(map(_reread, windows, readings, (design @ solution for design in designs), leakage))
    squares = [_squares(reading, design @ solution) for reading, design in zip(readings, designs, strict=True)]
    return fit._replace(scatter=float(np.divide(*np.sum(squares, axis=0) + 1)))


def _squares(reading: _Reading, model: Floats) -> tuple[float, float]:
    """The sum of the squared residuals, and their degrees of freedom."""
    weight = reading.weight
    rest = ((reading.values - model) * weight).ravel()
    rest -= _nuisance(*weight.shape) @ _nuisance_values(rest, weight) * weight.ravel()
    used = weight > 0
    return float(rest @ rest), float(max(used.sum() - used.any(axis=0).sum() - used.any(axis=1).sum(), 0))


def weight_of(window: Window) -> Floats:
    """(groups, bins): one over the standard error of ln signal, in the bins that are clearly signal."""
    ratio = window.signal / np.maximum(window.noise, 1e-300)
    counts = np.interp(ratio, CLEAR, (0, 1)) * _in_range(window.signal) * _one_band(ratio, window.signal.argmax(axis=1))
    return np.asarray(np.sqrt(counts / (MISFIT**2 + 2 / np.maximum(ratio, 1) / window.traces[:, None])))


def _in_range(signal: Floats) -> Floats:
    decibels = 10 * np.log10(signal / np.maximum(signal.max(axis=1, keepdims=True), 1e-300) + 1e-30)
    return np.interp(decibels, np.negative(RANGE), (0, 1)) * (np.arange(signal.shape[1]) >= LOWEST)


def _one_band(ratio: Floats, peak: np.ndarray) -> np.ndarray:
    """Up to where the signal has been under the noise for GAP bins; beyond, a lone bin is a chance peak of noise."""
    weak = (ratio < CLEAR[0]) & (np.arange(ratio.shape[1]) > peak[:, None])
    ended = np.logical_and.reduce([np.pad(weak, [(0, 0), (k, 0)])[:, : weak.shape[1]] for k in range(GAP)])
    return ~np.logical_or.accumulate(ended, axis=1)


def modelled(window: Window, hertz: Floats, fit: GatherFit, solution: Floats) -> Floats:
    """(groups, len(hertz)): ln power, without the levels and the geology."""
    return np.asarray(_design(window, hertz, fit.top) @ solution)


def _normal_equations(
    spectra: GatherSpectra, designs: list[Floats], readings: list[_Reading], top: float, known: Floats | None
) -> GatherFit:
    size = designs[0].shape[2]
    products = np.zeros((len(spectra.times), size + 1, size + 1))
    for window, design, (values, weight) in zip(spectra.windows, designs, readings, strict=True):
        values = values if known is None else values - design[..., SPLINES:] @ known
        rows = (np.concatenate([design, values[..., None]], axis=2) * weight[..., None]).reshape(weight.size, -1)
        products[window.number] += rows.T @ (
            rows - _nuisance(*weight.shape) @ _nuisance_values(rows, weight) * weight.reshape(-1, 1)
        )
    products /= spectra.gathers  # those of one survey share their errors, so together they count as one
    return GatherFit(products[:, :-1, :-1], products[:, :-1, -1], top)


@lru_cache(maxsize=16)
def _nuisance(groups: int, bins: int) -> Floats:
    """(groups × bins, k): a level for each group, the geology of each bin, and its colour."""
    colour = np.log(np.maximum(np.arange(bins), 1))
    by_bin = np.column_stack([np.eye(bins), colour - colour.mean()])
    return np.hstack([np.repeat(np.eye(groups), bins, axis=0), np.tile(by_bin, (groups, 1))])


def _nuisance_values(weighted: Floats, weight: Floats) -> Floats:
    """Those that best explain some weighted columns."""
    groups, bins = weight.shape
    rows = _nuisance(*weight.shape) * weight.reshape(-1, 1)
    prior = np.concatenate([np.full(groups, 1e-9), np.full(bins, GEOLOGY**-2), [COLOUR**-2]])
    return np.asarray(np.linalg.solve(rows.T @ rows + np.diag(prior), rows.T @ weighted))


def _leakage(window: Window, hertz: Floats, fit: GatherFit, solution: Floats, blur: Floats) -> Floats:
    """What a window adds to the model's ln power: it blurs frequencies, and mixes its early and its late side."""
    middle, *sides = (modelled(each, hertz, fit, solution) for each in (window, *window.sides()))
    powers = np.exp([each - each.max(axis=1, keepdims=True) for each in (middle, *sides)]) + 1e-100
    powers /= powers.sum(axis=2, keepdims=True)
    return np.asarray(np.clip(np.log(powers[1:].mean(axis=0) @ blur.T / powers[0][:, ::FINE][:, : len(blur)]), -1, 1))


def _reread(window: Window, last: _Reading, model: Floats, leakage: Floats) -> _Reading:
    """A step of Gauss and Newton on ln(signal + noise)."""
    nuisance = _nuisance_values(((last.values - model) * last.weight).ravel(), last.weight)
    fitted = model + (_nuisance(*last.weight.shape) @ nuisance).reshape(model.shape)
    usual = model + nuisance[: len(model), None]  # without the geology, whose high bins must not be favoured either
    signal, usual = np.exp(np.clip([fitted + leakage, usual + leakage], -600, 600)) * last.weight.any(
        axis=1, keepdims=True
    )
    total = signal + window.noise + 1e-300
    share = np.maximum(signal / total, 1e-3)
    variance = (1 - share**2) / window.traces[:, None]
    misfit = np.log(window.power / total + 1e-300) + variance / 2  # the logarithm of a mean of few powers is too low
    counts = np.interp(usual / (usual + window.noise + 1e-300), PLAIN, (0, 1)) * _in_range(usual)
    return _Reading(fitted + np.clip(misfit / share, -2, 2), share * np.sqrt(counts / (MISFIT**2 + variance)))


def _design(window: Window, hertz: Floats, top: float) -> Floats:
    """(groups, frequencies, splines + unknowns)"""
    recorded = window.stretch[:, None] * hertz
    return np.concatenate([_splines(recorded, top), -2 * np.pi * recorded[..., None] * window.along[:, None]], axis=2)


def _splines(hertz: Floats, top: float) -> Floats:
    """Cubic B-splines, held beyond `top`."""
    distance = np.abs(KNOTS * np.sqrt(np.minimum(hertz / top, 1))[..., None] - np.arange(-1, KNOTS + 2))
    return np.asarray((np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6)
