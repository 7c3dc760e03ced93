"""Ways to cut a source into pieces. Runs, gathers and tiles give every trace to exactly one piece as its own."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from qcomp.core.aliases import Indices, Mask
from qcomp.core.blas import PANEL
from qcomp.core.errors import require_choice
from qcomp.core.geometry import GATHER_KEYS, SCANNED, Geometry
from qcomp.core.grid import Box, Grid
from qcomp.core.rows import Rows, chunks, compact, evenly, numbers
from qcomp.core.source import Piece, Source

BLOCK_SAMPLES = 600_000  # a block and its few temporaries stay in a core's share of the cache
GOLDEN = (5**0.5 - 1) / 2


def block_traces(n: int) -> int:
    """How many traces of `n` samples make a block: whole BLAS panels."""
    return PANEL * min(max(BLOCK_SAMPLES // (n * PANEL), 1), 80)


class Cut(Protocol):
    def pieces(self, source: Source) -> Iterator[Piece]: ...

    def streams(self, source: Source) -> bool:
        """Whether the pieces follow one another in the file without overlap, so that pipes will do."""

    def covering(self, source: Source, rows: Rows) -> list[Piece]:
        """Pieces that own these traces between them, and few others. One that is not of `pieces` has the number −1."""


class Runs(NamedTuple):
    """`size` traces at a time in the order of the file, by default a block's worth, with `margin` more each side."""

    size: int | None = None
    margin: int = 0

    def pieces(self, source: Source) -> Iterator[Piece]:
        for number, own in enumerate(chunks(source.traces, self.size or block_traces(source.time.n))):
            yield _run(own, self.margin, source.traces, number)

    def streams(self, source: Source) -> bool:
        return not self.margin

    def covering(self, source: Source, rows: Rows) -> list[Piece]:
        size, traces = self.size or block_traces(source.time.n), numbers(rows)
        if self == Runs():  # each trace stands alone
            return [Piece(compact(traces[part]), -1) for part in chunks(len(traces), size)]
        found = np.unique(traces // size).tolist()
        return [_run(slice(k * size, (k + 1) * size), self.margin, source.traces, k) for k in found]


def _run(own: slice, margin: int, traces: int, number: int) -> Piece:
    first, last = max(own.start - margin, 0), min(own.stop + margin, traces)
    return Piece(slice(first, last), number, slice(own.start - first, min(own.stop, traces) - first))


class Gathers:
    """The traces that share a value of the header word `key`, in the order in which the values first appear."""

    def __init__(self, geometry: Geometry, key: str) -> None:
        require_choice("key", key, GATHER_KEYS)
        geometry.require((key,), f"the gathers are to be told apart by {key}")
        found = [_runs_of_value(words[key], rows.start) for rows, words in geometry.scan(key)]
        values, starts = map(np.concatenate, zip(*found, strict=True))
        self._sort(values, starts, geometry.traces)

    @classmethod
    def by_ends(cls, geometry: Geometry, ends: Callable[[slice], Mask]) -> "Gathers":
        """Gathers that follow one another. `ends` says of each of some traces but the last whether it ends one."""
        traces = geometry.traces
        parts = [slice(rows.start, min(rows.stop + 1, traces)) for rows in chunks(traces, SCANNED)]
        found = zip(parts, geometry.mapper(ends, parts), strict=True)
        starts = np.concatenate([[0], *(rows.start + 1 + np.flatnonzero(each) for rows, each in found)])
        self = cls.__new__(cls)
        self._sort(starts, starts, traces)
        return self

    def __len__(self) -> int:
        return len(self._edges) - 1

    def number_of(self, traces: Indices) -> Indices:
        """The gather that holds each trace."""
        run = np.searchsorted(self._starts, traces, side="right") - 1
        return np.searchsorted(self._edges, np.argsort(self._order)[run], side="right") - 1

    def _sort(self, values: Indices, starts: Indices, traces: int) -> None:
        """Runs of traces begin at `starts`, and those of one value make a gather."""
        self._starts = starts
        self._stops = np.append(starts[1:], traces)
        _, earliest, gather = np.unique(values, return_index=True, return_inverse=True)
        self._order = np.argsort(earliest[gather], kind="stable")
        self._edges = np.append(0, np.cumsum(np.bincount(gather)[np.argsort(earliest)]))

    def pieces(self, source: Source | None = None) -> Iterator[Piece]:
        return map(self._piece, range(len(self)))

    def some(self, most: int) -> list[Piece]:
        """Up to `most` gathers, evenly spaced from the first to the last."""
        return [self._piece(number) for number in evenly(len(self), most).tolist()]

    def _piece(self, number: int) -> Piece:
        own = self._order[self._edges[number] : self._edges[number + 1]]
        starts, stops = self._starts[own], self._stops[own]
        if (starts[1:] == stops[:-1]).all():
            return Piece(slice(int(starts[0]), int(stops[-1])), number)
        return Piece(np.concatenate([np.arange(*run) for run in zip(starts, stops, strict=True)]), number)

    def streams(self, source: Source) -> bool:
        return bool((np.diff(self._order) == 1).all())

    def covering(self, source: Source, rows: Rows) -> list[Piece]:
        return [self._piece(number) for number in np.unique(self.number_of(numbers(rows))).tolist()]


def _runs_of_value(values: Indices, first: int) -> tuple[Indices, Indices]:
    starts = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
    return values[starts], first + starts


class Tiles(NamedTuple):
    """Tiles of the map, `size` inlines by crosslines, with `margin` more on every side.

    Their corners lie at multiples of `size`. A line has one row, so only size[1] counts there. With `align`, any
    smaller tile whose corners lie at multiples of that gives the same result.
    """

    size: tuple[int, int]
    margin: int = 0
    align: tuple[int, int] | None = None

    def pieces(self, source: Source) -> Iterator[Piece]:
        if (grid := source.geometry.grid) is None:
            for number, first in enumerate(range(0, source.traces, self.size[1])):
                yield self._piece(source, Box((0, first), (1, first + self.size[1])))._replace(number=number)
            return
        for number, (box, rows, places) in enumerate(grid.tiles(self.size, self.margin)):
            yield Piece(rows, number, box.holds(places), box.widened(self.margin))

    def streams(self, source: Source) -> bool:
        return source.geometry.grid is None and not self.margin

    def covering(self, source: Source, rows: Rows) -> list[Piece]:
        side, places = np.maximum(self.align or self.size, 1), source.geometry.places(rows)
        corners = np.unique(places // side, axis=0) * side
        tiles, boxes = corners // self.size, []
        for tile in np.unique(tiles, axis=0):
            low = corners[(tiles == tile).all(axis=1)]
            apart, together = [(each, each + side) for each in low], [(low.min(axis=0), low.max(axis=0) + side)]
            boxes += min(together, apart, key=lambda some: sum(self._area(source, high - low) for low, high in some))
        return [self._piece(source, Box(tuple(low.tolist()), tuple(high.tolist()))) for low, high in boxes]

    def _area(self, source: Source, sides: Indices) -> int:
        return int(np.prod((sides + 2 * self.margin)[0 if source.geometry.grid else 1 :]))

    def _piece(self, source: Source, box: Box) -> Piece:
        wide = box.widened(self.margin)
        if (grid := source.geometry.grid) is None:
            piece = _run(slice(box.low[1], box.high[1]), self.margin, source.traces, -1)
            return piece._replace(box=Box((0, wide.low[1]), (1, wide.high[1])))
        rows, places = grid.select(wide)
        return Piece(rows, -1, box.holds(places), wide)


def patches(geometry: Geometry, length: int, most: int, width: int = 1, within: Box | None = None) -> list[Piece]:
    """Patches of neighbours to measure, which cover the map or its part `within`; or `most` of them, spread over it.

    A patch is up to `length` traces along a line, and on a 3-D survey `width` lines wide. It lies along inlines
    unless those are too short for it and crosslines are longer. Use `Block.to_map`, for it may have gaps.
    """
    box, grid = within or geometry.box, geometry.grid
    if grid is None:
        return [Piece(rows, n) for n, rows in enumerate(_along_line(box.low[1], box.high[1], length, most))]
    sides = np.subtract(box.high, box.low)
    wanted = (length, width) if sides[1] < min(length, sides[0]) else (width, length)
    counts = -(-sides // wanted)
    cells = np.unique(
        ((_anchors(geometry, grid, within, most * length * width) - box.low + 1) * counts - 1) // sides, axis=0
    )
    chosen = []
    for number, cell in enumerate(cells[scattered(len(cells), most)]):
        part = Box(*(tuple(box.low + corner * sides // counts) for corner in (cell, cell + 1)))
        chosen.append(Piece(grid.select(part)[0], number, box=part))
    return chosen


def _along_line(first: int, last: int, length: int, most: int) -> list[Rows]:
    if last - first <= most * length:
        edges = np.linspace(first, last, -(-(last - first) // length) + 1).round().astype(int).tolist()
        return [slice(*pair) for pair in pairwise(edges)]
    return [slice(int(start), int(start) + length) for start in np.linspace(first, last - length, most)]


def _anchors(geometry: Geometry, grid: Grid, within: Box | None, enough: int) -> Indices:
    """The places of all the traces, or on a large survey of `enough` of them."""
    if within is not None:
        return grid.select(within)[1]
    places = grid.places(scattered(geometry.traces, 8 * enough))
    return places[grid.box.holds(places)]


def scattered(count: int, most: int) -> Indices:
    """One item from each of `most` equal parts, at offsets that cannot fall into step with the length of a line."""
    if count <= most:
        return np.arange(count)
    part = np.arange(most)
    return np.unique(((part + part * GOLDEN % 1) * (count / most)).astype(np.intp))
