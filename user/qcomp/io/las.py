"""LAS well logs, read by lasio, and the lengths in their headers."""

import io
import logging
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.core.errors import QcompError, warn
from qcomp.io.files import decode_text

FOOT = 0.3048
KB_NAMES = ("EKB", "KB", "KBE", "RKB", "ELKB", "KBELEV", "EREF", "EDF", "DF", "ERT", "RT", "RTE", "APD", "APDAT")
GROUND_NAMES = ("EGL", "GL", "GLE", "ELGL")
WATER_NAMES = ("WD", "WDEP", "WATD", "WDEPTH", "WATERDEPTH")


@dataclass(frozen=True)
class Curve:
    """A column of numbers, with NaN for nulls."""

    name: str
    unit: str
    description: str
    values: Floats

    @property
    def words(self) -> list[str]:
        return re.findall(r"[A-Z0-9]+", self.name.upper())


@dataclass(frozen=True)
class Las:
    """The first of the `curves` is the index. `header` holds the well's items and the parameters by upper-case name."""

    path: str
    curves: list[Curve]
    header: dict[str, Any]
    remarks: str

    @property
    def names(self) -> str:
        return ", ".join(curve.name for curve in self.curves[1:40])

    def length_unit(self) -> float:
        """Metres per unit of the index."""
        index = self.curves[0]
        for unit in (index.unit, *(self.header[key].unit for key in ("STRT", "STOP", "STEP") if key in self.header)):
            if (found := metres_per(unit)) is not None:
                return found
        if index.unit.lower() in ("s", "ms", "sec", "msec") or re.search("TIME|TWT", index.name.upper()):
            raise QcompError(f"{self.path} is sampled in time; give the logs against depth")
        feet = any(re.search(r"/f", curve.unit.lower()) for curve in self.curves) and _step(index) in (0.25, 0.5)
        warn(f"{self.path} gives no unit of depth, which is taken to be {'feet' if feet else 'metres'}")
        return FOOT if feet else 1.0

    def length(self, names: tuple[str, ...]) -> float | None:
        """The first of these header items that is filled in, in metres. Zero is what exporters write for unknown."""
        for item in (self.header[name] for name in names if name in self.header):
            found = re.fullmatch(r"([-+]?\d+\.?\d*)\s*(\w*|')", str(item.value).strip())
            if found and 0 < abs(value := float(found[1])) < 30000 and value not in (-999, -999.25, -9999):
                return value * (metres_per(item.unit) or metres_per(found[2]) or self.length_unit())
        return None

    def kb(self) -> float | None:
        """The elevation of the log's zero, from the header or else from a remark such as "KB: 22.9m"."""
        remark = re.search(r"\b(?:R?KB|RT|DF)\s*[:=]\s*(\d+\.?\d*)\s*(m|ft)\b", self.remarks)
        return self.length(KB_NAMES) or (float(remark[1]) * (FOOT if remark[2] == "ft" else 1) if remark else None)

    def ground(self) -> float | None:
        water = self.length(WATER_NAMES)
        return -abs(water) if water else self.length(GROUND_NAMES)


def is_las(path: str) -> bool:
    with open(path, "rb") as file:
        start = file.read(1 << 16).replace(b"\0", b"")  # UTF-16 has a zero byte to each letter
    return bool(re.search(rb"(^|\r)[\s\x80-\xff]*~[VvWwCc]", start, re.MULTILINE))


def read_las(path: str) -> Las:
    import lasio

    if not is_las(path):
        raise QcompError(f"{path} is not a LAS file, for it has no ~Version section; export the logs as LAS 2.0")
    text = _without_commas(decode_text(Path(path).read_bytes()))
    logging.getLogger("lasio").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            las = lasio.read(io.StringIO(text), ignore_header_errors=True)  # a string might be taken for an address
    except Exception as error:  # lasio raises whatever its parser meets
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1][:120]
        raise QcompError(f"{path} cannot be read as LAS ({cause}); export it again") from None
    curves = [Curve(curve.mnemonic, curve.unit, curve.descr, _numbers(curve.data)) for curve in las.curves]
    if len(curves) < 2 or len(curves[0].values) < 2:
        raise QcompError(f"{path} holds no logs; check that its ~Curve and ~ASCII sections are there")
    header = {item.original_mnemonic.upper(): item for item in (*las.params, *las.well)}
    return Las(path, curves, header, "\n".join([*re.findall(r"^\s*#.*", text, re.M), las.other]))


def _without_commas(text: str) -> str:
    """lasio takes the commas between the numbers of a comma-delimited file for decimal marks."""
    if not re.search(r"^\s*DLM\s*\.\s+COMMA", text, re.MULTILINE | re.IGNORECASE):
        return text
    text = re.sub(r"^\s*DLM\s*\..*\n", "", text, flags=re.MULTILINE | re.IGNORECASE)
    return re.sub(r"^[-+\d.eE \t]*,[-+\d.eE, \t]*$", _spaced, text, flags=re.MULTILINE)


def _spaced(row: re.Match[str]) -> str:
    return " ".join(cell.strip() or "NaN" for cell in row[0].split(","))


def metres_per(unit: str) -> float | None:
    spelt = unit.strip().lower()
    if re.fullmatch(r"m|met(er|re)s?", spelt):
        return 1.0
    if re.fullmatch(r"f|ft|feet|foot|'", spelt):
        return FOOT
    return {"0.1in": 0.00254, ".1in": 0.00254, "in": 0.0254, "cm": 0.01, "km": 1000.0}.get(spelt)


def _numbers(column: np.ndarray) -> Floats:
    """lasio leaves a column as text if any cell of it is."""
    if column.dtype.kind in "fiu":
        return column.astype(np.float64)
    return np.array(
        [
            float(cell) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", str(cell)) else np.nan
            for cell in column
        ]
    )


def _step(index: Curve) -> float:
    return float(np.nanmedian(np.abs(np.diff(index.values))))
