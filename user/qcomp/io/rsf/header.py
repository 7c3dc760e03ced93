"""RSF headers: free text with key=value words, in which the last value wins."""

import math
import os
import re
import time
from collections.abc import Mapping
from typing import Any

from qcomp import __version__
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, warn
from qcomp.io.files import readable

MOST_AXES = 9
MOST_TRACE_SAMPLES = 2_000_000
LONGEST_INTERVAL = 0.1  # s; a Nyquist frequency under 5 Hz is likelier a matter of units
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "micro": 1e-6}
_PREFIXES |= {"n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12}
SECONDS = {"": 1.0} | {
    prefix + name: scale for prefix, scale in _PREFIXES.items() for name in ("s", "sec", "secs", "second", "seconds")
}
_OTHER_UNITS = ("m", "km", "ft", "feet", "kft", "hz", "khz", "mhz")

_WORD = re.compile(r"""(?<!\S)([^\s="]+)=(?:"([^"\n]*)"|'([^'\n]*)'(?!\S)|(\S*))""")
_NOT_TIME = re.compile(r"depth|freq|distance|offset|wavenumber|velocity|elevation|^[xyz]$", re.IGNORECASE)
_OUR_BLOCK = re.compile(r"^qcomp-\S+\t(sf\w+)\t.*\n((?:\t.*\n?)*)", re.MULTILINE)
_OF_THE_FILE = re.compile(r"in|esize|data_format|(label|unit)\d?|[ndo]\d")
_UNIT_IN_LABEL = re.compile(r"(.*?)(?: ?[(\[]|, ?| in |[ _/]) ?(\w+)\.? ?[)\]]?")


def words(text: str) -> list[tuple[str, str]]:
    return [(key, double or single or bare) for key, double, single, bare in _WORD.findall(text)]


def _is_count(value: float) -> bool:
    return value >= 1 and value.is_integer()


def _plain(text: str) -> str:
    """A label without Vplot's codes for font, size and so on. Its fonts 9 and 10 are Greek."""
    text = re.sub(r"\\F(?:9|10) m", "µ", readable(text))
    return " ".join(re.sub(r"\\[sFfkrmMvc]-?\d+ ?|\\[_^<>]", "", text).split())


class Header:
    """The text of a header and its values. `name` is what messages call the file."""

    def __init__(self, text: str = "", name: str = "the header") -> None:
        self.text, self.name = text, name
        self.values = dict(words(text))

    def get(self, key: str, default: str = "") -> str:
        """A value. Labels and units come as plain text, and label1="Time (ms)" as a label and a unit."""
        if not (axis := re.fullmatch(r"(label|unit)(\d?)", key)):
            return self.values.get(key, default)
        label, in_label, unit = self._label_and_units(axis[2])
        found = label if axis[1] == "label" else unit or in_label
        return found if found or key in self.values else default

    def _label_and_units(self, axis: str) -> tuple[str, str, str]:
        """The label without its unit, that unit, and the value of unit=."""
        label, unit = (_plain(self.values.get(key + axis, "")) for key in ("label", "unit"))
        if (bare := unit.strip("()[]. ")).lower() in SECONDS:
            unit = bare
        parts = _UNIT_IN_LABEL.fullmatch(label[:200])
        if parts and parts[2].lower() in (*SECONDS, *_OTHER_UNITS) and parts[2] not in ("PS", "S"):  # kinds of wave
            return parts[1], parts[2], unit
        return label, "", unit

    def number(self, key: str, default: float) -> float:
        try:
            return float(self.get(key) or default)
        except ValueError:
            raise QcompError(f"{key}={self.get(key)} in {self.name} is not a number; fix the header") from None

    @property
    def shape(self) -> tuple[int, ...]:
        """n1, n2, ... up to the last that is given."""
        if "n1" not in self.values:
            raise QcompError(f"{self.name} has no n1=, so it is not RSF; for SEG-Y or SU use sfsgyin tape=")
        given = [axis for axis in range(1, MOST_AXES + 1) if f"n{axis}" in self.values]
        sizes = [self.get(f"n{axis}", "1") for axis in range(1, given[-1] + 1)]
        for axis, size in enumerate(sizes, 1):
            if not (re.fullmatch(r"\+?[0-9]{1,15}(\.[0-9]*)?([eE]\+?0?[0-9])?", size) and _is_count(float(size))):
                raise QcompError(f"n{axis}={size} in {self.name} is not a positive whole number; fix the header")
        return tuple(int(float(size)) for size in sizes)

    def label(self, axis: int, default: str) -> str:
        """The label of an axis with its unit, for figures."""
        label, unit = self.get(f"label{axis}") or default, self.get(f"unit{axis}")
        return f"{label} ({unit})" if unit else label

    @property
    def time(self) -> Axis:
        """The first axis in seconds, which must be time."""
        label, unit = self.get("label1"), self.get("unit1")
        if unit.lower() not in SECONDS or (_NOT_TIME.search(label) and "time" not in label.lower()):
            raise QcompError(
                f'the first axis of {self.name} is not time (label1="{label}" unit1="{unit}"); '
                "transpose it or convert it to time; if it is time, add label1=Time unit1=s to the header"
            )
        if not 0 < self.number("d1", 0) < float("inf"):
            found = f"d1={self.get('d1')}" if self.get("d1") else "no d1="
            raise QcompError(f"{self.name} has {found}; put the sample interval in the header, as d1=0.004")
        if self.shape[0] > MOST_TRACE_SAMPLES:
            raise QcompError(f"n1={self.shape[0]} in {self.name} is too long for a trace; fix the header")
        scale = self._seconds(self.number("d1", 0))
        axis = Axis(self.shape[0], self.number("d1", 0) * scale, self.number("o1", 0) * scale)
        if not (math.isfinite(axis.last) and math.isfinite(axis.nyquist)):
            raise QcompError(f"d1={self.get('d1')} in {self.name} is beyond any sample interval; fix the header")
        return axis

    def _seconds(self, d1: float) -> float:
        """Seconds per unit of the first axis. unit1= wins over the label, unless it makes d1 absurd."""
        label, in_label, unit = self._label_and_units("1")
        taken = unit or in_label
        if unit and in_label and SECONDS.get(in_label.lower(), 0) not in (0, SECONDS[unit.lower()]):
            taken = in_label if d1 * SECONDS[unit.lower()] > LONGEST_INTERVAL else unit
            warn(f"label1 of {self.name} says {in_label} but unit1 says {unit}; d1={d1:g} is taken as {taken}")
        elif not taken and self.shape[0] > 1 and (d1 > 1 or (d1 == 1 and "time" in label.lower())):  # 1 is a default
            warn(f"{self.name} has no unit1=, so d1={d1:g} is taken as s; if it is in ms, add unit1=ms to the header")
        return SECONDS[taken.lower()]

    def runs(self) -> list[tuple[str, dict[str, str]]]:
        """Each of our programs in the history, with what it was given and what it chose."""
        return [
            (program, {key: value for key, value in words(block) if not _OF_THE_FILE.fullmatch(key)})
            for program, block in _OUR_BLOCK.findall(self.text)
        ]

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
