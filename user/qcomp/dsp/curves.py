"""Smoothing and interpolating small tables along their first axis, as matrices."""

import numpy as np

from qcomp.core.aliases import Floats


def gaussian_weights(at: Floats, points: Floats, sigma: float) -> Floats:
    """(at, points): each row averages the values at `points` round one place."""
    exponent = -0.5 * ((at[:, None] - points) / sigma) ** 2
    weights = np.exp(exponent - exponent.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def smoothed(table: Floats, rows: float, columns: float = 0.0) -> Floats:
    """Gaussian smoothing with these standard deviations, in cells."""
    for sigma in (rows, columns):
        index = np.arange(len(table), dtype=np.float64)
        table = (gaussian_weights(index, index, sigma) @ table if sigma else table).T
    return table


def hats(count: int, knots: int) -> Floats:
    """(count, knots): linear interpolation from evenly spaced knots."""
    return np.maximum(1 - np.abs(np.linspace(0, knots - 1, count)[:, None] - np.arange(knots)), 0)


def interpolation(at: Floats, knots: Floats) -> Floats:
    """(..., knots): linear interpolation from any knots, held beyond them."""
    return np.moveaxis(np.array([np.interp(at, knots, row) for row in np.eye(len(knots))]), 0, -1)


def rows_at(table: Floats, position: Floats) -> Floats:
    """Rows at fractional indices: linear between rows, and the first or last beyond them."""
    position = np.clip(position, 0, len(table) - 1)
    before = position.astype(np.intp)
    share = (position - before).astype(table.dtype)[..., None]
    return np.asarray((1 - share) * table[before] + share * table[np.minimum(before + 1, len(table) - 1)])


def logistic(x: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * x)
