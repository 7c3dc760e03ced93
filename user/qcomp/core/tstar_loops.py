"""t* where every trace has its own Q(t): one pass over the samples, where NumPy would make seven."""

from typing import Any

import numpy as np

from qcomp.core.jit import kernel


@kernel
def integrate(loss: Any, steps: Any, times: Any, starts: Any, tstar: Any) -> None:
    """tstar[trace, i] = ∫ loss from the trace's start to time i, and 0 before the start.

    `steps`, `times` and `starts` are the `Quadrature` up to each next knot, each time and each trace's start.
    """
    area, here, ahead = np.zeros(loss.shape[1]), steps.here, steps.ahead
    for trace in range(len(loss)):
        own, total = loss[trace], 0.0
        for knot in range(len(own) - 1):
            total += here[knot] * own[knot] + ahead[knot] * own[knot + 1]
            area[knot + 1] = total
        origin = _up_to(starts, trace, area, own)
        for i in range(tstar.shape[1]):
            tstar[trace, i] = max(_up_to(times, i, area, own) - origin, 0.0)


@kernel
def _up_to(rule: Any, i: int, area: Any, loss: Any) -> Any:
    knot = np.uintp(rule.knot[i])
    return area[knot] + rule.here[i] * loss[knot] + rule.ahead[i] * loss[np.uintp(rule.following[i])]
