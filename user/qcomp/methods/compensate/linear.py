"""The filters as SciPy LinearOperators, for use with any solver."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse.linalg import LinearOperator

from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.qmodel import QModel
from qcomp.methods.compensate.attenuation import attenuate, uaqc


def futterman(time: Axis, earth: QModel, dtype: DTypeLike = np.float64) -> LinearOperator:
    """F of `attenuate`: use F @ m and F.H @ d.

    It is n × n and takes traces as columns. For a model that varies from trace to trace it acts on the
    whole section, flattened trace after trace.
    """
    return _operator(attenuate, time, earth, dtype)


def unitary(time: Axis, earth: QModel, dtype: DTypeLike = np.float64) -> LinearOperator:
    """The correction of `uaqc`, shaped like `futterman`."""
    return _operator(uaqc, time, earth, dtype)


def _operator(method: Callable[..., Traces], time: Axis, earth: QModel, dtype: DTypeLike) -> LinearOperator:
    size = time.n * (earth.traces or 1)

    def apply(columns: NDArray[Any], adjoint: bool) -> NDArray[Any]:
        if np.iscomplexobj(columns):
            return apply(columns.real, adjoint) + 1j * apply(columns.imag, adjoint)
        vectors = np.asarray(columns, dtype).reshape(size, -1).T
        if earth.traces is None:
            return method(vectors, time, earth, adjoint=adjoint).T
        return np.stack([method(v.reshape(-1, time.n), time, earth, adjoint=adjoint).ravel() for v in vectors], 1)

    def forward(columns: NDArray[Any]) -> NDArray[Any]:
        return apply(columns, False)

    def adjoint(columns: NDArray[Any]) -> NDArray[Any]:
        return apply(columns, True)

    return LinearOperator((size, size), forward, adjoint, matmat=forward, rmatmat=adjoint, dtype=dtype)
