"""The cells of a text table: how a line is cut into them, and which numbers they hold."""

import csv
import math
import re
from collections.abc import Iterable

from qcomp.core.errors import QcompError

NULL_WORDS = frozenset(("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none", "undef"))

_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NUMBER = re.compile(
    r"[+-]?(?:(?:(?:\d{1,3}(?:[.,' ]\d{3})+|\d+)(?:\.\d*|,\d+)?|[.,]\d+)(?:[ed][+-]?\d+)?|inf(?:inity)?)",
    re.IGNORECASE | re.ASCII,
)
_THOUSAND = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ]\d{3})+")
# A spreadsheet's errors begin with # too, but they are cells: #N/A, #DIV/0!, #NV, and #### in a narrow column.
_ERROR = r"(?i:n/a|[a-z/0]+[!?])|(?:NV|#{2,})(?:[,;\t]\s*[-\d])"
_COMMENT = re.compile(rf'("[^"]*"|[A-Za-z] #\d)|(?:^|(?<=\s))(?:#(?!{_ERROR})|!|%|//).*')  # but not Well #2


def without_comment(line: str) -> str:
    return _COMMENT.sub(lambda found: found[1] or "", line)


def split(line: str, mark: str) -> list[str]:
    """The cells between the separator `mark`. A space stands for any run of white space."""
    if mark == " ":
        line = " ".join(line.split())
    if '"' not in line or len(line) > csv.field_size_limit():
        cells = line.split(mark)
    else:
        cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    return [cell.strip().strip("'") for cell in cells]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_null(cell: str) -> bool:
    return cell.lower() in NULL_WORDS


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The last mark in the numbers that cannot be grouped thousands. None if they leave it open."""
    marks = set()
    for cell in filter(is_number, cells):
        own = re.sub(r"[^.,]", "", cell)
        if len(own) > 1 and len(set(own)) == 1:  # 6,073,556
            marks.add("." if own[0] == "," else ",")
        elif not _THOUSAND.fullmatch(cell):
            marks.add(own[-1:])
    return "," if "," in marks else "." if "." in marks else None


def number(cell: str, decimal: str | None) -> float:
    """The value of a cell, or NaN where it is empty or a word for that."""
    if decimal != "," and _PLAIN.fullmatch(cell):
        return float(cell)
    if is_null(cell):
        return math.nan
    if not is_number(cell):
        raise QcompError(f"{cell[:40]!r} is not a number; correct it, or start the line with # if it is a remark")
    if decimal is None and "," in cell:
        raise QcompError(f"{cell!r} is ambiguous, a decimal comma or a thousand; write it without the comma")
    whole, point, fraction = cell.partition(decimal or ".")
    if _THOUSANDS.fullmatch(whole):
        whole = re.sub(r"[.,' ]", "", whole)
    plain = (whole + "." * len(point) + fraction).lower().replace("d", "e")
    if not (_PLAIN.fullmatch(plain) or "inf" in plain):
        raise QcompError(f"{cell!r} is not a number where {decimal or '.'!r} is the decimal mark; use one mark only")
    return float(plain)
