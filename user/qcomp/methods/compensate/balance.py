"""Keeping a compensated section in the balance of its input.

A stack has usually been levelled in time already. Compensation then makes its deep part many times louder
than its shallow part, where on true-amplitude data it would only bring the two level.
"""

import numpy as np

from qcomp.core.aliases import Floats, Traces

SMOOTH = 0.06  # of the trace: the standard deviation of the smoothing, far longer than any wavelet


def level_limit(boosted: Traces, original: Traces) -> Floats:
    """One smooth gain, at most 1, that leaves no time louder than the top of `boosted` or any of `original`."""
    live = original != 0
    if not live.any():
        return np.ones(live.shape[1])
    now, before = (_envelope(traces, live) for traces in (boosted, original))
    arrived = int(np.argmax(before > 0.5 * before.max()))
    ceiling = max(before.max(), now[: arrived + len(now) // 6 + 1].max())
    return np.minimum(ceiling / np.maximum(now, 1e-300), 1)


def _envelope(traces: Traces, live: np.ndarray) -> Floats:
    n = traces.shape[1]
    bell = np.exp(-0.5 * (np.arange(1 - n, n) / (SMOOTH * n)) ** 2)
    size, count = ((np.abs(traces) * live).sum(axis=0, dtype=np.float64), live.sum(axis=0))
    return np.convolve(size, bell, "valid") / np.maximum(np.convolve(count, bell, "valid"), 1e-3 * count.max() + 1e-300)
