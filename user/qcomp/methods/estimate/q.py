"""Q and its uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.core.errors import QcompError
from qcomp.methods.estimate import classic
from qcomp.methods.estimate.analysis import AnalysisWindows
from qcomp.methods.estimate.fit import Bins, Fit, fit_spectra
from qcomp.methods.estimate.spectra import FEWEST_WINDOWS, Spectra

Method = Literal["fit", "ratio", "centroid", "scan"]
METHODS = ("fit", "ratio", "centroid", "scan")
_CLASSIC = {"ratio": classic.spectral_ratio, "centroid": classic.centroid_shift, "scan": classic.scan}

MODEL_ERROR = 0.01  # of 1/Q: the model treats each window as stationary
WEAKEST = 5000  # a larger Q is not told from none


@dataclass(frozen=True)
class LayerEstimate:
    """What one set of spectra says. `inverse_q` is 1/Q per layer, 0 where none is found, with its standard error."""

    inverse_q: Floats
    error: Floats
    band: tuple[float, float]
    times: Floats  # of the windows
    measured: Floats  # power (windows, frequencies)
    fitted: Floats  # 0 in the cells that were not used

    @property
    def q(self) -> Floats:
        return _reciprocal(self.inverse_q)

    @property
    def q_error(self) -> Floats:
        return q_and_error(self.inverse_q, self.error)[1]

    @property
    def interval(self) -> tuple[Floats, Floats]:
        return q_interval(self.inverse_q, self.error)


def q_and_error(inverse_q: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Q and its standard error, from those of 1/Q."""
    return _reciprocal(inverse_q), error * _reciprocal(inverse_q) ** 2


def q_interval(inverse_q: Floats, error: Floats) -> tuple[Floats, Floats]:
    """The 95% interval of Q. It is symmetric in 1/Q, so it may reach to infinity."""
    return _reciprocal(inverse_q + 1.96 * error), _reciprocal(inverse_q - 1.96 * error)


def _reciprocal(inverse_q: Floats) -> Floats:
    return np.divide(1, inverse_q, out=np.full(np.shape(inverse_q), np.inf), where=inverse_q > 0)


def find_q(analysis: AnalysisWindows, spectra: Spectra, method: str) -> LayerEstimate:
    """The error joins the scatter about the fit with how far the answer sensitivity with the band and time range."""
    cells, times = analysis.cells(spectra)
    seen = np.ptp(cells.interval_time, axis=0) >= 0.5 * analysis.windows.width * analysis.windows.time.d
    if not seen.all():
        raise QcompError(
            f"the layer at {analysis.tops[seen.argmin()]:g} s has too little usable data, which run from "
            f"{times[0]:.2f} to {times[-1]:.2f} s; merge it with a neighbour in tq="
        )
    fit = fit_spectra(cells)
    if cells.coherent_part and len(seen) == 1 and analysis.samples.stop == analysis.windows.time.n:
        keep = _primaries(cells, fit)
        if keep < len(times):
            rows = {name: getattr(cells, name)[:keep] for name in ("power", "weight", "interval_time", "fixed_tstar")}
            cells, times = replace(cells, **rows), times[:keep]
            fit = fit_spectra(cells)

    def refit(part: Bins) -> tuple[Floats, Floats]:
        again = fit_spectra(part, fit)
        return again.inverse_q, again.error

    estimator: Callable[[Bins], tuple[Floats, Floats]] = _CLASSIC.get(method, refit)
    inverse_q, scatter = (fit.inverse_q, fit.error) if method == "fit" else estimator(cells)
    signal = (cells.weight > 0) & (fit.signal > fit.noise)
    if signal.sum() < 20:
        signal = cells.weight > 0
    sensitivity = [
        (other - inverse_q) ** 2 - 2 * np.maximum(its_scatter**2 - scatter**2, 0)  # beyond what fewer cells explain
        for other, its_scatter in (
            estimator(replace(cells, weight=cells.weight * part)) for part in _parts(cells, signal)
        )
    ]
    error = np.sqrt(scatter**2 + np.max([0 * inverse_q, *sensitivity], axis=0) / 2 + (MODEL_ERROR * inverse_q) ** 2)
    # Few windows of few traces give the scatter itself poorly, as in Student's t.
    threshold = 3 + 40 / (len(times) / analysis.windows.overlap * np.sqrt(spectra.traces.max()))
    found = (inverse_q > threshold * scatter) & (inverse_q > 1.3 * error) & (inverse_q > 1 / WEAKEST)
    found &= fit.inverse_q > 2 * fit.error  # the classics alone can take noise for absorption
    band = analysis.windows.frequency.values[signal.any(axis=0)]
    fitted = (fit.signal + fit.noise) * (cells.weight > 0)
    return LayerEstimate(inverse_q * found, np.maximum(error, 1e-9), (band[0], band[-1]), times, cells.power, fitted)


def _primaries(cells: Bins, fit: Fit) -> int:
    """How many windows to keep: all, unless the spectrum clearly stops steepening.

    Late on a record, multiples and coherent noise outweigh the primaries, and they would dilute Q. The bend
    is sought in the residuals of the fit, so it stays put if the data are absorbed further.
    """
    frequency, interval_time, weight = cells.windows.frequency.values, cells.interval_time[:, 0], cells.weight
    if len(interval_time) < 10:
        return len(interval_time)
    offset = (frequency - (weight @ frequency / weight.sum(axis=1))[:, None]) * weight
    misfit = np.log(np.maximum(cells.power / (fit.signal + fit.noise), 1e-30))
    excess = -(offset * misfit).sum(axis=1) / (offset * frequency).sum(axis=1) / (2 * np.pi)  # t* beyond the fit's
    bends = interval_time[3:-3]
    slopes = [
        classic.regress(np.column_stack([interval_time, np.maximum(interval_time - bend, 0)]), excess) for bend in bends
    ]
    best = int(np.argmin([slope[1] / max(error[1], 1e-30) for slope, error in slopes]))
    drop, error = -slopes[best][0][1], slopes[best][1][1]
    if drop < 3 * error or drop < 0.25 * fit.inverse_q[0]:
        return len(interval_time)
    return max(int(np.sum(interval_time <= max(1.2 * bends[best], 0.6 * interval_time[-1]))), FEWEST_WINDOWS)


def _parts(cells: Bins, signal: np.ndarray) -> list[np.ndarray]:
    """Masks that drop the top or bottom third of the signal's band and, for one layer, of its time range."""
    window, frequency = np.nonzero(signal)
    masks = []
    for index, axis in ((frequency, 1), (window, 0))[: 2 if cells.interval_time.shape[1] == 1 else 1]:
        low, high = np.quantile(index, [1 / 3, 2 / 3])
        place = np.indices(signal.shape)[axis]
        masks += [~(signal & (place < low)), ~(signal & (place > high))]
    kept = [(cells.weight * mask > 0) for mask in masks]
    return [mask for mask, left in zip(masks, kept, strict=True) if min(left.any(0).sum(), left.any(1).sum()) >= 4]
