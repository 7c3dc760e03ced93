"""Linear models whose rows each touch a few unknowns, as those of the spectral fit do."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qcomp.core.aliases import Floats, Indices


class Term(NamedTuple):
    """Row i is Σ value[i] · x[which[i]]. The unknowns x have the prior cost ½ |prior · x|²."""

    which: Indices
    value: Floats
    prior: Floats

    @classmethod
    def free(cls, which: Indices, prior: Floats) -> "Term":
        """Each row is one of the unknowns."""
        return cls(which[:, None], np.ones((len(which), 1)), prior)

    @classmethod
    def interpolated(cls, position: Floats, prior: Floats) -> "Term":
        """Linear between the unknowns, which are evenly spaced from position 0 to 1."""
        last = prior.shape[1] - 1
        before = np.minimum(position * last, last - 1).astype(np.intp)
        past = position * last - before
        return cls(np.column_stack([before, before + 1]), np.column_stack([1 - past, past]), prior)

    @classmethod
    def dense(cls, matrix: Floats, prior: Floats) -> "Term":
        return cls(np.broadcast_to(np.arange(matrix.shape[1]), matrix.shape), matrix, prior)

    @classmethod
    def joined(cls, terms: Sequence["Term"]) -> "Term":
        """Their sum, with the unknowns of one after those of another."""
        edges = np.cumsum([0] + [term.size for term in terms])
        placed = list(zip(terms, edges, strict=False))
        return cls(
            np.hstack([term.which + at for term, at in placed]),
            np.hstack([term.value for term in terms]),
            np.vstack([np.pad(term.prior, [(0, 0), (at, edges[-1] - at - term.size)]) for term, at in placed]),
        )

    @property
    def size(self) -> int:
        return int(self.prior.shape[1])

    def times(self, factor: Floats) -> "Term":
        """With each row, or each value, multiplied."""
        return self._replace(value=self.value * factor.reshape(len(factor), -1))

    def forward(self, x: Floats) -> Floats:
        return np.asarray(np.einsum("ik,ik->i", self.value, x[self.which]))

    def adjoint(self, rows: Floats) -> Floats:
        return np.bincount(self.which.ravel(), (self.value * rows[:, None]).ravel(), self.size).astype(np.float64)

    def normal(self, weight: Floats) -> Floats:
        """Aᵀ diag(weight) A."""
        pairs = self.which[:, :, None] * self.size + self.which[:, None]
        products = (weight[:, None] * self.value)[:, :, None] * self.value[:, None]
        return np.bincount(pairs.ravel(), products.ravel(), self.size**2).reshape(self.size, -1).astype(np.float64)

    def fitted(self, target: Floats, weight: Floats) -> Floats:
        """The unknowns that fit `target` by weighted least squares, under the prior."""
        normal = self.normal(weight) + self.prior.T @ self.prior + 1e-9 * np.eye(self.size)
        return np.linalg.solve(normal, self.adjoint(weight * target))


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
