"""Traces times U diag(gains) Vᵀ, for singular vectors that hold only part of the band at each time."""

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.core.blas import as_panels, as_weights, dense_product

SPAN = 128  # samples that share a basis. Longer spans have tighter bases, which cost more to apply.
NEGLIGIBLE = 1e-3  # the most of any unit combination of the vectors that a span's basis leaves out; 2e-4 is typical
LEAKED = 1e-4  # signal that is left out comes back as the square of that share times the range of the gains


class LowRankProduct:
    """Takes the cheapest of three ways: two thin products, one square one, or a smaller one between short bases.

    Absorption leaves late samples few frequencies, so a span of them needs fewer numbers than it has samples.
    """

    def __init__(self, u: Floats, gains: Floats, v: Floats) -> None:
        """`gains[0]` is that of the strongest signal."""
        n, rank = u.shape
        weighted = u * gains.astype(u.dtype)
        spread = gains.max() / gains[0] if rank else 1.0
        self._into, self._out_of = _bases(u, min(NEGLIGIBLE, (LEAKED / spread) ** 0.5)), _bases(v, NEGLIGIBLE)
        sizes = [sum(basis.shape[1] for basis in bases) for bases in (self._into, self._out_of)]
        if SPAN * sum(sizes) + sizes[0] * sizes[1] < min(n, 2 * rank) * n:
            self._matrices = [as_weights(_in_bases(weighted, self._into) @ _in_bases(v, self._out_of).T, u.dtype)]
        else:
            self._into = self._out_of = []
            self._matrices = [weighted, v.T] if 2 * rank < n else [weighted @ v.T]

    def __call__(self, traces: Floats) -> Floats:
        result = _by_spans(traces, self._into)
        for matrix in self._matrices:
            result = dense_product(result, matrix)
        return _by_spans(result, [basis.T for basis in self._out_of])


def _bases(vectors: Floats, negligible: float) -> list[Floats]:
    """For each span, orthonormal columns that hold its part of the vectors."""
    bases = []
    for first in range(0, len(vectors), SPAN):
        part = vectors[first : first + SPAN].astype(np.float64)
        squares, basis = np.linalg.eigh(part @ part.T)
        bases.append(as_weights(basis[:, squares > negligible**2], vectors.dtype))
    return bases


def _in_bases(vectors: Floats, bases: list[Floats]) -> Floats:
    return np.concatenate([basis.T @ vectors[k * SPAN : (k + 1) * SPAN] for k, basis in enumerate(bases)])


def _by_spans(traces: Floats, blocks: list[Floats]) -> Floats:
    """Traces times the block-diagonal matrix; with no blocks, the traces."""
    if not blocks:
        return traces
    x = as_panels(traces)
    rows, columns = np.cumsum([(0, 0), *(block.shape for block in blocks)], axis=0).T
    y = np.empty((*x.shape[:2], columns[-1]), x.dtype)
    for k, block in enumerate(blocks):
        np.matmul(x[..., rows[k] : rows[k + 1]], block, out=y[..., columns[k] : columns[k + 1]])
    return y.reshape(x.shape[0] * x.shape[1], columns[-1])[: len(traces)]
