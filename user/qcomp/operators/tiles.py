"""The filter as banded BLAS products, for traces that share one t*(t).

The output is cut into tiles of time. A tile is one dense product with the input near it, plus one with
the states: the 16 exponentially weighted sums of all input before that window, and the 16 of all after.
"""

import itertools
import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from qcomp.aliases import Floats, Indices
from qcomp.operators.table import POLES, FilterTable

TILE = 64
PANEL = 48  # traces per product. BLAS rounds alike only at equal shapes, so short blocks are padded.
BUDGET = 32e6  # bytes of dense tiles kept; the rest are made anew for each block


def as_panels(traces: Floats) -> Floats:
    """(traces, n) as (panels, PANEL, n), padded with dead traces."""
    if len(traces) % PANEL:
        traces = np.concatenate([traces, np.zeros((-len(traces) % PANEL, traces.shape[1]), traces.dtype)])
    return traces.reshape(-1, PANEL, traces.shape[1])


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


class _Products:
    """x[..., inputs[t]] @ weights[t] for every t. Steps of one size and spacing go to BLAS in one call."""

    def __init__(self, inputs: list[slice], weights: list[Floats]) -> None:
        self._runs: list[tuple[slice, int, Floats]] = []
        first = 0
        for t in range(1, len(inputs) + 1):
            if (
                t == len(inputs)
                or weights[t].shape != weights[first].shape
                or inputs[t].start - inputs[t - 1].start != TILE
            ):
                stacked = aligned((t - first, *weights[first].shape), weights[first].dtype)
                self._runs.append((slice(first, t), inputs[first].start, np.stack(weights[first:t], out=stacked)))
                weights[first:t] = list(stacked)  # frees the originals now
                first = t

    def __call__(self, x: Floats, out: Floats) -> None:
        """`x` is (panels, PANEL, n) and `out` (panels, steps, PANEL, at least the width of the weights)."""
        panel, trace, sample = x.strides
        for steps, start, weights in self._runs:
            count, size, width = weights.shape
            if size:
                windows = np.ndarray(
                    (len(x), count, PANEL, size),
                    x.dtype,
                    x,
                    start * sample,
                    (panel, TILE * sample, trace, sample),
                )
                np.matmul(windows, weights, out=out[:, steps, :, :width])
            else:
                out[:, steps] = 0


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
        self._feeds = _Products(*left[0]), _Products(*right[0])
        self._decays = as_weights(np.hstack([left[1], right[1][::-1]]), dtype)
        drains = np.zeros((len(starts) * TILE, 2 * POLES))
        drains[:n] = np.hstack([left[2], right[2]])
        self._drains = as_weights(drains.reshape(-1, TILE, 2 * POLES).swapaxes(1, 2), dtype)

        self._kept = int(np.sum(np.cumsum(high - low) * TILE * dtype.itemsize <= BUDGET))
        self._near = self._near_products(0, self._kept)
        self.nbytes = (int((high - low)[: self._kept].sum()) * TILE + 100 * n) * dtype.itemsize

    def __call__(self, traces: Floats) -> Floats:
        x = np.ascontiguousarray(as_panels(traces))
        panels, count, n = len(x), len(self._outputs), x.shape[-1]
        # The right side's tiles are stored in reverse, so that one loop runs both recursions.
        states = aligned((count, panels, PANEL, 2 * POLES), x.dtype)
        self._feeds[0](x, states[..., :POLES].swapaxes(0, 1))
        self._feeds[1](x, states[::-1, ..., POLES:].swapaxes(0, 1))
        flat, decays = states.reshape(count, panels, -1), np.tile(self._decays, PANEL)
        for tile in range(1, count):
            flat[tile] += flat[tile - 1] * decays[tile]
        states[..., POLES:] = states[::-1, ..., POLES:]

        y = aligned((panels, PANEL, count * TILE), x.dtype)
        tiled = y.reshape(panels, PANEL, count, TILE).swapaxes(1, 2)
        self._near(x, tiled)
        for tile in range(self._kept, count):
            self._near_products(tile, tile + 1)(x, tiled[:, tile:])
        result, far = np.empty_like(x), aligned((2, PANEL, count * TILE), x.dtype)
        for first in range(0, panels, len(far)):
            some, here = slice(first, first + len(far)), far[: panels - first]
            np.matmul(
                states[:, some].swapaxes(0, 1),
                self._drains,
                out=here.reshape(-1, PANEL, count, TILE).swapaxes(1, 2),
            )
            np.add(y[some, :, :n], here[..., :n], out=result[some])
        return result.reshape(-1, n)[: len(traces)]

    def _near_products(self, first: int, last: int) -> _Products:
        return _Products(self._windows[first:last], [self._make_near(tile) for tile in range(first, last)])

    def _side(
        self,
        way: int,
        anchors: Indices,
        edges: Indices,
        source: tuple[Floats, Indices],
        sink: tuple[Floats, Indices],
    ) -> tuple[tuple[list[slice], list[Floats]], Floats, Floats]:
        """The recursion over the input beyond `edges`, running forwards or backwards in time (`way`).

        `source` and `sink` are the weights and positions of the input and output samples.
        """

        def powers(distance: Any) -> Floats:
            return self._table.powers[np.clip(way * distance, 0, self._table.n)]

        ends = [(0, anchors[0]), *zip(edges, anchors, strict=True), (self._table.n, anchors[-1])]
        inputs, feeds, decays = [], [], []
        for tile, (edge, anchor) in enumerate(ends[1:-1]):
            last_edge, last_anchor = ends[tile + 1 - way]
            inputs.append(slice(*sorted((int(last_edge), int(edge)))))  # the samples that have just left the window
            feeds.append(as_weights(source[0][inputs[-1]] * powers(anchor - source[1][inputs[-1]]), self._dtype))
            decays.append(powers(anchor - last_anchor))
        return (
            (inputs, feeds),
            np.array(decays),
            sink[0] * powers(sink[1] - np.repeat(anchors, TILE)[: self._table.n]),
        )

    def _make_near(self, tile: int) -> Floats:
        """The (window, tile) block of the matrix."""
        window, outputs = self._windows[tile], self._outputs[tile]
        owners, others = (window, outputs) if self._spread else (outputs, window)
        width = others.stop - others.start
        block = np.empty((owners.stop - owners.start, width))
        changes = owners.start + 1 + np.flatnonzero(np.diff(self._panel_of[owners]))
        cuts = sorted({*range(owners.start, owners.stop, 2 * TILE), *changes.tolist(), owners.stop})
        for a, b in itertools.pairwise(cuts):
            panel = self._table.panel(int(self._panel_of[a]))
            by_lag = self._weights[a:b] @ self._table.taps(panel, others.start - b + 1, others.stop - a)
            row, column = by_lag.strides  # each row starts one lag earlier than the one above it
            by_time = as_strided(by_lag[0, b - a - 1 :], (b - a, width), (row - column, column))
            block[a - owners.start : b - owners.start] = by_time
        return as_weights(block if self._spread else block.T, self._dtype)
