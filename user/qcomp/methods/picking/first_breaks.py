"""Picking a whole source: every trace by itself, and then tile by tile from its neighbours."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats, Indices, Traces
from qcomp.core.cuts import Runs, Tiles
from qcomp.core.errors import warn
from qcomp.core.notes import report
from qcomp.core.rows import evenly, numbers
from qcomp.core.source import Block, Source
from qcomp.core.step import Step
from qcomp.dsp.cleaning import without_offset_and_hum
from qcomp.dsp.lines import Lines
from qcomp.methods.design import DESIGN_TRACES, design_traces
from qcomp.methods.picking.neighbours import corrected
from qcomp.methods.picking.picker import Picker
from qcomp.methods.picking.seafloor import SeaFloorTest, bridged

CHUNK = 200_000  # traces whose picks are corrected together, which bounds the memory
MARGIN = 32  # lines round a tile: more than any of the running windows reaches
NOTICEABLE = 0.1  # of a trace's rms: an offset or hum below this moves no pick
SOILED = 0.1  # of the traces. If more have an offset or hum, their neighbours cannot correct them.


def first_breaks(
    source: Source,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    period: float | None = None,
    seafloor: bool = False,
) -> Floats:
    """A time in s for every trace. On a large survey the array is backed by a nameless file."""
    time, sample = source.time, design_traces(source).samples
    picker, clean = Picker.for_data(sample, time, tmin, tmax, period), _cleaner(source)
    raw = _pick_each(source, picker, SeaFloorTest(picker, sample) if seafloor else None, clean)
    times = _per_trace(source.traces, 1, np.float64)[:, 0]
    found = moved = failed = 0

    def fetch(rows: Indices, index: int) -> Traces:
        return clean(source.read(rows[[index]]).samples)

    for piece in _tiles(source).pieces(source):
        rows, lines = numbers(piece.rows), Lines(source.geometry.places(piece.rows))
        picks, rises, passed = raw[rows].astype(np.float64).T
        alive = ~np.isnan(picks)
        if alive.any():
            final = corrected(picker, picks, rises, lines, partial(fetch, rows))
        else:
            warn("a whole part of the data is dead in the search window, so its picks are the window's start")
            final = np.full(len(rows), float(picker.search.start))
        if (floor := bridged(final, passed > 0, alive, lines) if seafloor else final) is not None:
            times[piece.own_rows] = time.o + time.d * floor[piece.own]
            found += len(floor[piece.own])
            moved += int((final != picks)[piece.own].sum())
            failed += int((passed[piece.own] == 0).sum())

    if not found:
        report("no sea floor: the first arrival is not one strong reflection, so every time is 0", found=False)
        return times
    more = f"; {failed} show no sea floor and were bridged" if seafloor else ""
    report(f"s; {moved} of {found} picks were corrected from neighbours{more}", period=picker.period * time.d)
    if found < source.traces:
        warn(f"{source.traces - found} traces lie in large parts without a sea floor, so their time is 0")
    return times


def _cleaner(source: Source) -> Callable[[Traces], Traces]:
    """What takes offsets and hum off the traces, if that is worth its time."""
    recorded = source.read(evenly(source.traces, DESIGN_TRACES)).samples
    change = np.abs(without_offset_and_hum(recorded) - recorded).max(axis=1)
    soiled = change > NOTICEABLE * recorded.std(axis=1, dtype=np.float64)
    return without_offset_and_hum if soiled.mean() > SOILED else np.asarray


def _pick_each(source: Source, picker: Picker, test: SeaFloorTest | None, clean: Callable[[Traces], Traces]) -> Floats:
    """(traces, 3): the pick, its rise, and whether it passed the test."""

    def pick(block: Block) -> Floats:
        traces = clean(block.samples)
        picks, rises = picker(traces)
        return np.array([picks, rises, test(traces, picks) if test else rises], dtype=np.float32).T

    raw, step = _per_trace(source.traces, 3, np.float32), Step(pick, filters=False, finite=False)
    for piece, (found,) in step.counted(
        zip(Runs().pieces(source), source.map(step, Runs().pieces(source)), strict=True)
    ):
        raw[piece.rows] = found
    return raw


def _tiles(source: Source) -> Tiles:
    """The fewest equal tiles of at most CHUNK traces."""
    sides = np.array(source.geometry.box.high)
    most = int(CHUNK**0.5) if source.geometry.grid else CHUNK
    rows, columns = (-(-sides // -(-sides // most))).tolist()
    return Tiles((rows, columns), MARGIN)


def _per_trace(traces: int, columns: int, dtype: Any) -> NDArray[Any]:
    if traces <= 5 * CHUNK:
        return np.zeros((traces, columns), dtype)
    import tempfile

    with tempfile.TemporaryFile() as file:
        return np.memmap(file, dtype, "w+", shape=(traces, columns))
