"""Named columns of a text table, with their units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats, Indices
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, warn
from qcomp.core.given_times import in_seconds, is_null_value
from qcomp.io.tables.body import read_body
from qcomp.io.tables.cells import is_null, is_number, number
from qcomp.io.tables.headings import Headings, find_headings
from qcomp.io.tables.names import quantity, ranked, unit
from qcomp.io.tables.sheet import Sheet, open_sheet

NUMBERINGS = ("trace", "cdp", "shot", "inline", "crossline", "x", "y")  # in which −9999 is a number like any other

_DECLARED_NULL = re.compile(
    r"\b(?:null|undef(?:ined)?|no.?data|missing)(?:[ _]?values?)?\b[\s.:=,;]*(?:is\s+)?([-+]?\d[\d.e+]*)", re.IGNORECASE
)


@dataclass(frozen=True)
class Columns:
    """`columns["depth"]` is a column's values, as the file has them."""

    path: str
    values: dict[str, Floats]
    units: dict[str, float | None]  # s, m or m/s per unit of the column, where the file says
    headings: dict[str, str]  # as written, or empty
    lines: Indices  # of each row

    def __getitem__(self, name: str) -> Floats:
        return self.values[name]

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def take(self, rows: NDArray[Any]) -> "Columns":
        return replace(self, values={name: own[rows] for name, own in self.values.items()}, lines=self.lines[rows])

    def refuse(self, bad: NDArray[np.bool_], cause: str) -> None:
        """Refuse the first bad row by its line. `cause` may hold fields such as {time:g}."""
        if bad.any():
            row = int(bad.argmax())
            cause = cause.format_map({name: own[row] for name, own in self.values.items()})
            raise QcompError(f"{self.path}, line {self.lines[row]}: {cause}")

    def in_seconds(self, time: Axis) -> "Columns":
        """With "time" in s and positive downwards. The data's time axis decides a unit that the file does not name."""
        seconds = in_seconds(self["time"], self.units["time"], time, self.path, self.lines)
        return replace(self, values=self.values | {"time": seconds}, units=self.units | {"time": 1.0})

    def sorted_by(self, *keys: str) -> "Columns":
        """In the order of these columns, each key once. Two rows that have one key and disagree are refused."""
        table = self.take(np.lexsort([self[key] for key in reversed(keys)]))
        same = {name: np.append(False, own[1:] == own[:-1]) for name, own in table.values.items()}
        repeated = np.all([same[key] for key in keys], axis=0)
        clash = repeated & ~np.all(list(same.values()), axis=0)
        where = ", ".join(f"{key} {{{key}:g}}" for key in keys)
        table.refuse(clash, f"{where} already has another value on line {table.lines[clash.argmax() - 1]}; keep one")
        return table.take(~repeated)


def read_columns(path: str, keys: Sequence[str], values: Sequence[str], optional: Sequence[str] = ()) -> Columns:
    """Read the columns `keys` and `values`: by their headings, or else in this order.

    They are among "time" (two-way), "depth", "Q", "velocity" and NUMBERINGS. The `optional` ones are keys too, and
    are read only where a heading names them. Rows stay in the file's order. A row with a null value is dropped,
    with a warning, and a value without its key is refused.
    """
    wanted = [*keys, *values]
    sheet = open_sheet(path, " and ".join(wanted))
    headings = find_headings(sheet)
    places = named_places(sheet, headings, [*wanted, *optional])
    if not headings.sure and places and set(places) <= set(wanted):  # a title cannot change the order
        places, headings = {}, Headings([], [" ".join(headings.cells), *headings.remarks], [])
    places |= other_places(sheet, headings, places, [name for name in wanted if name not in places])
    table = read_places(sheet, headings, places)
    null = np.any([np.isnan(table[name]) for name in values], axis=0)
    for key in (name for name in places if name not in values):
        table.refuse(~null & ~np.isfinite(table[key]), f"the {values[0]} has no {key}; give one, or drop the row")
    if null.all():
        raise QcompError(f"{path} holds only null values; give at least one {values[0]}")
    if null.any():
        warn(f"{path}: rows without a {values[0]} are left out: {null.sum()}, from line {table.lines[null.argmax()]}")
    return table.take(~null)


def named_places(sheet: Sheet, headings: Headings, names: Sequence[str]) -> dict[str, int]:
    """Where the columns are that the headings name. Z is the depth if one is wanted, and otherwise the time."""
    found = [(*ranked(headings.cells[place]), place) for place in sheet.numeric if place < len(headings.cells)]
    places = {}
    for name in names:
        spare = ["one-way time"] if name == "time" else []
        spare += ["z"] if name == ("depth" if "depth" in names else "time") else []
        fitting = sorted((own != name, rank, place) for rank, own, place in found if own in (name, *spare))
        if len(fitting) > 1 and fitting[0][:2] == fitting[1][:2]:
            one, other = (headings.cells[place] for *_, place in fitting[:2])
            raise QcompError(f"{sheet.path} has both {one!r} and {other!r}, so its {name} is ambiguous; keep one")
        if fitting:
            places[name] = fitting[0][2]
        else:
            _refuse_text(sheet, headings, name)
    return places


def _refuse_text(sheet: Sheet, headings: Headings, name: str) -> None:
    """A column headed as wanted must not be passed over because its cells are empty, or such as "204 ms"."""
    for place in (place for place, heading in enumerate(headings.cells) if quantity(heading) == name):
        cells = sheet.column(place)
        if name not in NUMBERINGS and all(is_null(cell) or cell[0] in "0123456789+-." for cell in cells):
            held = next((repr(cell[:40]) for cell in cells if cell), "nothing")
            raise QcompError(f"{sheet.path} has {held} under {headings.cells[place]!r}; give plain numbers there")


def other_places(sheet: Sheet, headings: Headings, taken: Mapping[str, int], names: Sequence[str]) -> dict[str, int]:
    """The columns that no heading names, if there are just as many as `names`."""
    if not names:
        return {}
    left = [place for place in sheet.numeric if place < sheet.width and place not in taken.values()]
    free = [place for place in left if place >= len(headings.cells) or not quantity(headings.cells[place])]
    if len(free) == len(names):
        return dict(zip(names, free, strict=True))
    wanted = " and ".join(names)
    if len(free) < len(names) and headings.cells:
        listed = ", ".join(repr(cell) for cell in headings.cells[:9] if cell)
        raise QcompError(f"{sheet.path} has no column of {wanted}, only {listed}; add one, or correct the headings")
    raise QcompError(
        f"{sheet.path} has {len(left) + len(taken)} columns of numbers, so where to find {wanted} is ambiguous; "
        "name them in a header row (with decimal commas, separate columns by semicolons)"
    )


def read_places(sheet: Sheet, headings: Headings, places: Mapping[str, int]) -> Columns:
    """Every row, with NaN for the nulls."""
    _check_headings(sheet, headings)
    numbers, lines = read_body(sheet, list(places.values()), headings.cells)
    titles = {name: headings.cells[place] if place < len(headings.cells) else "" for name, place in places.items()}
    values, nulls = dict(zip(places, numbers.T.copy(), strict=True)), _declared_nulls(headings)
    for name, own in values.items():
        if name not in NUMBERINGS:
            own[(is_null_value(own) & ((name != "Q") | (own < 0))) | np.isin(own, nulls)] = np.nan
    if quantity(titles.get("time", "")) == "one-way time":
        warn(f"{sheet.path}: the one-way times under {titles['time']!r} are doubled")
        values["time"] *= 2
    units = {name: _unit(name, titles[name], headings) for name in places}
    return Columns(sheet.path, values, units, titles, lines)


def _check_headings(sheet: Sheet, headings: Headings) -> None:
    if headings.skipped:
        warn(f"{sheet.path}, line {headings.skipped[0]} holds no numbers and is skipped; start a remark with #")
    if headings.cells and len(headings.cells) in sheet.numeric and len(headings.cells) < sheet.width:
        cause = f"{sheet.path} has more columns of numbers than headings"
        if sheet.mark == "," and all(cell.isdigit() for cell in sheet.column(len(headings.cells))):
            raise QcompError(f"{cause}, which is ambiguous; name each, or with decimal commas separate by semicolons")
        warn(f"{cause}; the headings are taken to be those of the first")


def _declared_nulls(headings: Headings) -> list[float]:
    found = (_DECLARED_NULL.search(line) for line in headings.remarks)
    return [number(own[1], ".") for own in found if own and is_number(own[1]) and own[1].count(".") < 2]


def _unit(name: str, heading: str, headings: Headings) -> float | None:
    return next(filter(None, (unit(text, name) for text in (heading, *headings.remarks))), None)
