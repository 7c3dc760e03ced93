"""The filter as banded BLAS products, for traces that share one t*(t).

Time is cut into tiles. The filters' exponential tails link every tile to all the others: each tile of input
feeds 16 states on either side, the states decay from tile to tile, and each tile of output drains those that
reach it. What the tails miss lies in a band, and is one dense product per tile with the input near it.
"""

import itertools
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from qcomp.core.aliases import Floats
from qcomp.core.blas import BUDGET, PANEL, TILE, aligned, as_panels, as_weights
from qcomp.operators.engine.table import FilterTable
from qcomp.operators.engine.tails import POLES

STRIDE = 24  # tiles that the states cross in one product


def _windows(x: Floats, start: int, count: int, size: int) -> Floats:
    """(panels, PANEL, n) seen as (panels, count, PANEL, size): windows from `start` on, a tile apart."""
    panel, trace, sample = x.strides
    return np.ndarray((len(x), count, PANEL, size), x.dtype, x, start * sample, (panel, TILE * sample, trace, sample))


def _runs(keys: list[Any]) -> list[slice]:
    """The runs of equal keys."""
    edges = [0, *itertools.accumulate(len(list(run)) for _, run in itertools.groupby(keys))]
    return [slice(*pair) for pair in itertools.pairwise(edges)]


class _Tails:
    """The links between different tiles. `tails` are the weights of the poles for each sample."""

    def __init__(self, table: FilterTable, tails: Floats, convolves: bool, dtype: np.dtype[Any]) -> None:
        n, powers = table.n, table.powers
        count = -(-n // TILE)
        since, until = powers[:TILE], powers[TILE:0:-1]
        own = np.zeros((count * TILE, 2 * POLES))
        own[:n] = tails
        own = own.reshape(count, TILE, -1) * np.hstack([since, until])
        other = np.broadcast_to(np.hstack([since[::-1], since]), own.shape)
        # The first half of the states runs forwards in time, and the second backwards.
        feeds, drains = np.roll([own, other], POLES, axis=-1) if convolves else (other, own)
        self._feeds, self._drains = as_weights(feeds, dtype), as_weights(drains.swapaxes(1, 2), dtype)
        self._decay = as_weights(powers[TILE, :, None], dtype)
        apart = np.subtract.outer(np.arange(STRIDE), np.arange(STRIDE))
        forwards = np.tril(powers[TILE, :, None, None] ** np.abs(apart))
        self._carries = as_weights(forwards, dtype), as_weights(forwards.swapaxes(1, 2), dtype)
        self._whole, self._rest = divmod(n, TILE)

    def add(self, x: Floats, y: Floats) -> None:
        """Both are (panels, PANEL, n)."""
        whole, count = self._whole, len(self._feeds)
        fed, states = aligned((2, len(x), 2 * POLES, count, PANEL), x.dtype)
        np.matmul(_windows(x, 0, whole, TILE), self._feeds[:whole], out=fed[:, :, :whole].transpose(0, 2, 3, 1))
        if self._rest:
            np.matmul(x[..., whole * TILE :], self._feeds[whole, : self._rest], out=fed[:, :, whole].swapaxes(1, 2))
        self._carry(fed, states)
        far = aligned((2, PANEL, count * TILE), x.dtype)  # small, to stay in the cache
        for first in range(0, len(x), len(far)):
            some, here = slice(first, first + len(far)), far[: len(x) - first]
            np.matmul(states[some].transpose(0, 2, 3, 1), self._drains, out=_windows(here, 0, count, TILE))
            np.add(y[some], here[..., : x.shape[-1]], out=y[some])

    def _carry(self, fed: Floats, states: Floats) -> None:
        """The states that reach each tile, from what each feeds. Both are (panels, 2 POLES, tiles, PANEL)."""
        last = fed.shape[2] - 1
        for way, poles, carry in zip((1, -1), (slice(POLES), slice(POLES, None)), self._carries, strict=True):
            feed, state = fed[:, poles], states[:, poles]
            state[:, :, (0, last)[::way][0]] = 0
            for step, low in enumerate(range(0, last, STRIDE)[::way]):
                high = min(low + STRIDE, last)
                if step:
                    edge = (low, high)[::way][0]
                    feed[:, :, edge] += self._decay * state[:, :, edge]
                source, sink = (slice(low, high), slice(low + 1, high + 1))[::way]
                np.matmul(carry[:, : high - low, : high - low], feed[:, :, source], out=state[:, :, sink])


class TiledFilter:
    """`convolves` hangs each sample's filter on that sample; otherwise this is the transpose of that."""

    def __init__(self, table: FilterTable, tau: Floats, convolves: bool, dtype: np.dtype[Any]) -> None:
        self._table, self._convolves, self._dtype = table, convolves, dtype
        n = table.n
        self._panel_of = table.locate(tau)
        self._weights = np.empty((n, len(table.panel(int(self._panel_of[0])).nodes)))
        tails = np.empty((n, 2 * POLES))
        reach = np.empty((2, n), dtype=np.intp)
        for index in set(self._panel_of.tolist()):
            rows, panel = self._panel_of == index, table.panel(index)
            self._weights[rows] = panel.weights(tau[rows])
            tails[rows] = self._weights[rows] @ panel.nodes[:, : 2 * POLES]
            reach[:, rows] = [[-panel.before], [panel.after]]
        self._tails = _Tails(table, tails, convolves, dtype)

        first, last = reach + np.arange(n)  # the taps of sample i lie on first[i] ... last[i] − 1
        starts = np.arange(0, n, TILE)
        stops = np.minimum(starts + TILE, n)
        lowest, highest = np.minimum.accumulate(first[::-1])[::-1], np.maximum.accumulate(last)
        if convolves:
            low, high = np.searchsorted(highest, starts, side="right"), np.searchsorted(lowest, stops)
        else:
            low, high = np.maximum(lowest[starts], 0), np.minimum(highest[stops - 1], n)
        self._outputs = [slice(*pair) for pair in zip(starts.tolist(), stops.tolist(), strict=True)]
        self._inputs = [slice(*pair) for pair in zip(low.tolist(), high.tolist(), strict=True)]

        # Tiles of one shape go to BLAS in one call. Those past the budget are made when they are needed.
        self._kept = int(np.sum(np.cumsum(high - low) * TILE * dtype.itemsize <= BUDGET))
        shapes = np.column_stack([low - starts, high - starts, stops - starts])[: self._kept].tolist()
        self._near = [(run.start, self._near_weights(run)) for run in _runs(shapes)]
        self.nbytes = sum(weights.nbytes for _, weights in self._near) + 100 * n * dtype.itemsize

    def __call__(self, traces: Floats) -> Floats:
        x = np.ascontiguousarray(as_panels(traces))
        y = aligned(x.shape, x.dtype)
        unkept = ((tile, self._near_weights(slice(tile, tile + 1))) for tile in range(self._kept, len(self._outputs)))
        for tile, weights in itertools.chain(self._near, unkept):
            count, size, width = weights.shape
            inputs = _windows(x, self._inputs[tile].start, count, size)
            np.matmul(inputs, weights, out=_windows(y, tile * TILE, count, width))
        self._tails.add(x, y)
        return y.reshape(-1, x.shape[-1])[: len(traces)]

    def _near_weights(self, tiles: slice) -> Floats:
        blocks = [as_weights(self._near_block(tile), self._dtype) for tile in range(tiles.start, tiles.stop)]
        return np.stack(blocks, out=aligned((len(blocks), *blocks[0].shape), self._dtype))

    def _near_block(self, tile: int) -> Floats:
        """The (input, output) block of the matrix, less what the tails give."""
        table, inputs, outputs = self._table, self._inputs[tile], self._outputs[tile]
        owners, others = (inputs, outputs) if self._convolves else (outputs, inputs)
        width = others.stop - others.start
        blocks = np.empty((2, owners.stop - owners.start, width))
        changes = owners.start + 1 + np.flatnonzero(np.diff(self._panel_of[owners]))
        cuts = sorted({*range(owners.start, owners.stop, 2 * TILE), *changes.tolist(), owners.stop})
        for a, b in itertools.pairwise(cuts):
            panel, lags = table.panel(int(self._panel_of[a])), (others.start - b + 1, others.stop - a)
            by_lag = self._weights[a:b] @ np.array(table.taps_and_tails(panel, *lags))
            kind, row, column = by_lag.strides  # each row starts one lag earlier than the one above it
            by_time = as_strided(by_lag[0, 0, b - a - 1 :], (2, b - a, width), (kind, row - column, column))
            blocks[:, a - owners.start : b - owners.start] = by_time
        taps, tails = blocks if self._convolves else blocks.swapaxes(1, 2)
        tails[max(outputs.start - inputs.start, 0) : outputs.stop - inputs.start] = 0  # no tile links to itself
        return taps - tails
