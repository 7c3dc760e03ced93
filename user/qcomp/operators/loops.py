"""The filter as Numba loops, for traces that each have their own t*(t)."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcomp.jit import kernel
from qcomp.operators.table import POLES, FilterTable
from qcomp.operators.tiles import BUDGET, Samples, as_weights
from qcomp.operators.vectors import LANES, flush, load, splat, store, total

assert LANES == POLES


class _Rows(NamedTuple):
    """A run of panels on their even grids, in the form that the loops read."""

    values: Samples  # all rows, end to end
    edges: NDArray[np.float64]  # (panels + 1,)
    density: NDArray[np.float64]  # rows per unit of τ
    layout: NDArray[np.intp]  # per panel: its offset in `values`, before, after, steps
    poles: Samples
    pad: int  # the widest band


class LoopedFilter:
    """Applies a table's filters with a τ for every sample of every trace."""

    def __init__(self, table: FilterTable, dtype: np.dtype[Any]) -> None:
        self._table, self._dtype = table, dtype
        self._kept: _Rows | None = None

    def __call__(self, traces: Samples, tau: Samples, spread: bool) -> Samples:
        result = np.zeros_like(traces)
        for rows in self._runs(int(self._table.locate(tau.max(keepdims=True)).item()) + 1):
            length = traces.shape[1] + 2 * rows.pad + 2 * LANES
            early, late, lines = (_aligned(LANES * length, self._dtype) for _ in range(3))
            (_spread if spread else _gather)(traces, tau, result, *rows, early, late, lines)
        return result

    def _runs(self, panels: int) -> Iterator[_Rows]:
        """The first `panels` panels: in one run, which is kept, unless that would break the budget."""
        first = size = 0
        for index in range(panels):
            panel = self._table.panel(index)
            need = len(panel.grid) * panel.nodes.shape[1] * self._dtype.itemsize
            if size and size + need > BUDGET / 4:
                yield self._rows(first, index)
                first, size = index, 0
            size += need
        yield self._rows(first, panels)

    def _rows(self, first: int, last: int) -> _Rows:
        if first:
            return self._make_rows(first, last)
        with self._table.lock:
            if self._kept is None or len(self._kept.density) < last:
                self._kept = self._make_rows(0, last)
            return self._kept

    def _make_rows(self, first: int, last: int) -> _Rows:
        panels = [self._table.panel(index) for index in range(first, last)]
        offsets = np.cumsum([0] + [len(p.grid) * p.nodes.shape[1] for p in panels])
        values = _aligned(offsets[-1], self._dtype)
        for panel, start, stop in zip(panels, offsets, offsets[1:], strict=False):
            values[start:stop] = as_weights(panel.grid @ panel.nodes, self._dtype).ravel()
        layout = np.array([(at, p.before, p.after, len(p.grid) - 1) for at, p in zip(offsets, panels, strict=False)])
        edges = self._table.edges[first : last + 1]
        poles = self._table.poles.astype(self._dtype)
        return _Rows(values, edges, layout[:, 3] / np.diff(edges), layout, poles, int(layout[:, 1:3].max()))


def _aligned(size: int, dtype: np.dtype[Any]) -> Samples:
    """Zeros that start on a cache line."""
    spare = np.zeros(size + LANES, dtype)
    skip = -spare.ctypes.data % 64 // dtype.itemsize
    return spare[skip : skip + size]


@kernel
def _run_of(tau: Any, start: int, edges: Any) -> tuple[int, int]:
    """The panel of sample `start` (−1 if it is not among these) and where the samples leave that panel."""
    panel = np.searchsorted(edges, tau[start], side="right") - 1
    stop = start + 1
    if not 0 <= panel < len(edges) - 1:
        return -1, stop
    while stop < len(tau) and edges[panel] <= tau[stop] < edges[panel + 1]:
        stop += 1
    return panel, stop


@kernel
def _gather(
    x: Any, tau: Any, y: Any, rows: Any, edges: Any, density: Any, layout: Any, poles: Any, pad: int,
    early: Any, late: Any, line: Any,
) -> None:  # fmt: skip
    """y[i] += Σ filter(τ[i])[lag] · x[i + lag]"""
    n = x.shape[1]
    decay, zero = load(poles, 0), splat(x, 0.0)
    for trace in range(len(x)):
        for i in range(n):
            line[pad + i] = x[trace, i]
        forward = backward = zero
        for i in range(n):  # early[j] sums the samples before j, late[j] those from j on
            forward = forward * decay + splat(x, line[pad + i])
            backward = backward * decay + splat(x, line[pad + n - 1 - i])
            if i % 32 == 0:
                forward, backward = flush(forward), flush(backward)
            store(early, (pad + i + 1) * LANES, forward)
            store(late, (pad + n - 1 - i) * LANES, backward)

        stop = 0
        while stop < n:
            start = stop
            panel, stop = _run_of(tau[trace], start, edges)
            if panel < 0:
                continue
            offset, before, after, steps = layout[panel]
            width, edge, scale = 2 * LANES + before + after, edges[panel], density[panel]
            for i in range(start, stop):
                position = (tau[trace, i] - edge) * scale
                step = min(int(position), steps - 1)
                row = offset + step * width
                past, future = load(early, (pad + i - before) * LANES), load(late, (pad + i + after) * LANES)
                low = load(rows, row) * past + load(rows, row + LANES) * future
                high = load(rows, row + width) * past + load(rows, row + width + LANES) * future
                for k in range(2 * LANES, width, LANES):
                    samples = load(line, pad + i - before - 2 * LANES + k)
                    low = low + load(rows, row + k) * samples
                    high = high + load(rows, row + width + k) * samples
                y[trace, i] += total(low + (high - low) * splat(x, position - step))


@kernel
def _spread(
    x: Any, tau: Any, y: Any, rows: Any, edges: Any, density: Any, layout: Any, poles: Any, pad: int,
    early: Any, late: Any, lines: Any,
) -> None:  # fmt: skip
    """y[i + lag] += filter(τ[i])[lag] · x[i]: the transpose of `_gather`."""
    n = x.shape[1]
    decay, zero = load(poles, 0), splat(x, 0.0)
    # Sample i adds into line i % LANES, shifted so that every store is aligned and none overlaps the last.
    length = (n + 2 * pad + 2 * LANES) // LANES * LANES
    for trace in range(len(x)):
        stop = 0
        while stop < n:
            start = stop
            panel, stop = _run_of(tau[trace], start, edges)
            if panel < 0:
                continue
            offset, before, after, steps = layout[panel]
            width, edge, scale = 2 * LANES + before + after, edges[panel], density[panel]
            for i in range(start, stop):
                position = (tau[trace, i] - edge) * scale
                step = min(int(position), steps - 1)
                row = offset + step * width
                high = splat(x, x[trace, i] * (position - step))
                low = splat(x, x[trace, i]) - high
                at = (pad + i - before) * LANES
                store(early, at, load(early, at) + low * load(rows, row) + high * load(rows, row + width))
                at, k = (pad + i + after) * LANES, row + LANES
                store(late, at, load(late, at) + low * load(rows, k) + high * load(rows, k + width))
                base = i % LANES * (length - 1) + LANES + pad + i - before - 2 * LANES - row
                for k in range(row + 2 * LANES, row + width, LANES):
                    taps = low * load(rows, k) + high * load(rows, k + width)
                    store(lines, base + k, load(lines, base + k) + taps)

        forward = backward = zero
        for i in range(n):
            backward = backward * decay + load(early, (pad + n - i) * LANES)
            forward = forward * decay + load(late, (pad + i) * LANES)
            store(early, (pad + n - i) * LANES, zero)
            store(late, (pad + i) * LANES, zero)
            if i % 32 == 0:
                forward, backward = flush(forward), flush(backward)
            y[trace, n - 1 - i] += total(backward)
            y[trace, i] += total(forward)
        for at in range(LANES + pad, LANES + pad + n, LANES):
            summed = zero
            for lane in range(LANES):
                summed = summed + load(lines, lane * (length - 1) + at)
            store(lines, at, summed)
        for i in range(n):
            y[trace, i] += lines[LANES + pad + i]
        lines[:] = 0
