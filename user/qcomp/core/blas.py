"""How arrays are laid out for BLAS, so that it is fast and rounds alike in blocks of any size."""

import math
from typing import Any

import numpy as np

from qcomp.core.aliases import Floats

TILE = 64  # output samples per product
PANEL = 48  # traces per product. BLAS rounds alike only at equal shapes, so short blocks are padded.
BUDGET = 64e6  # bytes of weights that a filter keeps; the rest are made anew for each block


def as_panels(traces: Floats) -> Floats:
    """(traces, n) as (panels, PANEL, n), padded with dead traces."""
    if len(traces) % PANEL:
        traces = np.concatenate([traces, np.zeros((-len(traces) % PANEL, traces.shape[1]), traces.dtype)])
    return traces.reshape(len(traces) // PANEL, PANEL, traces.shape[1])


def dense_product(traces: Floats, matrix: Floats) -> Floats:
    """traces @ matrix, rounded alike for any number of traces."""
    panels = as_panels(traces)
    # A large product takes one path through BLAS whatever its height, and packs the matrix only once.
    product = panels.reshape(-1, len(matrix)) @ matrix if matrix.size > 40_000 else panels @ matrix
    return product.reshape(panels.shape[0] * PANEL, matrix.shape[1])[: len(traces)]


def as_weights(weights: Floats, dtype: np.dtype[Any]) -> Floats:
    """Weights for BLAS, without those so small that their products would turn denormal and slow."""
    tiny = 1e-12 if dtype == np.float32 else 1e-60
    result = aligned(weights.shape, dtype)
    np.multiply(weights, np.abs(weights) >= tiny, out=result, casting="same_kind")
    return result


def aligned(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Floats:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    spare = np.empty(math.prod(shape) + 16, dtype)
    skip = -spare.ctypes.data % 64 // dtype.itemsize
    return spare[skip : skip + math.prod(shape)].reshape(shape)
