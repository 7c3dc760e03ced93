"""Measuring Q and the noise of a source: which traces are read, and what is said about the result."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qcomp.core.aliases import Floats, Traces
from qcomp.core.axis import Axis
from qcomp.core.cuts import patches
from qcomp.core.earth import Starts
from qcomp.core.errors import QcompError, require_choice, warn
from qcomp.core.notes import record, report
from qcomp.core.source import Block, Piece, Source
from qcomp.core.threads import serial_blas
from qcomp.methods.compensate.snr import SignalToNoise
from qcomp.methods.design import design_traces, measurable
from qcomp.methods.estimate.analysis import AnalysisWindows
from qcomp.methods.estimate.lateral import QField, estimate_by_group, group_edges
from qcomp.methods.estimate.noise import MOST, signal_to_noise
from qcomp.methods.estimate.q import METHODS, LayerEstimate, find_q
from qcomp.methods.estimate.spectra import PATCH, Spectra

MOST_PATCHES = 128  # per estimate; more traces would not narrow it, for geology sets the limit


class QMeasurement(NamedTuple):
    """The estimate for the `whole` source in layers with these `tops`, and over the map if that was asked for."""

    tops: Floats
    frequency: Axis
    whole: LayerEstimate
    field: QField | None
    snr: SignalToNoise | None


def measure_q(
    source: Source,
    starts: Starts,
    *,
    tops: ArrayLike | None = None,
    method: str = "fit",
    times: tuple[float | None, float | None] = (None, None),
    band: tuple[float | None, float | None] = (None, None),
    rect2: int | None = None,
    rect3: int | None = None,
    noise: bool = True,
    reported: bool = True,
) -> QMeasurement:
    """Q from patches of neighbouring traces; with `rect2`, one for every so many traces as well."""
    require_choice("method", method, METHODS)
    if (rect3 is not None and (rect2 is None or rect3 < 1)) or (rect2 is not None and rect2 < 1):
        raise QcompError("rect2= and rect3= count traces and lines, and rect3= needs rect2=")
    sample, rows = design_traces(source)
    analysis = AnalysisWindows.plan(sample, source.time, float(np.median(starts.take(rows))), tops, times, band)
    pieces, fit = patches(source.geometry, PATCH, MOST_PATCHES), partial(find_q, analysis, method=method)

    def spectra(measure: Callable[[Traces, Floats], Spectra], todo: Iterable[Piece]) -> Iterator[Spectra]:
        return source.map(partial(_patch_spectra, measure, starts), todo)

    with serial_blas():
        whole, field, snr = fit(reduce(add, spectra(analysis.below_start, pieces))), None, None
        if reported:
            _report(whole, analysis.tops)
        if noise:
            fixed = reduce(add, spectra(analysis.at_fixed_times, pieces))
            snr = signal_to_noise(fixed, analysis.windows, whole.inverse_q)
        if rect2:
            edges = group_edges(source.geometry, rect2, rect3)
            field = estimate_by_group(source.geometry, edges, whole, partial(spectra, analysis.below_start), fit)
    return QMeasurement(analysis.tops, analysis.windows.frequency, whole, field, snr)


def measure_noise_alone(source: Source, starts: Starts, **options: object) -> SignalToNoise:
    """For a filter that has been given its Q: where the noise cannot be measured, it sets no limit."""
    try:
        snr = measure_q(source, starts, **options | {"rect2": None, "rect3": None}, reported=False).snr  # type: ignore[arg-type]
    except QcompError as error:
        warn(f"there is no noise estimate, so only gain= limits the boost: {str(error).partition(';')[0]}")
        snr = None
    return snr or SignalToNoise(np.full((2, source.time.n), MOST), source.time, Axis(2, source.time.nyquist))


def _patch_spectra(measure: Callable[[Traces, Floats], Spectra], starts: Starts, block: Block) -> Spectra:
    """Missing traces are dead ones, so that the next trace of the patch is always the neighbour on the map."""
    samples, start = measurable(block)[0], np.broadcast_to(starts.take(block.rows), len(block.samples))
    return measure(block.to_map(samples).reshape(-1, samples.shape[1]), block.to_map(start).ravel())


def _report(whole: LayerEstimate, tops: Floats) -> None:
    for top, q, error, low, high in zip(tops, whole.q, whole.q_error, *whole.interval, strict=True):
        if np.isfinite(q):
            where = f" from {top:g} s" if len(tops) > 1 else ""
            report(f"Q = {q:.1f} ± {error:.1f}{where} (one standard error); 95% interval {low:.1f} to {high:.1f}")
        else:
            where = f" in the layer at {top:g} s" if len(tops) > 1 else ""
            warn(
                f"the data show no measurable absorption{where} (a Q below about {low:.0f} would show); "
                "Q is inf, lossless"
            )
    found = zip(("q", "qlow", "qhigh"), (whole.q, *whole.interval), strict=True)
    record(**{key: [round(float(value), 2) for value in values] for key, values in found})
    band = [round(float(edge), 1) for edge in whole.band]
    report("(Hz and s) were used", band=band, range=[round(float(whole.times[i]), 3) for i in (0, -1)])
