"""How a seismogram changes with absorption."""

import numpy as np
from numpy.typing import ArrayLike

from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.qmodel import QModel
from qcomp.methods.compensate.attenuation import symbol, tau
from qcomp.methods.traces import as_traces, map_traces
from qcomp.operators.filter import Filter
from qcomp.operators.symbols import LossRate


def loss_derivative(
    reflectivity: ArrayLike, time: Axis | None, earth: QModel, *, top: float = -np.inf, base: float = np.inf
) -> Traces:
    """∂(F m) / ∂(1/Q) for the layer between the times `top` and `base`: by default, all of the earth.

    Each reflector gives its wavelet times ln W / t*, weighted by the time spent in the layer on the way.
    The derivative with respect to Q itself is this times −1/Q².
    """
    traces, time = as_traces(reflectivity, time)
    rate = Filter(LossRate("loss", 1, symbol("loss", 1, time, earth).reference), "convolution")
    t = time.values

    def differentiate(block: Traces, model: QModel) -> Traces:
        start = model.start[..., None]
        if model.qtype == "effective":
            spent = np.maximum(t - start, 0) * ((top <= t + 1e-9) & (t + 1e-9 < base))
        else:
            spent = np.maximum(np.minimum(t, base) - np.maximum(start, top), 0)
        return rate(block * (spent / time.d).astype(block.dtype), tau(time, model))

    return map_traces(differentiate, traces, earth)
