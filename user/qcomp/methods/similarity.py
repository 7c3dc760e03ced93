"""MAXCORR, Montana and Margrave's measure of how like a reference a trace is."""

import numpy as np
from numpy.typing import ArrayLike

from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError
from qcomp.methods.traces import as_traces


def maxcorr(
    data: ArrayLike, time: Axis | None, reference: ArrayLike, *, window: float = 0.2, maxlag: float = 0.05
) -> tuple[Traces, Traces]:
    """The largest normalised crosscorrelation in a window of `window` s round each sample, and its lag in s.

    The lag is positive where the data are later than the reference, which is one trace or one per trace.
    Both are 0 where either is dead.
    """
    traces, time = as_traces(data, time)
    ref, _ = as_traces(reference, time)
    if ref.size not in (time.n, traces.size):
        raise QcompError(f"the reference has {ref.size // time.n} traces; give one, or one per data trace")
    if not (window > 0 and maxlag >= 0):
        raise QcompError("window= must be positive and maxlag= not negative; both are in s")
    half, most = (min(round(seconds / time.d), time.n - 1) for seconds in (window / 2, maxlag))
    x = np.pad(traces.reshape(-1, time.n).astype(np.float64), [(0, 0), (most, most)])
    ref = ref.reshape(-1, time.n).astype(np.float64)

    ref_energy = _window_sums(ref**2, half)
    best, lag = np.full((len(x), time.n), -np.inf), np.zeros((len(x), time.n))
    for shift in sorted(range(-most, most + 1), key=abs):  # a tie goes to the smaller lag
        moved = x[:, most + shift : most + shift + time.n]
        scale = np.sqrt(ref_energy * _window_sums(moved**2, half))
        value = np.divide(_window_sums(moved * ref, half), scale, out=np.zeros_like(scale), where=scale > 0)
        better = value > best + 1e-12
        best[better], lag[better] = value[better], shift * time.d
    return best.astype(traces.dtype).reshape(traces.shape), lag.astype(traces.dtype).reshape(traces.shape)


def _window_sums(values: Traces, half: int) -> Traces:
    """Sums over ±`half` samples, without the cancellation by which a running sum drowns quiet windows."""
    size, n = 2 * half + 1, values.shape[1]
    pieces = np.pad(values, [(0, 0), (half, half + size - (n + 2 * half) % size)]).reshape(len(values), -1, size)
    from_here = np.cumsum(pieces[..., ::-1], axis=-1)[..., ::-1].reshape(len(values), -1)
    before_here = np.zeros_like(pieces)
    np.cumsum(pieces[..., :-1], axis=-1, out=before_here[..., 1:])
    return from_here[:, :n] + before_here.reshape(len(values), -1)[:, size : size + n]
