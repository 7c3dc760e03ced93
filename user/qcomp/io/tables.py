"""Two-column text tables, the way people, spreadsheets and interpretation packages save them."""

import csv
import math
import os
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.core.errors import QcompError
from qcomp.io.files import decode_text

MOST_BYTES = 1 << 26
NULL_VALUES = (-999.25, -999.0, -9999.0, -9999.25, -99999.0, -999999.0, -999.99, -9999.99)
NULL_WORDS = ("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none", "undef")

_NUMBER = re.compile(r"[+-]?(?:[\d.,' ]*\d[\d.,]*(?:[ed][+-]?\d+)?|inf(?:inity)?)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NAMES = {
    "time": re.compile(r"time|twt|top|pick|horizon|floor|bottom|zeit|temps|tiempo|\b(t|t0|tq|s|ms|wb)\b"),
    "Q": re.compile(r"\bq(int|eff|p)?\b|quality"),
    "trace": re.compile(r"trace|spur|traza|\b(tr|trc|tracl|cdp|cmp)\b"),
}


@dataclass(frozen=True)
class Table:
    """Rows without nulls, sorted by the first column. `unit` is the s per unit of time, if the file says."""

    keys: Floats
    values: Floats
    lines: list[int]
    unit: float | None


def read_table(path: str, columns: tuple[str, str]) -> Table:
    """Read the `columns`, among "time", "Q" and "trace": by their headings, or else in this order."""
    wanted = " and ".join(columns)
    if os.path.getsize(path) > MOST_BYTES:
        raise QcompError(f"{path} is too large for a text table of {wanted}; give it as RSF")
    with open(path, "rb") as file:
        text = unicodedata.normalize("NFKC", decode_text(file.read())).replace("−", "-").replace("\u200b", "")
    if "\0" in text:
        raise QcompError(f"{path} is neither RSF nor text; save it as a CSV table of {wanted}")
    lines = [line.strip(" ").lower() for line in text.split("\n")]
    bare = [re.sub(r"(^|\s)(#(?!n/a|[a-z/0]+[!?])|!|%|//).*", "", line) for line in lines]

    def split(line: str, mark: str) -> list[str]:
        cells = next(
            csv.reader([line.replace("\t", " ") if mark == " " else line], delimiter=mark, skipinitialspace=True),
            [],
        )
        return [cell.strip().strip("'") for cell in cells]

    def score(mark: str) -> int:
        return sum(_is_data(split(line, mark)) for line in bare[:2000])

    mark = max(";\t| ,", key=score)  # on a tie the comma comes last, for it may be a decimal mark
    if mark == " " and all(re.search(r",\s", line) for line in bare[:2000] if _is_data(split(line, " "))):
        mark = ","
    rows = [(number, cells) for number, line in enumerate(bare, 1) if any(cells := split(line, mark))]
    first = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise QcompError(f"{path} has no rows of numbers; it needs two columns, {wanted}")
    while first and _is_damaged(rows[first - 1][1], mark):  # so that it is refused, and cannot pass for a heading
        first -= 1
    above = [line.lstrip("#!%/ ").replace("_", " ") for line in lines[: rows[first][0] - 1]]
    if mark == " ":  # keep "time (ms)" and "trace_no" in one piece each
        above = [re.sub(r"\s+(?=[(\[])", "", line.lstrip("#!%/ ")) for line in lines[: rows[first][0] - 1]]
    headings = [[cell.replace("_", " ") for cell in split(line, mark)] for line in above]
    rows = rows[first:]
    places = _places(path, columns, headings, [cells for _, cells in rows])
    return _table(path, columns, rows, places, mark, _unit(headings, places[columns.index("time")]))


def _is_data(cells: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numbers >= 2 and 2 * numbers >= sum(cell not in NULL_WORDS for cell in cells)


def _is_damaged(cells: list[str], mark: str) -> bool:
    """A number beside one cell that is not. Between spaces that may be a title, such as "Line 31"."""
    filled = list(filter(None, cells))
    if not 1 <= len(filled) <= 2 or sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) != 1 or len(cells) < 2:
        return False
    return mark != " " or filled[0] in NULL_WORDS or bool(re.search(r"\d", filled[0]))


def _places(path: str, columns: tuple[str, str], headings: list[list[str]], rows: list[list[str]]) -> list[int]:
    """Which cells hold the two columns."""
    used = sorted({place for cells in rows for place, cell in enumerate(cells) if _NUMBER.fullmatch(cell)})
    for cells in reversed(headings):
        named = [[p for p in used if p < len(cells) and _NAMES[name].search(cells[p])] for name in columns]
        fits = len(list(filter(None, cells))) <= max(map(len, rows))  # a title has more words
        if fits and len(named[0]) == len(named[1]) == 1 and named[0] != named[1]:
            return [named[0][0], named[1][0]]
    if len(used) != 2:
        raise QcompError(
            f"{path} has {len(used)} columns of numbers, so which are {' and '.join(columns)} is ambiguous; "
            "keep two, or name them in a header row (with decimal commas, separate columns by semicolons)"
        )
    return used


def _unit(headings: list[list[str]], place: int) -> float | None:
    own = [cells[place] for cells in reversed(headings) if place < len(cells)]
    for text in [*own, *(" ".join(cells) for cells in reversed(headings))]:
        if re.search(r"\b(ms|msec|millisecond)s?\b", text):
            return 1e-3
        if re.search(r"(?<!')\b(s|secs?|seconds?)\b", text):
            return 1.0
    return None


def _table(
    path: str,
    columns: tuple[str, str],
    rows: list[tuple[int, list[str]]],
    places: list[int],
    mark: str,
    unit: float | None,
) -> Table:
    picked = [(number, [cells[p] if p < len(cells) else "" for p in places]) for number, cells in rows]
    numbers = [cell for _, cells in picked for cell in cells if _NUMBER.fullmatch(cell)]
    # The decimal mark is the last mark in any number that cannot be a grouped thousand.
    plain = [re.sub(r"[^.,]", "", cell)[-1:] for cell in numbers if not _GROUPED.fullmatch(cell)]
    decimal = "," if "," in plain else "." if "." in plain else None

    found: dict[float, tuple[float, int]] = {}
    for number, cells in picked:
        where = f"{path}, line {number}"
        key, value = (_number(cell, decimal, mark, where) for cell in cells)
        if not (math.isfinite(key) or math.isnan(value)):
            raise QcompError(f"{where}: the {columns[1]} {value:g} has no {columns[0]}; give one, or drop the row")
        if math.isnan(key) or math.isnan(value) or (columns[1] == "time" and abs(value) > 1e20):
            continue
        if found.setdefault(key, (value, number))[0] != value:
            raise QcompError(f"{where}: {columns[0]} {key:g} already has another value on line {found[key][1]}")
    if not found:
        raise QcompError(f"{path} holds only null values")
    keys = sorted(found)
    return Table(np.array(keys), np.array([found[k][0] for k in keys]), [found[k][1] for k in keys], unit)


def _number(cell: str, decimal: str | None, mark: str, where: str) -> float:
    """The value of a cell; NaN for a null."""
    if cell in NULL_WORDS:
        return math.nan
    if decimal is None and "," in cell and mark != ";":
        raise QcompError(f"{where}: {cell!r} is ambiguous, a decimal comma or a thousand; write it without the comma")
    decimal = decimal or ("," if "," in cell else ".")
    whole, point, fraction = cell.partition(decimal)
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,' ]\d{3})+", whole):
        whole = re.sub(r"[.,' ]", "", whole)
    try:
        if not _NUMBER.fullmatch(cell):
            raise ValueError(cell)
        value = float((whole + "." * len(point) + fraction).replace("d", "e"))
    except ValueError:
        raise QcompError(f"{where}: {cell!r} is not a number") from None
    return math.nan if value in NULL_VALUES else value
