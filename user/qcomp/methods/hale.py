"""Hale's inverse Q filter, as Montana and Margrave give it in "Comparing three methods for inverse-Q filtering"."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lu_factor, lu_solve

from qcomp.earth.axis import Axis
from qcomp.earth.model import QModel
from qcomp.errors import QcompError, warn
from qcomp.methods.attenuation import symbol, tau
from qcomp.methods.traces import Traces, as_traces, map_traces
from qcomp.operators.engine import remember
from qcomp.operators.exact import exact_matrix
from qcomp.operators.tiles import as_panels

REFINEMENTS = 2  # forming P F loses digits, and solving again for the residual wins them back
REMEDY = "use sfinvq_wang or sfinvq_pdo, which are stable"
MOST_DECIBELS = 600  # beyond this the result overflows single precision


def invq_hale(data: ArrayLike, time: Axis | None, earth: QModel) -> Traces:
    """(P F)⁻¹ P d in double precision, where each column of P is the inverse filter of that column of F.

    It is exact and has no ceiling, so it boosts noise and rounding as much as signal. It warns when the
    precision of the data cannot carry the gain.
    """
    traces, time = as_traces(data, time)
    symbols = symbol("loss", 1, time, earth), symbol("inverse", -1, time, earth)

    def factor(taus: Traces) -> tuple[Traces, Traces, Any]:
        f, p = (exact_matrix(each, taus) for each in symbols)
        return f, p, lu_factor((f.T @ p.T).T, overwrite_a=True)

    def solve(block: Traces, f: Traces, p: Traces, factors: Any) -> Traces:
        lu, pivots = factors
        panels = []
        for d in as_panels(block).swapaxes(1, 2):
            m = np.zeros(d.shape)
            for _ in range(1 + REFINEMENTS):
                # SciPy shifts the pivots in place while it solves, so threads need their own.
                correction = lu_solve((lu, pivots.copy()), p @ (d - f @ m), check_finite=False)
                m += correction
            if not np.abs(correction).max() <= 0.05 * np.abs(m).max():
                warn(f"the last samples are beyond double precision, and are amplified rounding error; {REMEDY}")
            panels.append(m.T)
        return np.concatenate(panels)[: len(block)].astype(block.dtype)

    def invert(block: Traces, model: QModel) -> Traces:
        taus = tau(time, model)
        _check_gain(float(taus.max()), block.dtype)
        if taus.ndim == 2:
            return np.concatenate([solve(x[None], *factor(t)) for x, t in zip(block, taus, strict=True)])
        return solve(block, *remember((symbols, taus.tobytes()), lambda: factor(taus)))

    return map_traces(invert, traces, earth)


def _check_gain(most_tau: float, dtype: np.dtype) -> None:
    needed = 20 * np.log10(np.e) * np.pi / 2 * most_tau  # at Nyquist
    carried = 20 * np.log10(0.1 / np.finfo(dtype).eps)
    if needed > MOST_DECIBELS:
        raise QcompError(f"the exact inverse needs a gain of {needed:.0f} dB and would overflow; {REMEDY}")
    if needed > carried:
        precision = "single" if dtype == np.float32 else "double"
        warn(
            f"the gain reaches {10 * np.ceil(needed / 10):.0f} dB but {precision} precision carries "
            f"{carried:.0f} dB, so late times are amplified rounding error; {REMEDY}"
        )
