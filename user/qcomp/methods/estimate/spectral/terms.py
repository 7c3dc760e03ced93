"""Linear models of a table of windows by frequencies, whose terms are each a function of one times one of the other.

Their normal equations then take a few small matrix products, and no work for each pair of unknowns in each bin.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qcomp.core.aliases import Floats


class Term(NamedTuple):
    """Its unknowns x add (in_time · x)[w] · in_frequency[f] to each bin, and have the prior cost ½ |prior · x|²."""

    in_time: Floats
    in_frequency: Floats
    prior: Floats


class Surface:
    """A spectrum that all windows share, plus some terms. The unknowns are in that order, and `parts` has their slices.

    The spectrum has one unknown for each frequency, with the prior `spectrum`; or none, if that is None.
    """

    def __init__(self, spectrum: Floats | None, terms: Sequence[Term]) -> None:
        priors = [np.zeros((0, 0)) if spectrum is None else spectrum, *(term.prior for term in terms)]
        edges = np.cumsum([0, *(prior.shape[1] for prior in priors)]).tolist()
        self.parts, self.size = [slice(*pair) for pair in pairwise(edges)], edges[-1]
        self.stiffness = block_diagonal([prior.T @ prior for prior in priors])
        self._free = edges[1]
        self._term = np.repeat(np.arange(len(terms)), np.diff(edges[1:]))  # of each unknown after the spectrum
        self._in_time = np.hstack([term.in_time for term in terms])
        self._shapes = np.array([term.in_frequency for term in terms])
        self._in_frequency = self._shapes[self._term]

    def forward(self, x: Floats) -> Floats:
        table = (self._in_time * x[self._free :]) @ self._in_frequency
        return np.asarray(table + x[: self._free] if self._free else table)

    def adjoint(self, table: Floats) -> Floats:
        terms = np.einsum("wk,wk->k", self._in_time, (table @ self._shapes.T)[:, self._term])
        return np.concatenate([table.sum(axis=0)[: self._free], terms])

    def normal(self, weight: Floats, other: "Surface") -> Floats:
        """Aᵀ diag(weight) B, for the matrices A of this surface and B of the other."""
        result, both = np.zeros((self.size, other.size)), np.arange(min(self._free, other._free))
        result[both, both] = weight.sum(axis=0)[both]
        if other._free:
            result[self._free :, : other._free] = self._in_time.T @ weight * self._in_frequency
        if self._free:
            result[: self._free, other._free :] = (other._in_time.T @ weight * other._in_frequency).T
        for part, shape in zip(self.parts[1:], self._shapes, strict=True):
            by_window = (weight @ (other._shapes * shape).T)[:, other._term]
            in_time = self._in_time[:, part.start - self._free : part.stop - self._free]
            result[part, other._free :] = in_time.T @ (by_window * other._in_time)
        return result

    def fitted(self, target: Floats, weight: Floats) -> Floats:
        """The unknowns that fit `target` by weighted least squares, under the prior."""
        normal = self.normal(weight, self) + self.stiffness + 1e-9 * np.eye(self.size)
        return np.linalg.solve(normal, self.adjoint(weight * target))


def block_diagonal(squares: Sequence[Floats]) -> Floats:
    edges = np.cumsum([0, *map(len, squares)])
    result = np.zeros((edges[-1], edges[-1]))
    for square, (first, stop) in zip(squares, pairwise(edges), strict=True):
        result[first:stop, first:stop] = square
    return result


class RoundedCost(NamedTuple):
    """`strength` times the sum of the sizes of `matrix` · x − `target`, rounded to a square under `rounding`."""

    matrix: Floats
    target: Floats
    strength: float
    rounding: float

    def cost(self, x: Floats) -> float:
        return float(self.strength * np.sum(np.hypot(self.matrix @ x - self.target, self.rounding) - self.rounding))

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the Hessian of reweighted least squares."""
        values = self.matrix @ x - self.target
        stiff = self.matrix.T * self.strength / np.hypot(values, self.rounding)
        return stiff @ values, stiff @ self.matrix
