"""Time gain, and keeping a compensated section in the amplitude balance of its input.

A stack has usually been balanced in time already. Compensation then makes its deep part many times louder
than its shallow part, where on true-amplitude data it would only bring the two level.
"""

import numpy as np

from qcomp.core.aliases import Floats, Indices, Traces
from qcomp.core.cuts import scattered
from qcomp.core.grid import Box
from qcomp.core.notes import report
from qcomp.core.source import Block, Source
from qcomp.core.step import Step
from qcomp.dsp.edges import with_mutes_of
from qcomp.dsp.measures import decay_power, time_gain
from qcomp.methods.companion import Companion
from qcomp.methods.design import DESIGN_TRACES, design_rows, design_traces, measurable

SMOOTH = 0.06  # of the trace: the standard deviation of the smoothing, far longer than any wavelet
ARRIVED = 0.5  # of the input's greatest level: where the section starts, below any water
TOP = 1 / 6  # of the trace from there on: the part that absorption has hardly touched
PATCHES, PATCH = 16, 4  # places on a map, and traces along a side of each; a smooth level needs no more


def design_gain(
    source: Source, *, tpow: float | None = None, maxpow: float | None = None, like: Source | None = None
) -> Step:
    """|t| to a power; with `like`, that file's mutes and balance too."""
    original = like and Companion(like, source, "like")
    if tpow is None and maxpow is not None:
        tpow = min(decay_power(design_traces(source).samples, source.time), maxpow)
        report("from the decay of the data", tpow=tpow)
    gain = time_gain(source.time, (0 if like else 1) if tpow is None else tpow)
    if original:
        rows = _design_rows(like if like and like.traces == source.traces else source)
        boosted = measurable(source.read(rows))[0]
        before = np.broadcast_to(measurable(original.block(rows))[0], boosted.shape)
        limit = balancing_gain(boosted * gain, before * boosted.any(axis=1, keepdims=True))
        report("dB is the most that balancing takes off", levelling=round(float(20 * np.log10(limit.min())), 1))
        gain = gain * limit
    factor = gain.astype(source.dtype)

    def scale(block: Block) -> Traces:
        scaled = block.samples * factor
        return with_mutes_of(np.broadcast_to(original.take(block.rows), scaled.shape), scaled) if original else scaled

    return Step(scale)


def _design_rows(source: Source) -> Indices:
    """On a 3-D survey a few patches, since a job must work out all the neighbours of each trace that is looked at."""
    rows, grid = design_rows(source, DESIGN_TRACES), source.geometry.grid
    if grid is None or len(rows) == source.traces:
        return rows
    corners = (grid.places(rows[scattered(len(rows), PATCHES)]) // PATCH * PATCH).tolist()
    return np.unique(np.concatenate([grid.select(Box((i, x), (i + PATCH, x + PATCH)))[0] for i, x in corners]))


def balancing_gain(boosted: Traces, original: Traces) -> Floats:
    """One smooth gain, at most 1, that leaves no time louder than the top of `boosted` or any of `original`."""
    live = original != 0
    if not live.any():
        return np.ones(live.shape[1])
    now, before = (_envelope(traces, live) for traces in (boosted, original))
    arrived = int(np.argmax(before > ARRIVED * before.max()))
    loudest = max(before.max(), now[: arrived + int(TOP * len(now)) + 1].max())
    return np.minimum(loudest / np.maximum(now, 1e-300), 1)


def _envelope(traces: Traces, live: np.ndarray) -> Floats:
    n = traces.shape[1]
    bell = np.exp(-0.5 * (np.arange(1 - n, n) / (SMOOTH * n)) ** 2)
    size, count = ((np.abs(traces) * live).sum(axis=0, dtype=np.float64), live.sum(axis=0))
    return np.convolve(size, bell, "valid") / np.maximum(np.convolve(count, bell, "valid"), 1e-3 * count.max() + 1e-300)
