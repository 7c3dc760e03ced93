"""Absorption and Claerbout's ways back from it ("Invitation to Futterman inversion")."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qcomp.core.aliases import Floats, Traces
from qcomp.core.axis import Axis
from qcomp.core.blas import dense_product
from qcomp.core.caches import cached
from qcomp.core.errors import QcompError
from qcomp.core.qmodel import QModel
from qcomp.methods.traces import as_traces, map_traces
from qcomp.operators.exact import MOST_EXACT_SAMPLES, exact_matrix
from qcomp.operators.filter import Filter
from qcomp.operators.symbols import Amplitude, Symbol

MOST_GAIN = 120.0  # dB; single precision carries no more


def symbol(amplitude: Amplitude, phase: int, time: Axis, earth: QModel, gain: float | None = None) -> Symbol:
    """The symbol on this sampling, with a ceiling of `gain` dB."""
    reference = earth.f0 * time.d if earth.f0 and phase else None
    if gain is None:
        return Symbol(amplitude, phase, reference)
    if not 0 <= gain <= MOST_GAIN:
        raise QcompError(f"gain={gain:g} must be from 0 to {MOST_GAIN:g}; it is the largest boost in dB")
    return Symbol(amplitude, phase, reference, 10 ** (gain / 20))


def tau(time: Axis, earth: QModel, dtype: DTypeLike = np.float64) -> Traces:
    """t* in samples. `dtype` applies where it varies from trace to trace, and so is as large as the data."""
    if earth.traces is None:
        return _shared_tau(time, earth)
    return earth._tstar(time, 1 / time.d, np.dtype(dtype))


@lru_cache(maxsize=4)
def _shared_tau(time: Axis, earth: QModel) -> Floats:
    return earth.tstar(time) * (1 / time.d)


def run_filter(q_filter: Filter, traces: Traces, time: Axis, earth: QModel) -> Traces:
    return map_traces(lambda block, model: q_filter(block, tau(time, model, block.dtype)), traces, earth)


def exact_by_default(dtype: np.dtype, time: Axis, earth: QModel) -> bool:
    """Double-precision data get a double-precision F wherever one matrix serves all traces."""
    return dtype == np.float64 and earth.traces is None and time.n <= MOST_EXACT_SAMPLES


def attenuate(
    data: ArrayLike, time: Axis | None, earth: QModel, *, adjoint: bool = False, exact: bool | None = None
) -> Traces:
    """d = F m, where column j of F is the wavelet with spectrum exp(−πf t*(t_j)); or Fᵀ d with `adjoint`.

    The fast filter is right to about 2e-4. `exact` uses a dense matrix that is right to double precision,
    which `invq_hale` needs. It is the default for float64 traces of up to 4001 samples that share a model.
    """
    traces, time = as_traces(data, time)
    loss = symbol("loss", 1, time, earth)
    if not (exact_by_default(traces.dtype, time, earth) if exact is None else exact):
        forward = Filter(loss, "convolution")
        return run_filter(forward.transpose if adjoint else forward, traces, time, earth)

    def dense(block: Traces, model: QModel) -> Traces:
        taus = tau(time, model)
        if taus.ndim == 2:
            return np.concatenate([product(x[None], exact_matrix(loss, t)) for x, t in zip(block, taus, strict=True)])
        return product(block, cached((loss, "exact", taus.tobytes()), lambda: exact_matrix(loss, taus)))

    def product(block: Traces, matrix: Traces) -> Traces:
        return dense_product(block, matrix if adjoint else matrix.T).astype(block.dtype, copy=False)

    return map_traces(dense, traces, earth)


def uaqc(data: ArrayLike, time: Axis | None, earth: QModel, *, adjoint: bool = False) -> Traces:
    """The unitary-adjoint correction: the phase of Fᵀ, with the spectrum left as it is. `adjoint` undoes it."""
    traces, time = as_traces(data, time)
    correction = Filter(symbol("unit", -1, time, earth), "combination")
    return run_filter(correction.transpose if adjoint else correction, traces, time, earth)


def pseudoinverse(
    data: ArrayLike, time: Axis | None, earth: QModel, *, gain: float = 30.0, adjoint: bool = False
) -> Traces:
    """Claerbout's pseudoinverse: the phase of Fᵀ and a boost 1/A that bends over to `gain` dB and stays there."""
    traces, time = as_traces(data, time)
    inverse = Filter(symbol("saturated", -1, time, earth, gain), "combination")
    return run_filter(inverse.transpose if adjoint else inverse, traces, time, earth)
