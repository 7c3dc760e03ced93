"""Continuing traces into their mutes, so that a filter meets no step there."""

from typing import Any

import numpy as np

from qcomp.core.aliases import Traces
from qcomp.core.jit import kernel

ORDER = 16  # enough for the few peaks of a short seismic spectrum
FITTED = 96  # samples next to the mute: a few periods, over which the spectrum hardly changes
REACH = 48  # samples over which the prediction fades out
DAMPING = 1e-7  # of the power, so that noise-free data do not give a filter that blows up rounding


def continued(traces: Traces) -> Traces:
    """A copy in which each trace runs on for a little into the zeros before and after it, by Burg's prediction."""
    result = np.array(traces, order="C")
    _continue(result)
    return result


@kernel
def _continue(traces: Any) -> None:
    n = traces.shape[1]
    for trace in traces:
        live = np.flatnonzero(trace)
        if len(live) < 3 * ORDER:
            continue
        first, last = live[0], live[-1] + 1
        count = min(FITTED, last - first)
        after = _predicted(trace[last - count : last].astype(np.float64), min(REACH, n - last))
        before = _predicted(trace[first : first + count][::-1].astype(np.float64), min(REACH, first))
        trace[last : last + len(after)] = after
        trace[first - len(before) : first] = before[::-1]


@kernel
def _predicted(x: Any, count: int) -> Any:
    """The `count` samples that follow x, fading out."""
    result = np.zeros(ORDER + count)
    if not count:
        return result[:0]
    taps, forward, backward = np.zeros(ORDER + 1), x.copy(), x.copy()
    taps[0], floor = 1.0, DAMPING * np.sum(x * x) + 1e-300
    for order in range(1, ORDER + 1):
        forward, backward = forward[1:], backward[:-1]
        reflection = -2 * np.sum(forward * backward) / (np.sum(forward**2 + backward**2) + floor)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        taps[: order + 1] = taps[: order + 1] + reflection * taps[: order + 1][::-1]
    result[:ORDER] = x[-ORDER:]
    for i in range(count):
        for lag in range(1, ORDER + 1):
            result[ORDER + i] -= taps[lag] * result[ORDER + i - lag]
    return result[ORDER:] * np.cos(0.5 * np.pi * (np.arange(1, count + 1) / (count + 1)) ** 2) ** 2
