"""A text table of time and Q."""

import re

from qcomp.core.aliases import Floats
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, warn
from qcomp.core.given_times import looks_like_null
from qcomp.io.tables.columns import read_columns

MOST_Q = 1000  # more is no absorption to speak of, so a value such as 9999 may be meant as that or as a null


def read_q_table(path: str, time: Axis) -> tuple[Floats, Floats]:
    """Increasing times in s, and the Q at each. `time` is the data's axis."""
    table = read_columns(path, ["time"], ["Q"])
    if re.search(r"\b(base|end)\b", heading := table.headings["time"].replace("_", " "), re.IGNORECASE):
        raise QcompError(f"{path} gives {heading!r}, but a layer's Q holds from its top; give the top times")
    table.refuse(table["Q"] <= 0, "Q must be positive, not {Q:g}; the columns are time and Q")
    if (doubtful := (table["Q"] > MOST_Q) & looks_like_null(table["Q"])).any():
        line, value = table.lines[doubtful.argmax()], table["Q"][doubtful.argmax()]
        warn(f"{path}, line {line}: Q = {value:g} is read as no absorption; leave the cell empty if it is a null")
    table = table.in_seconds(time).sorted_by("time")
    return table["time"], table["Q"]
