"""The filter as banded BLAS products, for traces that share one t*(t).

The output is cut into tiles of time. A tile is one dense product with the input near it, plus one with
the states: the 16 exponentially weighted sums of all input before that window, and the 16 of all after.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from qcomp.operators.table import POLES, FilterTable, Floats

Samples = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]

TILE = 64
PANEL = 48  # traces per product. BLAS rounds alike only at equal shapes, so short blocks are padded.
BUDGET = 120e6  # bytes of dense tiles kept; the rest are made anew for each block


def as_panels(traces: Samples) -> Samples:
    """(traces, n) as (panels, PANEL, n), padded with dead traces."""
    if len(traces) % PANEL:
        traces = np.concatenate([traces, np.zeros((-len(traces) % PANEL, traces.shape[1]), traces.dtype)])
    return traces.reshape(-1, PANEL, traces.shape[1])


def as_weights(weights: Floats, dtype: np.dtype[Any]) -> Samples:
    """Weights for BLAS, without those so small that their products would turn denormal and slow."""
    tiny = 1e-12 if dtype == np.float32 else 1e-60
    return np.ascontiguousarray(np.where(np.abs(weights) < tiny, 0, weights), dtype=dtype)


@dataclass(frozen=True)
class _Step:
    """How one side's state moves on to the next tile."""

    inputs: slice  # the samples that have just left the window
    feed: Samples  # (inputs, POLES)
    decay: Samples  # (PANEL, POLES)


class TiledFilter:
    """`spread` hangs each sample's filter on that sample; otherwise this is the transpose of that."""

    def __init__(self, table: FilterTable, tau: Floats, spread: bool, dtype: np.dtype[Any]) -> None:
        self._table, self._spread, self._dtype = table, spread, dtype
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
        first, last = reach + np.arange(n)  # the taps of sample i lie on first[i] ... last[i] − 1

        starts = np.arange(0, n, TILE)
        stops = np.minimum(starts + TILE, n)
        lowest, highest = np.minimum.accumulate(first[::-1])[::-1], np.maximum.accumulate(last)
        if spread:
            low, high = np.searchsorted(highest, starts, side="right"), np.searchsorted(lowest, stops)
        else:
            low, high = np.maximum(lowest[starts], 0), np.minimum(highest[stops - 1], n)
        self._outputs = [slice(a, b) for a, b in zip(starts, stops, strict=True)]
        self._windows = [slice(a, b) for a, b in zip(low, high, strict=True)]

        # A far entry is weight × pole ** distance. Each side splits that distance at an anchor per tile.
        sample, ones = np.arange(n), np.ones((n, POLES))
        early, late = (tails[:, :POLES], first), (tails[:, POLES:], last)
        if spread:
            left = self._side(1, starts, low, late, (ones, sample))
            right = self._side(-1, stops, high, early, (ones, sample + 1))
        else:
            left = self._side(1, low, low, (ones, sample + 1), early)
            right = self._side(-1, high, high, (ones, sample), late)
        self._steps = left[0], right[0]
        self._drains = [as_weights(np.hstack(pair).T, dtype) for pair in zip(left[1], right[1], strict=True)]

        kept = np.cumsum(high - low) * TILE * dtype.itemsize <= BUDGET
        self._near = [self._make_near(tile) for tile in range(int(kept.sum()))]
        self.nbytes = sum(near.nbytes for near in self._near) + 100 * n * dtype.itemsize

    def __call__(self, traces: Samples) -> Samples:
        x = as_panels(traces)
        count = len(self._outputs)
        states = np.empty((count, len(x), PANEL, 2 * POLES), x.dtype)
        fresh = np.empty((len(x), PANEL, POLES), x.dtype)
        for side, tiles in enumerate((range(count), range(count)[::-1])):
            state = np.zeros_like(fresh)
            for tile in tiles:
                step = self._steps[side][tile]
                state *= step.decay
                if step.feed.size:
                    state += np.matmul(x[..., step.inputs], step.feed, out=fresh)
                states[tile, ..., side * POLES : (side + 1) * POLES] = state

        y = np.empty_like(x)
        for tile, (window, outputs) in enumerate(zip(self._windows, self._outputs, strict=True)):
            near = self._near[tile] if tile < len(self._near) else self._make_near(tile)
            np.add(x[..., window] @ near, states[tile] @ self._drains[tile], out=y[..., outputs])
        return y.reshape(-1, x.shape[-1])[: len(traces)]

    def _side(
        self,
        way: int,
        anchors: Indices,
        edges: Indices,
        source: tuple[Floats, Indices],
        sink: tuple[Floats, Indices],
    ) -> tuple[dict[int, _Step], list[Floats]]:
        """The recursion over the input beyond `edges`, running forwards or backwards in time (`way`).

        `source` and `sink` are the weights and positions of the input and output samples.
        """

        def powers(distance: Any) -> Floats:
            return self._table.powers[np.clip(way * distance, 0, self._table.n)]

        steps = {}
        tiles = range(len(edges))[::way]
        edge, anchor = (0 if way > 0 else self._table.n), anchors[tiles[0]]
        for tile in tiles:
            inputs = slice(*sorted((edge, edges[tile])))
            feed = source[0][inputs] * powers(anchors[tile] - source[1][inputs])
            decay = np.tile(powers(anchors[tile] - anchor), (PANEL, 1))
            steps[tile] = _Step(inputs, as_weights(feed, self._dtype), as_weights(decay, self._dtype))
            edge, anchor = edges[tile], anchors[tile]
        drains = [sink[0][out] * powers(sink[1][out] - at) for out, at in zip(self._outputs, anchors, strict=True)]
        return steps, drains

    def _make_near(self, tile: int) -> Samples:
        """The (window, tile) block of the matrix."""
        window, outputs = self._windows[tile], self._outputs[tile]
        owners, others = (window, outputs) if self._spread else (outputs, window)
        width = others.stop - others.start
        block = np.empty((owners.stop - owners.start, width))
        changes = owners.start + 1 + np.flatnonzero(np.diff(self._panel_of[owners]))
        cuts = sorted({*range(owners.start, owners.stop, 2 * TILE), *changes.tolist(), owners.stop})
        for a, b in zip(cuts, cuts[1:], strict=False):
            panel = self._table.panel(int(self._panel_of[a]))
            by_lag = self._weights[a:b] @ self._table.taps(panel, others.start - b + 1, others.stop - a)
            row, column = by_lag.strides  # each row starts one lag earlier than the one above it
            by_time = as_strided(by_lag[0, b - a - 1 :], (b - a, width), (row - column, column))
            block[a - owners.start : b - owners.start] = by_time
        return as_weights(block if self._spread else block.T, self._dtype)
