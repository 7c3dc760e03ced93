"""A horizon from a text table: which columns are its keys, and which its times."""

import re

import numpy as np

from qcomp.core.errors import QcompError, warn
from qcomp.core.horizon import KEYS, Horizon
from qcomp.io.tables.cells import decimal_mark, is_number, number
from qcomp.io.tables.columns import NUMBERINGS, named_places, other_places, read_places
from qcomp.io.tables.headings import Headings, find_headings
from qcomp.io.tables.names import quantity, words
from qcomp.io.tables.sheet import Sheet, open_sheet

MOST_LINE = 99_999  # line numbers have up to five digits, and map coordinates usually more


def read_horizon_table(path: str) -> Horizon:
    """The picks in a text table, such as an export of Petrel, OpendTect or Kingdom."""
    sheet = open_sheet(path, "a position and a time")
    headings = find_headings(sheet)
    places = _named_keys(sheet, headings) or _unnamed_keys(sheet, headings)
    if "time" not in places:
        places |= named_places(sheet, headings, ["time"]) or other_places(sheet, headings, places, ["time"])
    _require_one_horizon(sheet, headings)
    table = read_places(sheet, headings, places)
    keys = {name: table[name] for name in places if name != "time"}
    unnamed = not headings.cells and len(places) == 3
    if unnamed and "x" in keys and not np.nansum(np.abs([keys["x"], keys["y"]]).clip(max=1e15) % 1):
        keys |= {"inline": keys["x"], "crossline": keys["y"]}  # the data will tell
    return Horizon.from_table(table["time"], keys, table.units["time"], path, table.lines, guessed=unnamed)


def _named_keys(sheet: Sheet, headings: Headings) -> dict[str, int]:
    """The places of the keys that the headings name, and that tell one pick from another."""
    places = named_places(sheet, headings, NUMBERINGS)
    if ("x" in places) != ("y" in places):
        places = {name: place for name, place in places.items() if name not in ("x", "y")}
    line = next((place for place, cell in enumerate(headings.cells) if quantity(cell) == "line"), None)
    if line is None:
        return places
    along = next((places[name] for name in ("crossline", "trace", "cdp") if name in places), None)
    if line in sheet.numeric and along is not None:  # Kingdom's Line and Trace, in a 3-D survey
        places = {"inline": line, "crossline": along} | places
    if places and len(set(sheet.column(line))) > 1:
        places = {name: place for name, place in places.items() if name in ("inline", "crossline", "x", "y")}
        if not any(set(keys) <= set(places) for keys in KEYS if len(keys) == 2):
            raise QcompError(f"{sheet.path} holds picks of several lines; export only this line's, or add X and Y")
    return places


def _unnamed_keys(sheet: Sheet, headings: Headings) -> dict[str, int]:
    """The places in the layouts that have no headings."""
    numeric = [place for place in sheet.numeric if place < sheet.width]
    if headings.cells:
        return {"trace": _unknown_key(sheet, headings, numeric)}
    if len(numeric) == 2:
        _check_for_cdps(sheet, headings)
        return dict(zip(("trace", "time"), numeric, strict=True))
    if len(numeric) == 3:  # IRAP points, or OpendTect without its header
        return dict(zip(("x", "y", "time"), numeric, strict=True))
    if numeric == [0, 1, 3, 4] and not _are_line_numbers(sheet, 0, 1):  # Kingdom, with the name of a 2-D line
        return {"x": 0, "y": 1, "time": 4}
    if numeric[:5] == [0, 1, 2, 3, 4] and len(numeric) <= 6:  # the sixth is an amplitude
        if _are_line_numbers(sheet, 2, 3) and not _are_line_numbers(sheet, 0, 1):  # Kingdom
            return {"x": 0, "y": 1, "inline": 2, "crossline": 3, "time": 4}
        if _are_line_numbers(sheet, 0, 1) and not _are_line_numbers(sheet, 2, 3):  # SeisWorks
            return {"inline": 0, "crossline": 1, "x": 2, "y": 3, "time": 4}
    raise QcompError(
        f"{sheet.path} has {len(numeric)} columns of numbers, so which is which is ambiguous; "
        "name them in a header row, such as X, Y, Inline, Crossline, Time (ms)"
    )


def _check_for_cdps(sheet: Sheet, headings: Headings) -> None:
    """Text above two unheaded columns that speaks of CDPs may be a header row that could not be made out."""
    for line in map(words, headings.remarks):
        if re.search(r"^\W*(cdp|cmp)\b(?!.?(stack|gather))|\b(cdp|cmp)\W*$", line):
            raise QcompError(f"{sheet.path} speaks of CDPs, but heads no column so; head them CDP, Time or Trace, Time")
        if re.search(r"\b(cdp|cmp)s?\b", line):
            warn(f"{sheet.path} has no header row, so it is read by trace number; for CDPs, head it CDP, Time")


def _unknown_key(sheet: Sheet, headings: Headings, numeric: list[int]) -> int:
    """The column beside the times, whose heading is none of the keys. It is taken to count traces, if it can."""
    time = named_places(sheet, headings, ["time"]).get("time", numeric[-1])
    others = [place for place in numeric if place != time]
    heading = headings.cells[others[0]] if others and others[0] < len(headings.cells) else ""
    if len(others) != 1 or quantity(heading) not in (None, "x"):
        listed = ", ".join(repr(cell) for cell in headings.cells[:9] if cell)
        raise QcompError(
            f"{sheet.path} has no key to match to the traces, only {listed}; "
            "give Trace, CDP, Inline and Crossline, or X and Y"
        )
    warn(f"{sheet.path}: the column {heading!r} is read as the position in the file; head it Trace, or CDP for CDPs")
    return others[0]


def _are_line_numbers(sheet: Sheet, *places: int) -> bool:
    cells = [cell for place in places for cell in sheet.column(place) if is_number(cell)]
    decimal = decimal_mark(cells)
    try:
        return all(value.is_integer() and abs(value) <= MOST_LINE for value in (number(x, decimal) for x in cells))
    except QcompError:
        return False


def _require_one_horizon(sheet: Sheet, headings: Headings) -> None:
    for place, heading in enumerate(headings.cells):
        if place not in sheet.numeric and re.fullmatch(r"(horizon|surface)( ?name)?", words(heading)):
            names = sorted(set(filter(None, sheet.column(place))))
            if len(names) > 1:
                raise QcompError(f"{sheet.path} holds several horizons, {names[0]!r} and {names[1]!r}; export only one")
