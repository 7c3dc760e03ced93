"""Stable inverse Q filters (Montana and Margrave, "Comparing three methods for inverse-Q filtering")."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, require_choice
from qcomp.core.qmodel import QModel
from qcomp.methods.compensate.attenuation import symbol, tau
from qcomp.methods.compensate.snr import SignalToNoise
from qcomp.methods.traces import as_traces, map_traces
from qcomp.operators.filter import Filter, Form
from qcomp.operators.symbols import Amplitude

Mode = Literal["both", "phase", "amplitude"]
MODES = ("both", "phase", "amplitude")
FORMS = ("combination", "convolution")
LIMITS = ("smooth", "cutoff")


def invq_pdo(
    data: ArrayLike,
    time: Axis | None,
    earth: QModel,
    *,
    gain: float = 30.0,
    mode: Mode = "both",
    form: Form = "combination",
    snr: SignalToNoise | None = None,
) -> Traces:
    """The pseudodifferential inverse Q filter.

    It undoes the phase of absorption and boosts by B = (A + σ²) / (A² + σ²), where A = exp(−πf t*) and σ²
    makes the peak `gain` dB. A combination takes t* at the output sample, a convolution at the input
    sample. With `snr` the boost is held to Wiener's, snr / (1 + snr) / A, but never falls below 1.
    """
    require_choice("form", form, FORMS)
    return _compensate(data, time, earth, "stabilised", gain, mode, form, 0, snr)


def invq_wang(
    data: ArrayLike,
    time: Axis | None,
    earth: QModel,
    *,
    gain: float = 30.0,
    mode: Mode = "both",
    limit: Literal["smooth", "cutoff"] = "smooth",
    layers: int = 0,
    snr: SignalToNoise | None = None,
) -> Traces:
    """Wang's inverse Q filter by downward continuation.

    Continuing the wavefield down to each output time and summing over frequency is the combination form
    of `invq_pdo`, and with the smooth limit the two are equal. The cutoff boosts only ω ≤ 2Q/t. `layers`
    cuts the trace into that many equal layers, each with the boost of its mean t*; the phase stays exact.
    """
    require_choice("limit", limit, LIMITS)
    if layers < 0:
        raise QcompError(f"layers={layers} must be a number of layers, or 0 for none")
    amplitude: Amplitude = "stabilised" if limit == "smooth" else "cutoff"
    return _compensate(data, time, earth, amplitude, gain, mode, "combination", layers, snr)


def _compensate(
    data: ArrayLike,
    time: Axis | None,
    earth: QModel,
    amplitude: Amplitude,
    gain: float,
    mode: Mode,
    form: Form,
    layers: int,
    snr: SignalToNoise | None,
) -> Traces:
    require_choice("mode", mode, MODES)
    traces, time = as_traces(data, time)
    phase = Filter(symbol("unit", -1, time, earth), form)
    boost = Filter(symbol(amplitude, 0, time, earth, gain), form)
    both = Filter(symbol(amplitude, -1, time, earth, gain), form)

    def compensate(block: Traces, model: QModel) -> Traces:
        taus = tau(time, model, block.dtype)
        if mode == "phase":
            return phase(block, taus)
        if mode == "both" and not layers and snr is None:
            return both(block, taus)
        timed = block if mode == "amplitude" else phase(block, taus)
        boosted = boost(timed, _layered(taus, layers)) if layers or mode == "amplitude" else both(block, taus)
        return boosted if snr is None else timed + snr.warranted(boosted - timed, time, boost.symbol, taus)

    return map_traces(compensate, traces, earth)


def _layered(taus: Traces, layers: int) -> Traces:
    """τ held at its mean in each layer."""
    if not layers:
        return taus
    edges = np.linspace(0, taus.shape[-1], min(layers, taus.shape[-1]) + 1).round().astype(int)
    sizes = np.diff(edges)
    return np.repeat(np.add.reduceat(taus, edges[:-1], axis=-1) / sizes, sizes, axis=-1)
