"""Reading traces between their samples: for NMO, and for the small shift that its stretch adds to absorption."""

from typing import Any

import numpy as np

from qcomp.core.aliases import Floats, Traces
from qcomp.core.jit import kernel

HALF = 8  # taps each side. Under Kaiser's taper they are right to 3e-4 up to 0.7 of the Nyquist frequency.
KAISER = 7.5
STEPS = 1024  # between two samples; the nearest is taken, which errs by 1e-3 radians at that frequency


def _sincs() -> Floats:
    lag = np.arange(1 - HALF, HALF + 1) - np.arange(STEPS + 1)[:, None] / STEPS
    taps = np.sinc(lag) * np.i0(KAISER * np.sqrt(np.maximum(1 - (lag / HALF) ** 2, 0))) / np.i0(KAISER)
    return np.where(np.abs(taps) < 1e-12, 0, taps)


SINCS = _sincs()


def warp(traces: Traces, position: Floats, adjoint: bool = False) -> Traces:
    """result[x, i] = traces[x, position[x, i]], with zeros beyond the ends; or the transpose of that."""
    result = np.zeros_like(traces)
    _warp(np.ascontiguousarray(traces), np.ascontiguousarray(position, np.float64), SINCS, result, adjoint)
    return result


@kernel
def _warp(traces: Any, position: Any, sincs: Any, result: Any, adjoint: bool) -> None:
    n = traces.shape[1]
    for x in range(len(traces)):
        given, wanted = traces[x], result[x]
        for i in range(n):
            at = min(max(position[x, i], -2.0 * HALF), n + 2.0 * HALF)
            whole = int(np.floor(at))
            taps, first = sincs[int((at - whole) * STEPS + 0.5)], whole + 1 - HALF
            low, high = max(-first, 0), min(n - first, 2 * HALF)
            if adjoint:
                for k in range(low, high):
                    wanted[np.uintp(first + k)] += taps[np.uintp(k)] * given[i]
            else:
                total = 0.0
                for k in range(low, high):
                    total += taps[np.uintp(k)] * given[np.uintp(first + k)]
                wanted[i] = total
