"""Axes: where a value lies, and which values get a label."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qcomp.core.aliases import Floats
from qcomp.core.axis import Axis

MOST_TICKS = 6  # as many five-digit labels as fit across a phone


class Scale(NamedTuple):
    """From `first` at the left or the top to `last`. A tick is a share of that way, and its label."""

    label: str
    first: float
    last: float
    ticks: list[tuple[float, str]]

    def share(self, values: ArrayLike) -> Floats:
        return (np.asarray(values, np.float64) - self.first) / (self.last - self.first)


def linear(label: str, first: float, last: float) -> Scale:
    if first == last:
        first, last = first - 0.5, last + 0.5
    ticks = [((value - first) / (last - first), f"{value:.8g}") for value in _round_values(first, last)]
    return Scale(label, float(first), float(last), ticks)


def sampled(label: str, axis: Axis) -> Scale:
    """For an image with a pixel for each sample."""
    return linear(label, axis.o - axis.d / 2, axis.last + axis.d / 2)


def numbered(label: str, numbers: ArrayLike) -> Scale:
    """For columns 0, 1, ... that bear these numbers, which may repeat or jump."""
    numbers = np.asarray(numbers, np.float64)
    count = len(numbers)
    if is_monotonic(numbers):
        distinct, which = np.unique(numbers, return_inverse=True)
        middles = np.bincount(which, np.arange(count)) / np.bincount(which)
        values = distinct if len(distinct) <= MOST_TICKS else _round_values(distinct[0], distinct[-1])
        columns = np.interp(values, distinct, middles)
        if len(values) == 1 or np.abs(np.diff(columns)).min() >= count / (2 * MOST_TICKS):
            return _columns(label, count, columns, values)
    spaced = np.unique(((np.arange(MOST_TICKS - 1) + 0.5) * count / (MOST_TICKS - 1)).astype(int))
    return _columns(label, count, spaced, numbers[spaced])


def is_monotonic(numbers: np.ndarray) -> bool:
    steps = np.diff(numbers)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _columns(label: str, count: int, columns: np.ndarray, values: np.ndarray) -> Scale:
    ticks = [((column + 0.5) / count, f"{value:.10g}") for column, value in zip(columns, values, strict=True)]
    return Scale(label, -0.5, count - 0.5, ticks)


def _round_values(first: float, last: float) -> Floats:
    low, high = sorted((float(first), float(last)))
    least = (high - low) / MOST_TICKS
    decade = 10 ** np.floor(np.log10(least))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor > least)
    return np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step + 0.0
