"""The table of filters, indexed by τ = t*/dt, that serves every trace.

Futterman filters are long: they decay as 1/k² with lag k, and as (−1)^k/k when f0 is given, so cutting
them off is not accurate enough. Each is stored as exact taps near lag 0, and beyond those as a sum of
16 fixed exponentials per side, which a recursion applies at a cost that does not depend on length.

τ is cut into panels. A panel holds the filters at its Chebyshev nodes, from which it gives them on an
even grid, fine enough to interpolate linearly. The panels and their bands depend on the symbol and the
trace length alone, so a trace's result cannot depend on the traces that come with it.
"""

import math
import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qcomp.core.aliases import Floats, Indices
from qcomp.core.errors import QcompError
from qcomp.operators.engine.tails import BAND_STEP, POLES, TailFitter
from qcomp.operators.exact import MOST_TAU, require_plausible, transform_size
from qcomp.operators.symbols import Symbol

MOST_SAMPLES = 100_000
_NODES = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 14))


@dataclass(frozen=True)
class Panel:
    """The filters for first ≤ τ < last.

    A row is: POLES weights of pole ** (−1 − lag) for the lags below −before, POLES weights of pole ** lag
    for the lags from `after` up, and then the taps at lags −before ... after − 1.
    """

    first: float
    last: float
    before: int
    after: int
    nodes: Floats  # a row per Chebyshev node
    grid: Floats  # (steps + 1, nodes): the weights that give the rows on the even grid

    def weights(self, tau: Floats) -> Floats:
        """The weights of the nodes that give the row for each τ."""
        steps = len(self.grid) - 1
        position = (tau - self.first) * (steps / (self.last - self.first))
        step = np.minimum(position.astype(np.intp), steps - 1)
        share = (position - step)[:, None]
        return (1 - share) * self.grid[step] + share * self.grid[step + 1]


class FilterTable:
    """The filters of one symbol for traces of `n` samples. Panels are made when first asked for."""

    def __init__(self, symbol: Symbol, n: int) -> None:
        if n > MOST_SAMPLES:
            raise QcompError(f"traces of {n} samples are over the limit of {MOST_SAMPLES}; window them")
        self.symbol, self.n = symbol, n
        self._fit_tail = TailFitter(n)
        self.powers = self._fit_tail.powers

        self._rate = symbol.phase_rate
        edges = [0.0]
        while edges[-1] <= MOST_TAU:  # 14 nodes follow 9 radians of phase, or the gain's corner, to 1e-5
            edges.append(edges[-1] + min(max(1.5, 0.5 * edges[-1]), 9 / max(self._rate, 1e-3)))
        self.edges = np.array(edges, np.float32).astype(np.float64)  # the same in either precision
        self._panels: dict[int, Panel] = {}
        self.lock = threading.RLock()

    def locate(self, tau: Floats) -> Indices:
        """The panel of each τ."""
        require_plausible(tau.max())
        return np.searchsorted(self.edges, tau, side="right") - 1

    def panel(self, index: int) -> Panel:
        with self.lock:
            if index not in self._panels:
                self._panels[index] = self._make_panel(*self.edges[index : index + 2])
            return self._panels[index]

    def taps_and_tails(self, panel: Panel, first: int, last: int) -> tuple[Floats, Floats]:
        """At lags first ... last − 1: the nodes' filters, and their exponentials carried on through the band."""
        lag = np.arange(first, last)
        early, late = self.powers[-1 - lag[lag < 0]], self.powers[lag[lag >= 0]]
        tails = np.hstack([panel.nodes[:, :POLES] @ early.T, panel.nodes[:, POLES : 2 * POLES] @ late.T])
        taps, near = tails.copy(), (-panel.before <= lag) & (lag < panel.after)
        taps[:, near] = panel.nodes[:, 2 * POLES + panel.before + lag[near]]
        return taps, tails

    def _make_panel(self, first: float, last: float) -> Panel:
        size = transform_size(self.n, last)
        kernels = np.empty((len(_NODES), size))
        for chunk in np.array_split(np.arange(len(_NODES)), min(len(_NODES), 1 + size // 4096)):
            kernels[chunk] = self.symbol.kernels(first + (last - first) * _NODES[chunk], size)
        norms = np.sqrt(np.einsum("ij,ij->i", kernels, kernels))
        # A boost is measured against the frequencies that it leaves alone, which is where the data are.
        allowed, drift = self.symbol.tolerance * np.minimum(norms, 10), 1.6 * self.symbol.tolerance
        before, early = self._fit_tail(kernels[:, ::-1], allowed, drift, 0)
        after, late = self._fit_tail(kernels, allowed, drift, BAND_STEP)
        nodes = np.hstack([early, late, kernels[:, size - before :], kernels[:, :after]])
        nodes[np.abs(nodes) < 1e-12] = 0

        # Linear interpolation over h radians errs by h²/8 at most: about 1e-4 here. That is a share of the boost,
        # and a convolution scatters it to frequencies that have none, so a high boost needs a finer grid.
        rate = math.hypot(self._rate, min(np.pi / 2, self.symbol.sharpness / max(first, 1e-9)))
        finer = math.sqrt(np.clip(min(norms.max(), self.symbol.boost) / 30, 1, 100))
        grid = _lagrange(math.ceil((last - first) * rate * finer / 0.03))
        return Panel(first, last, before, after, nodes.astype(np.float32), grid)


@lru_cache(maxsize=64)
def _lagrange(steps: int) -> Floats:
    """Weights that interpolate from the nodes to `steps` + 1 even points; exact at both ends."""
    degree = np.arange(len(_NODES))

    def chebyshev(x: Floats) -> Floats:
        return np.cos(np.arccos(2 * x - 1)[:, None] * degree)

    grid = chebyshev(np.linspace(0, 1, steps + 1)) @ np.linalg.inv(chebyshev(_NODES))
    grid[0], grid[-1] = degree == 0, degree == degree[-1]
    return grid
