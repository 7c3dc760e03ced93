"""RSF headers: free text with key=value words, in which the last value wins."""

import os
import re
import time
from collections.abc import Mapping
from typing import Any

from qcomp import __version__
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError

MOST_AXES = 9
MOST_TRACE_SAMPLES = 2_000_000
SECONDS = dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1.0)
SECONDS |= dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3)
SECONDS |= dict.fromkeys(("us", "µs", "μs", "usec", "microsecond", "microseconds"), 1e-6)

_WORD = re.compile(r"""(?<!\S)([^\s="]+)=(?:"([^"\n]*)"|'([^'\n]*)'(?!\S)|(\S*))""")
_NOT_TIME = re.compile(r"depth|freq|distance|offset|wavenumber|velocity|elevation|^[xyz]$", re.IGNORECASE)


def words(text: str) -> list[tuple[str, str]]:
    return [(key, double or single or bare) for key, double, single, bare in _WORD.findall(text)]


class Header:
    """The text of a header and its values. `name` is what messages call the file."""

    def __init__(self, text: str = "", name: str = "the header") -> None:
        self.text, self.name = text, name
        self.values = dict(words(text))

    def get(self, key: str, default: str = "") -> str:
        return self.values.get(key, default)

    def number(self, key: str, default: float) -> float:
        try:
            return float(self.get(key) or default)
        except ValueError:
            raise QcompError(f"{key}={self.get(key)} in {self.name} is not a number; mend the header") from None

    @property
    def shape(self) -> tuple[int, ...]:
        """n1, n2, ... up to the last that is given."""
        if "n1" not in self.values:
            raise QcompError(f"{self.name} has no n1=, so it is not RSF; for SEG-Y or SU use sfsgyin tape=")
        given = [axis for axis in range(1, MOST_AXES + 1) if f"n{axis}" in self.values]
        sizes = [self.get(f"n{axis}", "1") for axis in range(1, given[-1] + 1)]
        for axis, size in enumerate(sizes, 1):
            if not (size.isdecimal() and len(size) < 19 and int(size) > 0):
                raise QcompError(f"n{axis}={size} in {self.name} is not a positive whole number; mend the header")
        return tuple(map(int, sizes))

    def label(self, axis: int, default: str) -> str:
        """The label of an axis with its unit, for figures."""
        label, unit = self.get(f"label{axis}") or default, self.get(f"unit{axis}")
        return f"{label} ({unit})" if unit else label

    @property
    def time(self) -> Axis:
        """The first axis in seconds, which must be time."""
        label, unit = self.get("label1"), self.get("unit1")
        scale = SECONDS.get(unit.strip().lower())
        if scale is None or (_NOT_TIME.search(label) and "time" not in label.lower()):
            raise QcompError(
                f'the first axis of {self.name} is not time (label1="{label}" unit1="{unit}"); '
                "transpose it or convert it to time"
            )
        if not 0 < self.number("d1", 0) < float("inf"):
            found = f"d1={self.get('d1')}" if self.get("d1") else "no d1="
            raise QcompError(f"{self.name} has {found}; put the sample interval in the header, as d1=0.004")
        if self.shape[0] > MOST_TRACE_SAMPLES:
            raise QcompError(f"n1={self.shape[0]} in {self.name} is too long for a trace; mend the header")
        return Axis(self.shape[0], self.number("d1", 0) * scale, self.number("o1", 0) * scale)

    def extended(self, program: str, values: Mapping[str, Any]) -> "Header":
        """This history and then a block of `program`'s own."""
        now = time.time_ns()  # to the microsecond, so that flows see a rewritten file as changed
        stamp = f"{time.strftime('%Y-%m-%d %H:%M:%S', time.localtime(now // 10**9))}.{now // 1000 % 10**6:06}"
        folder = re.sub(r"""[\s="'\x00-\x1f]""", "_", os.path.basename(os.getcwd()))
        lines = [f"qcomp-{__version__}\t{program}\t{folder}:\t{stamp}"]
        lines += [f"\t{key}={spell(value)}" for key, value in values.items()]
        history = self.text.rstrip("\n") + "\n\n" if self.text else ""
        return Header(history + "\n".join(lines) + "\n", self.name)


def spell(value: Any) -> str:
    """A value as a header holds it. Text is quoted and cannot break out of its quotes."""
    if isinstance(value, bool):
        return "y" if value else "n"
    if isinstance(value, str):
        return '"' + re.sub(r"[\x00-\x1f]", " ", value.replace('"', "'")) + '"'
    if isinstance(value, list | tuple):
        return spell(",".join(value)) if value and isinstance(value[0], str) else ",".join(map(spell, value))
    return f"{value:.15g}"


def axis_values(number: int, axis: Axis, label: str, unit: str = "") -> dict[str, Any]:
    """The header values that describe an axis."""
    values = {"n": axis.n, "d": axis.d, "o": axis.o, "label": label, "unit": unit}
    return {f"{key}{number}": value for key, value in values.items()}
