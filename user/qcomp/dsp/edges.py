"""Where a trace begins and ends: at the edges of the record, or of its mutes."""

import numpy as np

from qcomp.core.aliases import Indices, Traces
from qcomp.dsp.measures import unmuted

ABRUPT = 0.2  # of the level nearby: a trace that begins or ends at this amplitude has been cut off


def with_mutes_of(original: Traces, traces: Traces) -> Traces:
    """`traces`, changed in place to be zero before the first and after the last live sample of `original`."""
    rows = np.flatnonzero((original[:, 0] == 0) | (original[:, -1] == 0))
    if len(rows):
        traces[rows] = np.where(unmuted(original[rows]), traces[rows], 0)
    return traces


def faded_at_cuts(traces: Traces, length: int) -> Traces:
    """A copy that fades in and out over `length` samples where a trace is cut off, for a boost would ring there.

    A trace that begins or ends gently is left as it is.
    """
    result, rows = traces.copy(), np.arange(len(traces))[:, None]
    inside = np.arange(min(length, traces.shape[1]))
    fade = np.cos(np.pi / 2 * inside / length) ** 2
    for edge, inwards in zip(_live_range(traces), (1, -1), strict=True):
        index = np.clip(edge[:, None] + inwards * inside, 0, traces.shape[1] - 1)
        near = np.abs(traces[rows, index], dtype=np.float64)
        abrupt = np.minimum(near[:, :2].max(axis=1) / (ABRUPT * near.mean(axis=1) + 1e-300), 1)
        result[rows, index] *= 1 - abrupt[:, None] * fade
    return result


def _live_range(traces: Traces) -> tuple[Indices, Indices]:
    """The first and last sample that is not zero. On a dead trace the last comes before the first."""
    live = traces != 0
    first, last = live.argmax(axis=1), traces.shape[1] - 1 - live[:, ::-1].argmax(axis=1)
    return first.astype(np.int32), np.where(live[np.arange(len(live)), first], last, -1).astype(np.int32)
