"""The filter as Numba loops, for traces that each have their own t*(t)."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qcomp.aliases import Floats, Indices
from qcomp.jit import kernel
from qcomp.operators.table import POLES, FilterTable
from qcomp.operators.tiles import BUDGET, aligned, as_weights
from qcomp.operators.vectors import LANES, all_within, flush, load, splat, store, total

assert LANES == POLES
FLUSH = 32  # samples between flushes of the recursions
uint = np.uintp  # as an index it spares Numba's test for a negative one


class _Rows(NamedTuple):
    """A run of panels on their even grids, in the form that the loops read."""

    values: Floats  # all rows, end to end
    edges: Floats  # (panels + 1,)
    density: Floats  # rows per unit of τ
    layout: Indices  # per panel: its offset in `values`, before, after, steps
    poles: Floats
    pad: int  # the widest band


class LoopedFilter:
    """Applies a table's filters with a τ for every sample of every trace."""

    def __init__(self, table: FilterTable, dtype: np.dtype[Any]) -> None:
        self._table, self._dtype = table, dtype
        self._kept: _Rows | None = None

    def __call__(self, traces: Floats, tau: Floats, spread: bool) -> Floats:
        result = np.zeros_like(traces)
        for rows in self._runs(int(self._table.locate(tau.max(keepdims=True)).item()) + 1):
            length = traces.shape[1] + 2 * rows.pad + 2 * LANES
            early, late, lines = (_zeros(LANES * length, self._dtype) for _ in range(3))
            (_spread if spread else _gather)(traces, tau, result, *rows, early, late, lines)
        return result

    def _runs(self, panels: int) -> Iterator[_Rows]:
        """The first `panels` panels: in one run, which is kept, unless that would break the budget."""
        first = size = 0
        for index in range(panels):
            panel = self._table.panel(index)
            need = len(panel.grid) * panel.nodes.shape[1] * self._dtype.itemsize
            if size and size + need > BUDGET:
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
        values = _zeros(offsets[-1], self._dtype)
        for panel, start, stop in zip(panels, offsets, offsets[1:], strict=False):
            values[start:stop] = as_weights(panel.grid @ panel.nodes, self._dtype).ravel()
        layout = np.array([(at, p.before, p.after, len(p.grid) - 1) for at, p in zip(offsets, panels, strict=False)])
        edges = self._table.edges[first : last + 1]
        poles = self._table.poles.astype(self._dtype)
        density = (layout[:, 3] / np.diff(edges)).astype(self._dtype)
        return _Rows(values, edges.astype(self._dtype), density, layout, poles, int(layout[:, 1:3].max()))


def _zeros(size: int, dtype: np.dtype[Any]) -> Floats:
    array = aligned((size,), dtype)
    array[:] = 0
    return array


@kernel
def _place(tau: Any, start: int, edges: Any, density: Any, layout: Any, row: Any, share: Any) -> tuple[int, int]:
    """The panel of sample `start`, −1 if it is not among these, and where the samples leave that panel.

    For those samples `row` gets the offset of the row below their τ, and `share` the weight of the next.
    """
    panel, n = np.searchsorted(edges, tau[start], side="right") - 1, len(tau)
    if not 0 <= panel < len(edges) - 1:
        return -1, start + 1
    low, high, stop = edges[panel], edges[panel + 1], start + 1
    while stop + LANES <= n and all_within(load(tau, stop), splat(tau, low), splat(tau, high)):
        stop += LANES
    while stop < n and low <= tau[stop] < high:
        stop += 1
    offset, before, after, steps = layout[panel]
    width, scale = 2 * LANES + before + after, density[panel]
    own, rows, shares = tau[start:stop], row[start:stop], share[start:stop]
    for i in range(len(own)):
        position = (own[i] - low) * scale
        step = min(np.int32(position), np.int32(steps - 1))
        rows[i], shares[i] = offset + step * width, position - tau.dtype.type(step)
    return panel, stop


@kernel
def _gather(
    x: Any, tau: Any, y: Any, rows: Any, edges: Any, density: Any, layout: Any, poles: Any, pad: int,
    early: Any, late: Any, line: Any,
) -> None:  # fmt: skip
    """y[i] += Σ filter(τ[i])[lag] · x[i + lag]"""
    n = x.shape[1]
    row, share = np.empty(n, np.int32), np.empty(n, x.dtype)
    decay, zero = load(poles, 0), splat(x, 0.0)
    for trace in range(len(x)):
        samples, padded, result = x[trace], line[pad : pad + n], y[trace]
        for i in range(n):
            padded[i] = samples[i]
        forward = backward = zero
        for first in range(0, n, FLUSH):  # early[j] sums the samples before j, late[j] those from j on
            for i in range(first, min(first + FLUSH, n)):
                forward = forward * decay + splat(x, samples[uint(i)])
                backward = backward * decay + splat(x, samples[uint(n - 1 - i)])
                store(early, (pad + i + 1) * LANES, forward)
                store(late, (pad + n - 1 - i) * LANES, backward)
            forward, backward = flush(forward), flush(backward)

        stop = 0
        while stop < n:
            start = stop
            panel, stop = _place(tau[trace], start, edges, density, layout, row, share)
            if panel < 0:
                continue
            before, after = layout[panel, 1], layout[panel, 2]
            width = 2 * LANES + before + after
            for i in range(start, stop):
                k = row[uint(i)]
                past, future = load(early, (pad + i - before) * LANES), load(late, (pad + i + after) * LANES)
                low = load(rows, k) * past + load(rows, k + LANES) * future
                high = load(rows, k + width) * past + load(rows, k + width + LANES) * future
                k, at, end = k + 2 * LANES, pad + i - before, pad + i + after
                while at < end:
                    near = load(line, at)
                    low, high = low + load(rows, k) * near, high + load(rows, k + width) * near
                    k, at = k + LANES, at + LANES
                result[uint(i)] += total(low + (high - low) * splat(x, share[uint(i)]))


@kernel
def _spread(
    x: Any, tau: Any, y: Any, rows: Any, edges: Any, density: Any, layout: Any, poles: Any, pad: int,
    early: Any, late: Any, lines: Any,
) -> None:  # fmt: skip
    """y[i + lag] += filter(τ[i])[lag] · x[i]: the transpose of `_gather`."""
    n = x.shape[1]
    row, share = np.empty(n, np.int32), np.empty(n, x.dtype)
    decay, zero = load(poles, 0), splat(x, 0.0)
    # Sample i adds into line i % LANES, shifted so that every store is aligned and none overlaps the last.
    length = (n + 2 * pad + 2 * LANES) // LANES * LANES
    for trace in range(len(x)):
        samples, result = x[trace], y[trace]
        stop = 0
        while stop < n:
            start = stop
            panel, stop = _place(tau[trace], start, edges, density, layout, row, share)
            if panel < 0:
                continue
            before, after = layout[panel, 1], layout[panel, 2]
            width = 2 * LANES + before + after
            for i in range(start, stop):
                k = row[uint(i)]
                high = splat(x, samples[uint(i)] * share[uint(i)])
                low = splat(x, samples[uint(i)]) - high
                at = (pad + i - before) * LANES
                store(early, at, load(early, at) + low * load(rows, k) + high * load(rows, k + width))
                at, k = (pad + i + after) * LANES, k + LANES
                store(late, at, load(late, at) + low * load(rows, k) + high * load(rows, k + width))
                at = (i & (LANES - 1)) * (length - 1) + LANES + pad + i - before
                end = at + before + after
                while at < end:
                    k += LANES
                    store(lines, at, load(lines, at) + low * load(rows, k) + high * load(rows, k + width))
                    at += LANES

        forward = backward = zero
        for first in range(0, n, FLUSH):
            for i in range(first, min(first + FLUSH, n)):
                backward = backward * decay + load(early, (pad + n - i) * LANES)
                forward = forward * decay + load(late, (pad + i) * LANES)
                store(early, (pad + n - i) * LANES, zero)
                store(late, (pad + i) * LANES, zero)
                result[uint(n - 1 - i)] += total(backward)
                result[uint(i)] += total(forward)
            forward, backward = flush(forward), flush(backward)
        for at in range(LANES + pad, LANES + pad + n, LANES):
            summed = zero
            for lane in range(LANES):
                summed = summed + load(lines, lane * (length - 1) + at)
            store(lines, at, summed)
        summed_line = lines[LANES + pad :]
        for i in range(n):
            result[i] += summed_line[i]
        for at in range(0, LANES * length, LANES):
            store(lines, at, zero)
