"""The report's view of gathers: a few of them, and the spectra of near and far offsets, before and after."""

from collections.abc import Sequence

import numpy as np

from qcomp.core.aliases import Floats, Indices
from qcomp.core.offsets import Offsets, gathers_of
from qcomp.core.rows import evenly, numbers
from qcomp.io.moveout_files import read_offsets
from qcomp.io.rsf.reader import RsfReader
from qcomp.jobs.evidence import Evidence
from qcomp.plots import curves, sections
from qcomp.plots.page import Figure, Panel
from qcomp.plots.panels import without_fills

SHOWN, MEASURED = 2, 16  # gathers
MOST_TRACES = 240  # of each
SIDE = 0.25  # of a gather's traces are its near ones, and as many its far ones


def gather_figures(evidence: Evidence, edges: Sequence[float]) -> list[Figure]:
    """Empty unless the traces have offsets that vary within a gather. `edges` bound the spectra's time windows."""
    given = {key: text for command in evidence.plan.commands for key, text in command.arguments.items()}
    geometry, time, files = evidence.before.geometry, evidence.before.time, (evidence.before, evidence.after)
    offsets = read_offsets(given.get("offset"), geometry, RsfReader)
    if offsets is None or len(gathers := gathers_of(geometry, offsets)) * 4 > geometry.traces:
        return []
    chosen = {piece.number: _by_offset(numbers(piece.rows), offsets) for piece in gathers.some(MEASURED)}

    def panels(name: str, rows: Indices, across: Floats, label: str) -> list[Panel]:
        stages = zip(files, ("before", "after"), strict=True)
        return [
            Panel(f"{name}, {stage}", without_fills(file.take(rows)), time, "Time (s)", across, label)
            for file, stage in stages
        ]

    shown = []
    for number in np.array(list(chosen))[evenly(len(chosen), SHOWN)]:
        rows = chosen[number]
        reach = np.abs(offsets(rows))[[0, -1]]
        shown += panels(
            f"Gather {number + 1}", rows, np.arange(1.0, len(rows) + 1), "Offsets {:g} to {:g}".format(*reach)
        )
    sides = []
    for name, step in (("Near", 1), ("Far", -1)):
        rows = np.concatenate([own[::step][: max(round(SIDE * len(own)), 1)] for own in chosen.values()])
        sides += panels(name, rows, np.arange(float(len(rows))), "")
    return [sections.sections(shown, one_scale=False), curves.spectra(sides, "", edges)]


def _by_offset(rows: Indices, offsets: Offsets) -> Indices:
    return rows[np.argsort(np.abs(offsets(rows)), kind="stable")][evenly(len(rows), MOST_TRACES)]
