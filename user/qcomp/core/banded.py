"""Any banded matrix that all traces share, as BLAS products."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qcomp.core.aliases import Floats, Indices
from qcomp.core.blas import TILE, as_panels, as_weights


class Banded:
    """output[i] = Σ weight(i, lag) · input[i − lag] for first ≤ lag ≤ last; `weight` takes arrays."""

    def __init__(
        self,
        weight: Callable[[Indices, Indices], Floats],
        n: int,
        first: int,
        last: int,
        dtype: np.dtype[Any],
    ) -> None:
        self._tiles = []
        for start in range(0, n, TILE):
            outputs = np.arange(start, min(start + TILE, n))
            low, high = np.clip([start - last, outputs[-1] + 1 - first], 0, n)
            lags = outputs - np.arange(low, high)[:, None]
            tile = weight(outputs, np.clip(lags, first, last)) * ((first <= lags) & (lags <= last))
            self._tiles.append((slice(low, high), slice(start, start + TILE), as_weights(tile, dtype)))
        self.nbytes = sum(tile.nbytes for *_, tile in self._tiles)

    def __call__(self, traces: Floats) -> Floats:
        x = as_panels(traces)
        y = np.empty_like(x)
        for inputs, outputs, tile in self._tiles:
            np.matmul(x[..., inputs], tile, out=y[..., outputs])
        return y.reshape(-1, x.shape[-1])[: len(traces)]
