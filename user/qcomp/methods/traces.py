"""What all methods share: checking an array of traces, and working through it in blocks."""

import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.blas import PANEL
from qcomp.core.errors import QcompError
from qcomp.core.qmodel import QModel
from qcomp.core.threads import for_each, parallel_map

TraceMethod = Callable[[Traces, QModel], Traces]
"""Takes a block (traces, n) with the model of just those traces. Must be thread-safe."""

BLOCK_SAMPLES = 600_000


class Finite(np.ndarray):
    """A view as this class tells `as_traces` that the samples have just been checked for NaN and Inf."""


def block_traces(n: int) -> int:
    """How many traces of `n` samples make a block: whole BLAS panels."""
    return PANEL * min(max(BLOCK_SAMPLES // (n * PANEL), 1), 80)


def as_traces(data: ArrayLike, time: Axis | None) -> tuple[Traces, Axis]:
    """Checked samples, float32 or float64 and time last, and their axis, which an m8r file brings along."""
    if "m8r" in sys.modules or "rsf.api" in sys.modules:
        from qcomp.io.m8r import unwrap

        data, time = unwrap(data, time)
    if not isinstance(time, Axis):
        raise QcompError("the data need a time axis; pass qcomp.Axis(n, d, o)")
    array = np.asarray(data)
    if array.dtype.kind not in "fiu":
        raise QcompError(f"the data are {array.dtype}, and must be real numbers")
    if array.shape[-1:] != (time.n,):
        raise QcompError(f"the data have shape {array.shape}, but their last axis must be time, n={time.n}")
    if not array.size:
        raise QcompError("the data hold no traces")
    double = array.dtype.kind == "f" and array.itemsize >= 8
    traces: Traces = np.ascontiguousarray(array, dtype=np.float64 if double else np.float32)
    if not isinstance(data, Finite) and (where := first_nonfinite(traces.reshape(-1, time.n))) is not None:
        raise QcompError(f"{where}; numpy.nan_to_num(data, posinf=0, neginf=0) zeroes such samples")
    return traces, time


def first_nonfinite(block: Traces, first: int = 0) -> str | None:
    """Names the first NaN or Inf, counting from 1, in a block that comes after `first` other traces."""
    if np.isfinite(np.vdot(block, block)):  # the quickest pass over the samples
        return None
    finite = np.isfinite(block)
    if finite.all():
        return None
    trace, sample = divmod(int(finite.argmin()), block.shape[1])
    value = "NaN" if np.isnan(block[trace, sample]) else "Inf"
    return f"{value} at trace {first + trace + 1}, sample {sample + 1} (counting from 1)"


def require_match(earth: QModel, traces: int) -> None:
    if earth.traces not in (None, traces):
        raise QcompError(f"the Q model describes {earth.traces} traces, but the data have {traces}")


def map_traces(method: TraceMethod, traces: Traces, earth: QModel) -> Traces:
    """Apply `method` to an array of any shape, block by block on all cores."""
    flat = traces.reshape(-1, traces.shape[-1])
    require_match(earth, len(flat))
    step = block_traces(flat.shape[1])
    if len(flat) <= step:
        (whole,) = parallel_map(lambda block: method(block, earth), [flat])
        return whole.reshape(traces.shape)
    result = np.empty_like(flat)

    def work(first: int) -> None:
        rows = slice(first, first + step)
        result[rows] = method(flat[rows], earth.take(rows))

    for_each(work, range(0, len(flat), step))
    return result.reshape(traces.shape)
