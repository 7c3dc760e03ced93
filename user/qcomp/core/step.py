"""A method is written once: a function that designs from a source, and returns the `Step` that applies it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Traces
from qcomp.core.cuts import Cut, Runs
from qcomp.core.errors import QcompError
from qcomp.core.notes import report
from qcomp.core.rows import numbers, row_count
from qcomp.core.screening import first_nonfinite
from qcomp.core.source import Block, Piece, Source

BLOCKS = Runs()


class Outcome(NamedTuple):
    """What a step made of one block, and how many of the block's own traces it set aside, whole or in part."""

    outputs: tuple[Any, ...]
    whole: int
    partly: int


@dataclass
class Tally:
    """How far a pass has come, and how many traces it has set aside, `whole` or `partly`."""

    pieces: int = 0
    traces: int = 0
    whole: int = 0
    partly: int = 0

    def add(self, piece: Piece, outcome: Outcome) -> None:
        self.pieces, self.traces = self.pieces + 1, self.traces + row_count(piece.own_rows)
        self.whole, self.partly = self.whole + outcome.whole, self.partly + outcome.partly

    def report(self, passed_through: bool) -> None:
        counts = [f"{self.whole} traces that are flagged or null"] * bool(self.whole)
        counts += [f"null fills in {self.partly} traces"] * bool(self.partly)
        if counts:
            report(f"set aside {' and '.join(counts)}" + "; they pass through unchanged" * passed_through)


@dataclass(frozen=True)
class Step:
    """`apply` gives a row for each of a block's own traces, or a tuple of such arrays.

    It must be thread-safe and, for a cluster, hold on to no source. If it `filters`, its first output is the
    data again, and what was set aside passes through to it unchanged. The last `per_piece` outputs have one row
    for the whole block. With `finite`, a NaN or Inf in an output is an error.
    """

    apply: Callable[[Block], Any]
    cut: Cut = BLOCKS
    filters: bool = True
    per_piece: int = 0
    finite: bool = True

    def __call__(self, block: Block) -> Outcome:
        made = self.apply(block)
        outputs = made if isinstance(made, tuple) else (made,)
        for output in outputs if self.finite else ():
            if output.dtype.kind == "f" and (where := first_nonfinite(output, numbers(block.piece.own_rows))):
                raise QcompError(f"the result overflows, with {where}; scale the input down or lower the gain")
        if block.aside is None:
            return Outcome(outputs, 0, 0)
        aside = block.aside[block.own]
        if self.filters:
            outputs = (np.where(aside, block.recorded[block.own], outputs[0]), *outputs[1:])
        whole = int(aside.all(axis=1).sum())
        return Outcome(outputs, whole, int(aside.any(axis=1).sum()) - whole)

    def destinations(self, piece: Piece, outputs: int) -> list[Any]:
        """The rows that each output of a piece fills."""
        one = slice(piece.number, piece.number + 1)
        return [piece.own_rows] * (outputs - self.per_piece) + [one] * self.per_piece

    def counted(
        self, outcomes: Iterable[tuple[Piece, Outcome]], tally: Tally | None = None
    ) -> Iterator[tuple[Piece, tuple[Any, ...]]]:
        """The outputs of each piece, once the `tally` has it; and at the end, a note of what was set aside."""
        tally = tally or Tally()
        for piece, outcome in outcomes:
            tally.add(piece, outcome)
            yield piece, outcome.outputs
        tally.report(self.filters)

    def collect(self, source: Source) -> list[NDArray[Any]]:
        """Apply it to a whole source, in memory: an array for each output."""
        pieces = list(self.cut.pieces(source))
        sizes = [source.traces, len(pieces)]
        results: list[NDArray[Any]] = []
        for piece, outputs in self.counted(zip(pieces, source.map(self, pieces), strict=True)):
            if isinstance(rows := piece.own_rows, slice) and row_count(rows) == source.traces:
                results = list(outputs)
                continue
            results = results or [
                np.empty((sizes[index >= len(outputs) - self.per_piece], output.shape[1]), output.dtype)
                for index, output in enumerate(outputs)
            ]
            for result, rows, output in zip(results, self.destinations(piece, len(outputs)), outputs, strict=True):
                result[rows] = output
        return results

    def result(self, source: Source) -> Traces:
        """The first output of `collect`."""
        return self.collect(source)[0]


def _recorded(block: Block) -> Traces:
    return block.recorded


COPY = Step(_recorded, filters=False, finite=False)
