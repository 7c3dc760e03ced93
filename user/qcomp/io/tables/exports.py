"""Exports of interpretation packages that are not plain columns under a heading, rewritten as such line for line."""

import re

from qcomp.core.errors import QcompError

LOOKED_AT = 1 << 14  # characters in which a format shows itself
IESX_USED = 47  # the fixed columns of X, Y, segment, symbol and time; later ones can run into each other

_CHARISMA = re.compile(r"^\s*INLINE\s*[:-]\s*\d+\s+XLINE\s*[:-]", re.MULTILINE | re.IGNORECASE)
_IESX = re.compile(r"PROFILE .*TYPE.*")
_GRIDS = {
    "ZMAP+": re.compile(r"^@.*,\s*GRID\b", re.MULTILINE | re.IGNORECASE),
    "CPS-3": re.compile(r"^FSASCI\b", re.MULTILINE),
    "IRAP classic": re.compile(r"\A\s*-996\s+\d+\s+\S+\s+\S+\s*$", re.MULTILINE),
    "Surfer": re.compile(r"\ADSAA\b"),
}


def as_columns(path: str, text: str) -> str:
    start = text[:LOOKED_AT]
    for name, signature in _GRIDS.items():
        if signature.search(start):
            raise QcompError(f"{path} is a {name} grid, not a table; export it as points, one X, Y and time to a line")
    if found := _CHARISMA.search(start):  # INLINE : 100 XLINE : 300 x y z, where a long number touches the colon
        return text.replace(":", " ") if ":" in found[0] else text.replace("LINE-", "LINE ")
    if found := _IESX.match(start):
        if len(re.findall("^PROFILE", text, re.MULTILINE)) > 1 and len(set(re.findall("PROFILE (.{17})", text))) > 1:
            raise QcompError(f"{path} holds several horizons; export only one")
        heading = f"# x y segment symbol z({found[0].split()[-1]})"
        lines = text.split("\n")[1:]
        return "\n".join([heading, *("" if x.startswith(("PROFILE", "SNAPPING")) else x[:IESX_USED] for x in lines)])
    return text
