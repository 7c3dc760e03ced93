"""Recording the processing in a textual header. Only blank cards are written on, so nothing is lost."""

import os
import re
import textwrap
from collections.abc import Sequence

from qcomp import __version__
from qcomp.core.errors import QcompError, warn
from qcomp.io.rsf.header import Header
from qcomp.io.rsf.reader import RsfReader
from qcomp.io.segy.layout import TEXT, card_encoding

CARD, PREFIX = 80, 4  # characters; a card starts with C, its number and a space
_BLANK = re.compile(r"(C ?\d{0,2})?[ \0]*", re.IGNORECASE)


def processing_of(header: Header) -> list[str]:
    """A remark for each of our programs since the data were read, with what it was given and what it chose."""
    remarks: list[str] = []
    for program, run in header.runs():
        values = [_spelled(key, value) for key, value in run.items()]
        remarks = [] if program == "sfsgyin" else [*remarks, " ".join([program, *values])]
    return [f"qcomp {__version__}: " + ("; ".join(remarks) or "copied")]


def _spelled(key: str, value: str) -> str:
    """A Q that sfqest measured is given by its value, since its file will not travel with the data."""
    if key == "qfile":
        try:
            if q := RsfReader(value).header.get("q") if os.path.isfile(value) else "":
                return f"q={q} (measured)"
        except (QcompError, OSError):
            pass
    return f"{key}={os.path.basename(value)}"


def with_remarks(raw: bytes, remarks: Sequence[str]) -> bytes:
    """The remarks go on the last blank cards, in the header's own encoding."""
    encoding = card_encoding(raw)
    cards = [raw[at : at + CARD] for at in range(0, TEXT, CARD)]
    blank = [number for number, card in enumerate(cards) if _BLANK.fullmatch(card.decode(encoding).rstrip("\r\n"))]
    lines = [line for remark in remarks for line in textwrap.wrap(remark, CARD - PREFIX)]
    if len(lines) > len(blank):
        warn(f"record=y needs {len(lines)} blank lines in the textual header, and it has {len(blank)}; the rest is cut")
    for number, line in zip(blank[max(len(blank) - len(lines), 0) :], lines, strict=False):
        plain = re.sub(r"[^ -~]", "?", line)
        cards[number] = f"C{number + 1:2} {plain}".ljust(CARD).encode(encoding)
    return b"".join(cards)
