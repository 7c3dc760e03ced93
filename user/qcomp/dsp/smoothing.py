"""Edge-preserving smoothing."""

from typing import Any

import numpy as np

from qcomp.core.jit import kernel


@kernel
def edge_preserving(values: Any, width: int) -> Any:
    """Each sample of (traces, n) becomes the mean of the steadiest window that holds it."""
    n, result = values.shape[1], np.empty_like(values)
    count = n + width - 1  # windows; the first and last samples hold beyond the ends
    sums, squares = np.zeros(count + width), np.zeros(count + width)
    mean, spread, next_mean, next_spread = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for trace in range(len(values)):
        total = square = 0.0
        for i in range(count + width):
            value = values[trace, min(max(i - width, 0), n - 1)]
            total, square = total + value, square + value * value
            sums[i], squares[i] = total, square
        for i in range(count):
            end = np.uintp(i + width)
            mean[i] = (sums[end] - sums[i]) / width
            spread[i] = (squares[end] - squares[i]) / width - mean[i] ** 2
        span = 1
        while span < width:  # the steadiest of `span` windows in a row, doubling `span` each time
            step = min(span, width - span)
            span += step
            for i in range(count - span + 1):
                later = np.uintp(i + step)
                one, other = mean[i], mean[later]
                next_mean[i] = other if spread[later] < spread[i] else one
                next_spread[i] = min(spread[later], spread[i])
            mean, spread, next_mean, next_spread = next_mean, next_spread, mean, spread
        for i in range(n):
            result[trace, i] = mean[i]
    return result
