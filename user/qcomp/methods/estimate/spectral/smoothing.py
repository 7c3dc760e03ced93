"""Smooth means and smooth steps, from which the estimate's weights are made."""

from functools import lru_cache

import numpy as np

from qcomp.core.aliases import Floats


def smooth_step(x: Floats | float, low: float, high: float) -> Floats:
    """0 under `low`, 1 over `high`, and no corner in between."""
    share = np.clip((x - low) / (high - low), 0, 1)
    return np.asarray(share**2 * (3 - 2 * share))


def smoothed(values: Floats, rows: float, columns: float = 0.0) -> Floats:
    """The mean under a Gaussian with these standard deviations, along the last two axes or the only one."""
    single = values.dtype == np.float32
    values = _gaussian(values.shape[-min(values.ndim, 2)], rows, single) @ values
    return values @ _gaussian(values.shape[-1], columns, single).T if columns else values


@lru_cache(maxsize=32)
def _gaussian(count: int, length: float, single: bool) -> Floats:
    lag = (np.arange(count)[:, None] - np.arange(count)) / length
    kernel = np.exp(-0.5 * lag**2) * (np.abs(lag) <= 4)
    return np.asarray(kernel / kernel.sum(axis=1, keepdims=True), np.float32 if single else np.float64)
