"""Fitting the long tail of a filter with a few fixed exponentials."""

import numpy as np

from qcomp.core.aliases import Floats, Indices
from qcomp.core.blas import TILE

POLES = 16  # exponentials per side, which is one vector in `loop_kernels`
BAND_STEP = 4  # bands are multiples of this, which is one batch there
KEPT_BANDS = 48  # every fit tries the bands below this, so their bases are kept: under 2 MB


class TailFitter:
    """For filters of `n` lags a side."""

    def __init__(self, n: int) -> None:
        self._n = n
        lag = np.arange(n + TILE)[:, None]  # tiles and windows reach past the end of the trace
        decay = np.exp(-np.minimum(lag * np.geomspace(0.7 / max(n, 64), 0.2, POLES // 2), 200))
        self.powers = np.hstack([decay, decay * (1 - 2 * (lag % 2))])  # poles ** lag; half the poles are negative
        # `tiles` carries the tails into the band and takes them off again. Damping keeps them small there.
        self._ridge = np.diag(1e-10 * np.square(self.powers).sum(axis=0))
        self._samplings: dict[int, tuple[Indices, Floats]] = {}
        self._bases: dict[int, tuple[Floats, Floats, Floats, Floats]] = {}

    def __call__(self, side: Floats, allowed: Floats, drift: float, band: int) -> tuple[int, Floats]:
        """The narrowest band, from `band` up, beyond which each row of `side` is fitted, and the poles' weights.

        `allowed` bounds each row's error in L2. `drift` bounds the rms of the error's running sum, which is what
        the lowest frequencies see: an error that is small in L2 can be large there.
        """
        weight = (allowed.max() / drift) ** 2
        while band < self._n:
            (tail, sums), (basis, basis_sums, normal, normal_sums) = self._sampled(side, band), self._basis(band)
            right = basis @ tail.T + weight * (basis_sums @ sums.T)
            weights = np.linalg.solve(normal + weight * normal_sums, right).T
            misfit = np.square(tail - weights @ basis).sum(axis=1)
            if (misfit + weight * np.square(sums - weights @ basis_sums).sum(axis=1) <= allowed**2).all():
                return band, weights
            band += BAND_STEP * (1 + band // 48)
        return -(-self._n // BAND_STEP) * BAND_STEP, np.zeros((len(side), POLES))

    def _basis(self, band: int) -> tuple[Floats, Floats, Floats, Floats]:
        """The poles' `_sampled`, and the normal matrix of each part."""
        if band in self._bases:
            return self._bases[band]
        basis, sums = self._sampled(self.powers.T, band)
        made = basis, sums, basis @ basis.T + self._ridge, sums @ sums.T
        if band < KEPT_BANDS:
            self._bases[band] = made
        return made

    def _sampled(self, rows: Floats, band: int) -> tuple[Floats, Floats]:
        """The rows beyond `band` and their running sums, scaled to give the norm of one and the rms of the other."""
        lags, stands_for = self._sampling(band)
        sampled = rows[:, lags]
        sums = np.cumsum(sampled * stands_for, axis=1)[:, 1::2]
        return sampled * np.sqrt(stands_for), sums / max(sums.shape[1], 1) ** 0.5

    def _sampling(self, band: int) -> tuple[Indices, Floats]:
        """Pairs of lags that thin out beyond `band`, and how many lags each stands for."""
        if band not in self._samplings:
            count = self._n - band
            pairs = np.geomspace(20, count / 2 + 20, 400).astype(np.intp) - 20
            lags = np.flatnonzero(np.bincount(np.concatenate([2 * pairs, 2 * pairs + 1]))[:count])
            self._samplings[band] = band + lags, np.repeat(np.diff(lags[::2], append=count) / 2, 2)[: len(lags)]
        return self._samplings[band]
