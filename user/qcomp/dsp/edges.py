"""Where a trace begins and ends: at the edges of the record, or of its mutes."""

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Traces

ABRUPT = 0.2  # of the level nearby: a trace that begins or ends at this amplitude has been cut off
GLANCE = 32  # samples at each end, in which most traces of a stack show that they are live


def with_mutes_of(original: Traces, traces: Traces) -> Traces:
    """`traces`, changed in place to be zero before the first and after the last live sample of `original`."""
    first, last = live_range(original)
    for muted, ends in ((first, traces), (traces.shape[1] - 1 - last, traces[:, ::-1])):
        longest = int(muted.max(initial=0))
        np.copyto(ends[:, :longest], 0, where=np.arange(longest, dtype=np.int32) < muted[:, None])
    return traces


def faded_at_cuts(traces: Traces, length: int) -> Traces:
    """A copy that fades in and out over `length` samples where a trace is cut off, for a boost would ring there.

    A trace that begins or ends gently is left as it is.
    """
    result, rows = traces.copy(), np.arange(len(traces))[:, None]
    inside = np.arange(min(length, traces.shape[1]))
    fade = np.cos(np.pi / 2 * inside / length) ** 2
    for edge, inwards in zip(live_range(traces), (1, -1), strict=True):
        index = np.clip(edge[:, None] + inwards * inside, 0, traces.shape[1] - 1)
        near = np.abs(traces[rows, index], dtype=np.float64)
        abrupt = np.minimum(near[:, :2].max(axis=1) / (ABRUPT * near.mean(axis=1) + 1e-300), 1)
        result[rows, index] *= 1 - abrupt[:, None] * fade
    return result


def live_range(traces: Traces) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The first and last sample that is not zero. On a dead trace the last comes before the first."""
    n, first = traces.shape[1], _leading_zeros(traces)
    return np.where(first < n, first, 0), n - 1 - _leading_zeros(traces[:, ::-1])


def _leading_zeros(traces: Traces) -> NDArray[np.int32]:
    """It looks no further than it must."""
    counts, rows, seen = np.full(len(traces), traces.shape[1], np.int32), np.arange(len(traces)), 0
    while len(rows) and seen < traces.shape[1]:
        live = traces[rows, seen : 4 * seen + GLANCE] != 0
        found = live.any(axis=1)
        counts[rows[found]] = seen + live.argmax(axis=1)[found]
        rows, seen = rows[~found], 4 * seen + GLANCE
    return counts
