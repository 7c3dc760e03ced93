"""The filter for traces that each have their own t*(t): a table laid out for the loops in `loop_kernels`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.core.blas import BUDGET, aligned, as_weights
from qcomp.operators.engine.loop_kernels import BATCH, TAPS, Rows, combine, convolve
from qcomp.operators.engine.table import FilterTable, Panel
from qcomp.operators.engine.tails import BAND_STEP, POLES
from qcomp.operators.engine.vectors import LANES

assert (LANES, BATCH) == (POLES, BAND_STEP)


class LoopedFilter:
    """Applies a table's filters with a τ for every sample of every trace."""

    def __init__(self, table: FilterTable, dtype: np.dtype[Any]) -> None:
        self._table, self._dtype = table, dtype
        self._kept: Rows | None = None

    def __call__(self, traces: Floats, tau: Floats, convolves: bool) -> Floats:
        runs = self._runs(int(self._table.locate(tau.max(keepdims=True)).item()) + 1)
        parts = (self._apply(rows, traces, tau, convolves) for rows in runs)
        return sum(parts, next(parts))

    def _apply(self, rows: Rows, traces: Floats, tau: Floats, convolves: bool) -> Floats:
        result = np.empty_like(traces)
        scratch = aligned((4, BATCH * (_whole_vectors(traces.shape[1]) + 2 * rows.pad)), self._dtype)
        scratch[:] = 0
        (convolve if convolves else combine)(traces, tau, result, rows, *scratch)
        return result

    def _runs(self, panels: int) -> Iterator[Rows]:
        """The first `panels` panels: in one run, which is kept, unless that would break the budget."""
        first = size = 0
        for index in range(panels):
            panel = self._table.panel(index)
            need = len(panel.grid) * (TAPS + _window(panel)) * self._dtype.itemsize
            if size and size + need > BUDGET:
                yield self._rows(first, index)
                first, size = index, 0
            size += need
        yield self._rows(first, panels)

    def _rows(self, first: int, last: int) -> Rows:
        if first:
            return self._make_rows(first, last)
        with self._table.lock:
            if self._kept is None or len(self._kept.layout) < last:
                self._kept = self._make_rows(0, last)
            return self._kept

    def _make_rows(self, first: int, last: int) -> Rows:
        table, dtype = self._table, self._dtype
        panels = [table.panel(index) for index in range(first, last)]
        offsets = np.cumsum([0] + [len(p.grid) * (TAPS + _window(p)) for p in panels])
        values = aligned((offsets[-1],), dtype)
        for panel, start, stop in zip(panels, offsets, offsets[1:], strict=False):
            values[start:stop] = as_weights(panel.grid @ self._node_rows(panel), dtype).ravel()
        layout = np.array([(at, p.before, _window(p), len(p.grid) - 1) for at, p in zip(offsets, panels, strict=False)])
        powers = as_weights(table.powers[: BATCH + 1].ravel(), dtype)
        edges = table.edges[first : last + 1].astype(dtype)
        return Rows(values, edges, layout, powers, int(layout[:, 2].max()) + LANES)

    def _node_rows(self, panel: Panel) -> Floats:
        """The panel's nodes as `Rows` describes them."""
        table, after = self._table, _window(panel) - panel.before
        early = panel.nodes[:, :POLES] * table.powers[panel.before]
        late = panel.nodes[:, POLES : 2 * POLES] * table.powers[after - (BATCH - 1)]
        taps, _ = table.taps_and_tails(panel, -panel.before - LANES, after)
        return np.hstack([early, late, taps])


def _window(panel: Panel) -> int:
    """Samples that hold the near taps of a whole batch."""
    return _whole_vectors(panel.before + panel.after + BATCH - 1)


def _whole_vectors(samples: int) -> int:
    return -(-samples // LANES) * LANES
