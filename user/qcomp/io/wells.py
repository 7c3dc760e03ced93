"""A well from its files: the logs, and the checkshots as a table or as a time curve."""

import os
from dataclasses import replace

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.core.errors import QcompError
from qcomp.io.checkshots import has_time, interpret, vertical_depths
from qcomp.io.las import Curve, is_las, read_las
from qcomp.io.log_kinds import DENSITY, SONIC, find_log
from qcomp.io.tables.cells import split
from qcomp.io.tables.columns import read_places
from qcomp.io.tables.headings import find_headings
from qcomp.io.tables.sheet import open_sheet
from qcomp.methods.wells.well import Well


def read_well(
    las: str | os.PathLike[str],
    checkshots: str | os.PathLike[str] | None = None,
    *,
    deviation: str | os.PathLike[str] | None = None,
    sonic: str | None = None,
    density: str | None = None,
    kb: float | None = None,
    ground: float | None = None,
) -> Well:
    """Read a well's logs and its times, whatever their names and units.

    Parameters
    ----------
    las : str or path
        The LAS file with the sonic, and the density if there is one.
    checkshots : str or path, optional
        A text table or a LAS file with depth and time. By default a time curve in `las`, if it has one.
    deviation : str or path, optional
        A table of measured depth, and vertical depth or inclination. By default such columns of the other two
        files, if they have them.
    sonic, density : str, optional
        The curves to use. By default they are found by name; density="none" uses Gardner's relation.
    kb : float, optional
        Elevation of the log's zero above sea level, in m. By default from the header.
    ground : float, optional
        Elevation of the ground in m; offshore, minus the water depth. By default from the header.

    Returns
    -------
    Well
        Its `notes` say which curves were taken, and how the checkshots were understood.

    Examples
    --------
    >>> qcomp.read_well("well.las", "shots.csv").notes[0]
    'the sonic is DT, and the density is RHOB'
    """
    file = read_las(os.fspath(las))
    unit = file.length_unit()
    depth, rows = _depths(file.curves[0].values * unit)
    velocity = find_log(file, SONIC, sonic)
    if velocity is None:
        raise QcompError(
            f"{file.path} has no sonic log with a usual name and readings; give sonic=, one of {file.names}"
        )
    bulk = None if (density or "").lower() == "none" else find_log(file, DENSITY, density)
    well = Well(
        depth,
        velocity.values[rows],
        None if bulk is None else bulk.values[rows],
        kb=file.kb() if kb is None else kb,
        ground=file.ground() if ground is None else ground,
        name=str(file.header["WELL"].value).strip() if "WELL" in file.header else "",
        notes=(f"the sonic is {velocity.name}, and the density is {bulk.name if bulk else 'from Gardner’s relation'}",),
    )
    path = os.fspath(las if checkshots is None else checkshots)
    columns = file.curves if checkshots is None else _columns(path)
    well = _with_vertical(well, [file.curves, columns], os.fspath(deviation or ""), unit)
    if checkshots is None and not has_time(columns):
        return well
    reading = interpret(path, columns, well, unit)
    note = f"the {len(reading.depths)} levels of {os.path.basename(path)} are read as {reading.meaning}"
    return replace(well, checkshots=(reading.depths, reading.times), notes=(*well.notes, note))


def _with_vertical(well: Well, others: list[list[Curve]], deviation: str, unit: float) -> Well:
    """With the vertical depths of the deviation survey, or else of the first of the other files that has them."""
    found = (vertical_depths(columns, well, unit) for columns in ([_columns(deviation)] if deviation else others))
    vertical = next((each for each in found if each is not None), None)
    if deviation and vertical is None:
        raise QcompError(f"{deviation} is no deviation survey; head its columns MD, and TVD or Inclination")
    return replace(well, vertical=vertical)


def _depths(index: Floats) -> tuple[Floats, np.ndarray]:
    """The distinct depths, increasing and positive downwards, and their rows."""
    known = np.flatnonzero(np.isfinite(index))
    sign = -1 if known.size and np.median(index[known]) < 0 else 1
    depth, first = np.unique(sign * index[known], return_index=True)
    return depth, known[first]


def _columns(path: str) -> list[Curve]:
    """The curves of a LAS file, or every column of numbers in a text table, under its heading."""
    if is_las(path):
        return read_las(path).curves
    sheet = open_sheet(path, "depth and time")
    places = {f"column {place}": place for place in sheet.numeric if place < sheet.width}
    headings = find_headings(sheet)
    last = split(sheet.above[-1].lstrip("#!%/ "), sheet.mark) if sheet.above else []
    if not headings.cells and len(last) == sheet.width:  # names that only a deviation survey has
        headings = headings._replace(cells=last)
    table = read_places(sheet, headings, places)
    return [Curve(table.headings[name], "", "", table[name]) for name in places]
