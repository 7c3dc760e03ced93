"""Picking every trace by itself, from no more of it than that takes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats, Indices, Mask, Traces
from qcomp.core.cuts import Runs, block_traces
from qcomp.core.rows import chunks, numbers
from qcomp.core.source import Block, Piece, Source
from qcomp.core.step import Step
from qcomp.dsp.cleaning import without_offset_and_hum
from qcomp.dsp.hum import Hum
from qcomp.methods.design import DesignTraces
from qcomp.methods.picking.picker import Picker
from qcomp.methods.picking.seafloor import BELOW, SeaFloorTest

NOTICEABLE = 0.1  # of a trace's rms: an offset or hum below this moves no pick
SOILED = 0.1  # of the traces. If more have an offset or hum, their neighbours cannot correct them.

FEW = 2000  # traces, which are picked whole in less time than it takes to choose a short cut
HEADS = 1 / 16, 1 / 8, 3 / 16, 1 / 4, 3 / 8, 1 / 2  # the shares of the search that are tried as a head
LOUD = 0.5  # of the usual arrival. A head with less may hold only a precursor, which the whole trace would dwarf.
DISAGREEING = 0.015  # of the design traces may get other picks from their heads: one odd trace, which neighbours mend
IN_MEMORY = 1_000_000  # traces; the values of more are kept in a nameless file

PICK = np.dtype([("sample", np.float32), ("clear", np.bool_), ("passed", np.bool_), ("pending", np.bool_)])
"""A trace's pick, or NaN; whether it is clear; whether it passed the test; and whether it is yet to be made."""

Picks = NDArray[np.void]
Cleaner = Callable[[Traces], Traces]


@dataclass(frozen=True)
class TracePicker:
    """Takes offset and hum off traces by `cleaned`, picks them, and puts the picks to the `test`.

    With `least_peak` it is given only the heads of traces, and leaves those pending that may arrive later.
    """

    picker: Picker
    test: SeaFloorTest | None
    cleaned: Cleaner
    least_peak: float | None = None

    @classmethod
    def for_data(cls, source: Source, design: DesignTraces, picker: Picker, seafloor: bool) -> "TracePicker":
        return cls(picker, SeaFloorTest(picker, design.samples) if seafloor else None, _cleaner(source, design))

    def __call__(self, block: Block) -> Picks:
        return self.of(self.cleaned(block.samples))

    def of(self, traces: Traces) -> Picks:
        """Of traces that are clean."""
        found, result = self.picker(traces), np.zeros(len(traces), PICK)
        result["sample"], result["clear"] = found.picks, found.clear
        if self.test:
            result["passed"] = self.test(traces, found.picks)
        if self.least_peak is not None:
            inside = found.picks + (BELOW + 1) * self.picker.period <= traces.shape[1]
            result["pending"] = ~(found.clear & inside & (found.peaks >= self.least_peak))
        return result

    def near(self, rows: Indices, expected: Floats, block: Block) -> Floats:
        """`Picker.near`, for a block of some of the `rows`."""
        return self.picker.near(self.cleaned(block.samples), expected[np.searchsorted(rows, numbers(block.rows))])


def pick_each(source: Source, picker: TracePicker, sample: Callable[[], Traces], wanted: Mask | None = None) -> Picks:
    """From the heads of the traces, where a `sample` shows that those will do, and then the rest from whole ones.

    Traces that are not `wanted` are not read, and count as dead.
    """
    picks = per_trace(source.traces, PICK)
    picks["sample"], picks["pending"] = np.nan, True if wanted is None else wanted
    heads, first = source, picker
    if source.traces > FEW and (head := _best_head(picker, sample())):
        heads, first = source.head(head[0]), head[1]
    step = Step(first, filters=False, finite=False)
    pieces = partial(Runs().pieces, heads) if wanted is None else partial(_pieces_of, wanted, heads)
    for piece, (found,) in step.counted(zip(pieces(), heads.map(step, pieces()), strict=True)):
        picks[piece.rows] = found
    if heads is not source:
        for rows, found in source.map(partial(_with_rows, picker), _pieces_of(picks["pending"], source)):
            picks[rows] = found
    return picks


def seek_again(source: Source, picker: TracePicker, rows: Indices, expected: Floats) -> Floats:
    """`Picker.near` on these traces of the source, which rise in number."""
    return np.concatenate(list(source.map(partial(picker.near, rows, expected), in_blocks(rows, source))))


def in_blocks(rows: Indices, source: Source) -> Iterable[Piece]:
    return (Piece(rows[part], -1) for part in chunks(len(rows), block_traces(source.time.n)))


def per_trace(traces: int, dtype: Any) -> NDArray[Any]:
    """Zeros."""
    if traces <= IN_MEMORY:
        return np.zeros(traces, dtype)
    import tempfile

    with tempfile.TemporaryFile() as file:
        return np.memmap(file, dtype, "w+", shape=traces)


def _cleaner(source: Source, design: DesignTraces) -> Cleaner:
    """The quickest that will do: none, the lines that the survey shares, or a search for lines on every trace."""
    ordinary = np.any(design.samples, axis=1)
    recorded = source.read(design.rows).samples[ordinary]
    if not _soiled(recorded, design.samples[ordinary]):
        return np.asarray
    if hum := Hum.find(recorded, source.time.d):
        rest = _without(hum, recorded)
        if not _soiled(rest, without_offset_and_hum(rest)):
            return partial(_without, hum)
    return without_offset_and_hum


def _soiled(traces: Traces, clean: Traces) -> bool:
    change = np.abs(clean - traces).max(axis=1)
    return bool(np.sum(change > NOTICEABLE * traces.std(axis=1, dtype=np.float64)) > SOILED * len(traces))


def _without(hum: Hum, traces: Traces) -> Traces:
    """The traces may be heads."""
    return traces - replace(hum, weights=hum.weights[: traces.shape[1]]).of(traces)


def _with_rows(picker: TracePicker, block: Block) -> tuple[Indices, Picks]:
    return numbers(block.rows), picker(block)


def _pieces_of(chosen: Mask, source: Source) -> Iterator[Piece]:
    for part in chunks(len(chosen), IN_MEMORY):
        yield from in_blocks(part.start + np.flatnonzero(chosen[part]), source)


def _best_head(picker: TracePicker, sample: Traces) -> tuple[int, TracePicker] | None:
    """Of the heads that give the sample the picks of its whole traces, the one that leaves least to read."""
    search, sample = picker.picker.search, sample[sample.any(axis=1)]
    if not len(sample):
        return None
    clean = picker.cleaned(sample)
    whole, best, least = picker.of(clean), None, 1.0
    hasty = replace(picker, least_peak=LOUD * _usual_arrival(picker.picker, clean, whole))
    for share in HEADS:
        n = search.start + max(round(share * (search.stop - search.start)), 1)
        found = hasty.of(picker.cleaned(sample[:, :n]))
        same = (np.abs(found["sample"] - whole["sample"]) <= 1) & whole["clear"] & (found["passed"] == whole["passed"])
        read = n / sample.shape[1] + found["pending"].mean()
        if read < least and np.mean(~(same | found["pending"])) <= DISAGREEING:
            best, least = (n, hasty), read
    return best


def _usual_arrival(picker: Picker, sample: Traces, picks: Picks) -> float:
    """The median peak of the two periods after a pick."""
    index = np.nan_to_num(picks["sample"]).astype(np.intp)[:, None] + np.arange(2 * picker.period)
    return float(np.median(np.abs(np.take_along_axis(sample, np.minimum(index, sample.shape[1] - 1), 1)).max(axis=1)))
