"""Q and its uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from qcomp.core.aliases import Floats
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, require_choice, warn
from qcomp.core.qmodel import QModel
from qcomp.core.threads import serial_blas
from qcomp.methods.compensate.snr import SignalToNoise
from qcomp.methods.decon.levels import design_traces
from qcomp.methods.estimate import classic
from qcomp.methods.estimate.analysis import Survey, patches
from qcomp.methods.estimate.fit import Cells, Fit, fit_spectra
from qcomp.methods.estimate.noise import signal_to_noise
from qcomp.methods.estimate.spectra import FEWEST_WINDOWS, Spectra
from qcomp.methods.traces import as_traces

Method = Literal["fit", "ratio", "centroid", "scan"]
METHODS = ("fit", "ratio", "centroid", "scan")
_CLASSIC = {"ratio": classic.spectral_ratio, "centroid": classic.centroid_shift, "scan": classic.scan}

MODEL_ERROR = 0.01  # of 1/Q: the model treats each window as stationary
WEAKEST = 5000  # a larger Q is not told from none


@dataclass(frozen=True)
class Finding:
    """What one set of spectra says. `loss` is 1/Q per layer, 0 where none is found, with its standard error."""

    loss: Floats
    error: Floats
    band: tuple[float, float]
    times: Floats  # of the windows
    measured: Floats  # power (windows, frequencies)
    fitted: Floats  # 0 in the cells that were not used

    @property
    def q(self) -> Floats:
        return _reciprocal(self.loss)

    @property
    def q_error(self) -> Floats:
        return q_and_error(self.loss, self.error)[1]

    @property
    def interval(self) -> tuple[Floats, Floats]:
        return q_interval(self.loss, self.error)


def q_and_error(loss: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Q and its standard error, from those of 1/Q."""
    return _reciprocal(loss), error * _reciprocal(loss) ** 2


def q_interval(loss: Floats, error: Floats) -> tuple[Floats, Floats]:
    """The 95% interval of Q. It is symmetric in 1/Q, so it may reach to infinity."""
    return _reciprocal(loss + 1.96 * error), _reciprocal(loss - 1.96 * error)


def _reciprocal(loss: Floats) -> Floats:
    return np.divide(1, loss, out=np.full(np.shape(loss), np.inf), where=loss > 0)


@dataclass(frozen=True)
class QEstimate:
    """Per layer: `q` (inf where no absorption is measurable), its standard `error`, and its 95% interval."""

    q: Floats
    error: Floats
    low: Floats
    high: Floats
    model: QModel
    snr: SignalToNoise


def find_q(survey: Survey, spectra: Spectra, method: str) -> Finding:
    """The error joins the scatter about the fit with how far the answer moves with the band and time range."""
    cells, times = survey.cells(spectra)
    seen = np.ptp(cells.spent, axis=0) >= 0.5 * survey.windows.width * survey.windows.time.d
    if not seen.all():
        raise QcompError(
            f"the layer at {survey.tops[seen.argmin()]:g} s has too little usable data, which run from "
            f"{times[0]:.2f} to {times[-1]:.2f} s; merge it with a neighbour in tq="
        )
    fit = fit_spectra(cells)
    if cells.denoised and len(seen) == 1 and survey.samples.stop == survey.windows.time.n:
        keep = _primaries(cells, fit)
        if keep < len(times):
            rows = {name: getattr(cells, name)[:keep] for name in ("power", "weight", "spent", "known")}
            cells, times = replace(cells, **rows), times[:keep]
            fit = fit_spectra(cells)

    def refit(part: Cells) -> tuple[Floats, Floats]:
        again = fit_spectra(part, fit)
        return again.loss, again.error

    estimator: Callable[[Cells], tuple[Floats, Floats]] = _CLASSIC.get(method, refit)
    loss, scatter = (fit.loss, fit.error) if method == "fit" else estimator(cells)
    signal = (cells.weight > 0) & (fit.signal > fit.noise)
    if signal.sum() < 20:
        signal = cells.weight > 0
    moves = [
        (other - loss) ** 2 - 2 * np.maximum(its_scatter**2 - scatter**2, 0)  # beyond what fewer cells explain
        for other, its_scatter in (
            estimator(replace(cells, weight=cells.weight * part)) for part in _parts(cells, signal)
        )
    ]
    error = np.sqrt(scatter**2 + np.max([0 * loss, *moves], axis=0) / 2 + (MODEL_ERROR * loss) ** 2)
    # Few windows of few traces give the scatter itself poorly, as in Student's t.
    sure = 3 + 40 / (len(times) / survey.windows.overlap * np.sqrt(spectra.traces.max()))
    found = (loss > sure * scatter) & (loss > 1.3 * error) & (loss > 1 / WEAKEST)
    found &= fit.loss > 2 * fit.error  # the classics alone can take noise for absorption
    band = survey.windows.frequency.values[signal.any(axis=0)]
    fitted = (fit.signal + fit.noise) * (cells.weight > 0)
    return Finding(loss * found, np.maximum(error, 1e-9), (band[0], band[-1]), times, cells.power, fitted)


def _primaries(cells: Cells, fit: Fit) -> int:
    """How many windows to keep: all, unless the spectrum clearly stops steepening.

    Late on a record, multiples and coherent noise outweigh the primaries, and they would dilute Q. The bend
    is sought in the residuals of the fit, so it stays put if the data are absorbed further.
    """
    frequency, spent, weight = cells.windows.frequency.values, cells.spent[:, 0], cells.weight
    if len(spent) < 10:
        return len(spent)
    offset = (frequency - (weight @ frequency / weight.sum(axis=1))[:, None]) * weight
    misfit = np.log(np.maximum(cells.power / (fit.signal + fit.noise), 1e-30))
    excess = -(offset * misfit).sum(axis=1) / (offset * frequency).sum(axis=1) / (2 * np.pi)  # t* beyond the fit's
    bends = spent[3:-3]
    slopes = [classic.regress(np.column_stack([spent, np.maximum(spent - bend, 0)]), excess) for bend in bends]
    best = int(np.argmin([slope[1] / max(error[1], 1e-30) for slope, error in slopes]))
    drop, error = -slopes[best][0][1], slopes[best][1][1]
    if drop < 3 * error or drop < 0.25 * fit.loss[0]:
        return len(spent)
    return max(int(np.sum(spent <= max(1.2 * bends[best], 0.6 * spent[-1]))), FEWEST_WINDOWS)


def _parts(cells: Cells, signal: np.ndarray) -> list[np.ndarray]:
    """Masks that drop the top or bottom third of the signal's band and, for one layer, of its time range."""
    window, frequency = np.nonzero(signal)
    masks = []
    for index, axis in ((frequency, 1), (window, 0))[: 2 if cells.spent.shape[1] == 1 else 1]:
        low, high = np.quantile(index, [1 / 3, 2 / 3])
        place = np.indices(signal.shape)[axis]
        masks += [~(signal & (place < low)), ~(signal & (place > high))]
    kept = [(cells.weight * mask > 0) for mask in masks]
    return [mask for mask, left in zip(masks, kept, strict=True) if min(left.any(0).sum(), left.any(1).sum()) >= 4]


def warn_if_lossless(finding: Finding, tops: Floats) -> None:
    for top, loss, least in zip(tops, finding.loss, finding.interval[0], strict=True):
        if not loss:
            where = f" in the layer at {top:g} s" if len(tops) > 1 else ""
            warn(
                f"the data show no measurable absorption{where} (a Q below about {least:.0f} would show); "
                "Q is inf, lossless"
            )


def qest(
    data: ArrayLike,
    time: Axis | None,
    *,
    start: ArrayLike = 0.0,
    tops: ArrayLike | None = None,
    method: Method = "fit",
    tmin: float | None = None,
    tmax: float | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
) -> QEstimate:
    """Apparent Q below `start` (one time, or one per trace), constant or in layers with the given `tops`.

    The band and the time range are chosen from the data, within any limits given. Where the data show no
    absorption it warns and gives inf; where they are too few it raises QcompError.
    """
    require_choice("method", method, METHODS)
    traces, time = as_traces(data, time)
    flat, starts = traces.reshape(-1, time.n), QModel.constant(1, start=start).start
    if starts.size not in (1, len(flat)):
        raise QcompError(f"there are {starts.size} start times for {len(flat)} traces")
    starts, rows = np.broadcast_to(starts, len(flat)), design_traces(len(flat))
    survey = Survey.plan(flat[rows], time, float(np.median(starts[rows])), tops, (tmin, tmax), (fmin, fmax))
    with serial_blas():
        below, fixed = (
            reduce(add, (look(flat[a : a + count], starts[a : a + count]) for a, count in patches(0, len(flat))))
            for look in (survey.below_start, survey.at_fixed_times)
        )
        finding = find_q(survey, below, method)
        snr = signal_to_noise(fixed, survey.windows, finding.loss)
    warn_if_lossless(finding, survey.tops)
    return QEstimate(
        finding.q, finding.q_error, *finding.interval, QModel.layers(finding.q, survey.tops, start=start), snr
    )
