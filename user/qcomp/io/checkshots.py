"""Time and vertical depth against measured depth, from columns whose headings may or may not say what they hold.

What the headings leave open (one- or two-way, s or ms, m or ft) is settled by the sonic, since the choices differ
by factors of 1.6 or more and checkshots differ from the sonic by a few percent.
"""

import re
from dataclasses import dataclass
from itertools import product

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.core.errors import QcompError, warn
from qcomp.io.las import FOOT, Curve
from qcomp.io.tables.names import words
from qcomp.methods.wells.timing import overburden_time
from qcomp.methods.wells.well import CleanLogs, Well, clean_logs, within

TWO_WAY = r"twt|\b2 wt|two.?way|\b2.?way"
ONE_WAY = r"owt|\b1 wt|one.?way|\b1.?way"
ANY_TIME = r"time|\bt\b|\btt\b|zeit|temps|tiempo|\bms\b|\bsec"
MEASURED = r"\bmd|\bahd|measured|along.?hole"
VERTICAL = r"tvd|vertical|\bz\b|elevation|sub.?sea"
ANY_DEPTH = r"dep|tiefe|teufe|prof|\bm\b|\bft\b"
SEA_LEVEL = r"tvd.?ss|\bss|sub.?sea|msl|\bsrd|sea.?level|\bz\b|elevation"
NEITHER = r"veloc|\bv(int|avg|rms)|interval|delta|transit|slowness|sonic|drift|/\s?(s|m|f)"
INCLINATION = r"\binc|\bdevi?\b|deviation"
LENGTHS = {"m": (1.0, r"\bm\b|\bmet(er|re)"), "ft": (FOOT, r"\bft?\b|feet")}
MOST_MISFIT = 0.25  # between the table and the sonic; half of the least factor between two readings of a table
LEAST_OVERLAP = 0.04  # s of sonic time. Less gives no slope, and the times themselves are compared.
NO_OVERLAP, OTHER_UNIT, SWAPPED = 0.08, 0.03, 0.1  # handicaps of the less likely readings, as misfits


@dataclass(frozen=True)
class Reading:
    """One way to understand a table."""

    depths: Floats  # measured, m
    times: Floats  # two-way, s
    meaning: str
    handicap: float


def has_time(curves: list[Curve]) -> bool:
    """Whether the curves include a seismic time. A bare TIME that is not in s or ms is the rig's clock."""
    time = _time_column(curves)
    return time is not None and (_matches(time, f"{TWO_WAY}|{ONE_WAY}") or time.unit.lower() in ("s", "ms", "msec"))


def interpret(path: str, columns: list[Curve], well: Well, length_unit: float) -> Reading:
    """The reading of the columns that agrees with the well's sonic. `length_unit` is that of its logs, in m."""
    logs = clean_logs(well, despike=False)
    readings = [
        reading
        for depth, time, handicap in _column_pairs(path, columns)
        for reading in _readings(path, depth, time, well, length_unit, handicap)
    ]
    misfits = [_misfit(reading, well, logs) for reading in readings]
    best = int(np.argmin([misfit + reading.handicap for misfit, reading in zip(misfits, readings, strict=True)]))
    if misfits[best] > MOST_MISFIT:
        cause = f"{path}, read as {readings[best].meaning}, differs from the sonic by {min(misfits[best], 9.99):.0%}"
        if len(readings) > 1 or misfits[best] > 2 * MOST_MISFIT:
            raise QcompError(f"{cause}; check that it is this well's, and head its columns like 'MD (m), TWT (ms)'")
        warn(f"{cause}; check its headings, or give deviation= if the well is not vertical")
    return readings[best]


def vertical_depths(columns: list[Curve], well: Well, length_unit: float) -> Floats | None:
    """True vertical depth below the log's zero at each of the well's depths, if the columns tell it."""
    along = _first([column for column in columns if _kind(column) == "MD"], (MEASURED, "dep"))
    known = [c for c in columns if _kind(c) == "TVD" or (_kind(c) == "TVDSS" and well.kb is not None)]
    down, tilt = _first(known, (VERTICAL,)), _first(columns, (INCLINATION,))
    if along is None or (other := down or tilt) is None:
        return None
    rows = np.isfinite(along.values + other.values)
    if rows.sum() < 2:
        return None
    depths, first = np.unique(along.values[rows] * _metres(along, length_unit), return_index=True)
    values = other.values[rows][first]
    if down is None:
        slope = np.cos(np.radians(values[1:] + values[:-1]) / 2)
        vertical = depths[0] + np.cumsum(np.append(0, slope * np.diff(depths)))
    else:
        vertical = values * np.sign(values[-1] - values[0]) * _metres(down, _metres(along, length_unit))
        vertical = vertical + (well.kb or 0.0) * (_kind(down) == "TVDSS")
    if not 0.05 < np.ptp(vertical) / np.ptp(depths) < 1.02:  # some other quantity, or another unit
        return None
    return well.depth + np.interp(well.depth, depths, vertical - depths)


def _kind(depth: Curve) -> str:
    if _matches(Curve(depth.name, "", "", depth.values), MEASURED) or not _matches(depth, f"{VERTICAL}|{SEA_LEVEL}"):
        return "MD"
    return "TVDSS" if _matches(depth, SEA_LEVEL) else "TVD"


def _metres(depth: Curve, default: float) -> float:
    stated = _allowed(depth, LENGTHS)
    return next(iter(stated.values())) if len(stated) == 1 else default


def _text(column: Curve) -> str:
    return words(f"{column.name} ({column.unit}) {column.description}")


def _matches(column: Curve, pattern: str) -> bool:
    return bool(re.search(pattern, _text(column)))


def _first(columns: list[Curve], patterns: tuple[str, ...]) -> Curve | None:
    """The first column to match the earliest pattern, by its name if any does, or else by its description."""
    filled = [c for c in columns if np.isfinite(c.values).any()]
    for describe, pattern in product((False, True), patterns):
        for column in filled:
            head = Curve(column.name, column.unit, column.description if describe else "", column.values)
            if _matches(head, pattern) and not _matches(head, NEITHER):
                return column
    return None


def _time_column(columns: list[Curve]) -> Curve | None:
    return _first(columns, (TWO_WAY, ONE_WAY, ANY_TIME))


def _column_pairs(path: str, columns: list[Curve]) -> list[tuple[Curve, Curve, float]]:
    """The depth and the time, with a handicap. Two columns without headings may come in either order."""
    time = _time_column(columns)
    others = [column for column in columns if column is not time]
    plain = [column for column in others if _kind(column) == "MD"]
    depth = _first(plain, (MEASURED, r"dep")) or _first(others, (SEA_LEVEL, VERTICAL, ANY_DEPTH))
    if depth and time:
        return [(depth, time, 0.0)]
    if len(columns) != 2:
        raise QcompError(
            f"which of the {len(columns)} columns of {path} are depth and time is not clear; "
            "keep those two, or head them like 'MD (m), TWT (ms)'"
        )
    if depth or time:
        return [(depth or others[0], time or next(column for column in columns if column is not depth), 0.0)]
    return [(columns[0], columns[1], 0.0), (columns[1], columns[0], SWAPPED)]


def _readings(path: str, depth: Curve, time: Curve, well: Well, length_unit: float, handicap: float) -> list[Reading]:
    """All that the headings allow."""
    depths, times = _increasing(path, depth.values, time.values)
    ways = _allowed(time, {"two-way": (1, TWO_WAY), "one-way": (2, ONE_WAY)})
    seconds = _allowed(time, {"ms": (1e-3, r"\bms(ec)?s?\b|millis|t ?ms\b"), "s": (1, r"\bs(ecs?|econds?)?\b")})
    metres, kind = _allowed(depth, LENGTHS), _kind(depth)
    if kind == "TVDSS" and well.kb is None:
        raise QcompError(f"the depths of {path} are below sea level, and the LAS file gives no KB elevation; give kb=")
    return [
        Reading(
            _along_hole(depths * metres[length], kind, well),
            times * ways[way] * seconds[unit],
            f"{kind} in {length} and {way} time in {unit}",
            handicap + OTHER_UNIT * (metres[length] != length_unit),
        )
        for length, way, unit in product(metres, ways, seconds)
    ]


def _allowed(column: Curve, choices: dict[str, tuple[float, str]]) -> dict[str, float]:
    stated = {name: factor for name, (factor, pattern) in choices.items() if _matches(column, pattern)}
    return stated or {name: factor for name, (factor, _) in choices.items()}


def _increasing(path: str, depths: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Without nulls, positive downwards (Petrel writes both negative), and with repeated levels averaged."""
    known = np.isfinite(depths + times)
    if not known.any():
        raise QcompError(f"{path} has no row with both a depth and a time; check its null values")
    depths, times = (values[known] * (-1 if np.median(values[known]) < 0 else 1) for values in (depths, times))
    if np.mean((depths - depths.mean()) * (times - times.mean())) < 0:  # a land well that ends near sea level
        depths = -depths
    levels, place = np.unique(depths, return_inverse=True)
    return levels, np.bincount(place, times) / np.bincount(place)


def _along_hole(depths: Floats, kind: str, well: Well) -> Floats:
    if kind == "MD":
        return depths
    vertical = depths + (well.kb or 0.0) * (kind == "TVDSS")
    if well.vertical is None:
        return vertical
    known = np.isfinite(well.vertical)
    return vertical + np.interp(
        vertical, np.maximum.accumulate(well.vertical[known]), (well.depth - well.vertical)[known]
    )


def _misfit(reading: Reading, well: Well, logs: CleanLogs) -> float:
    """The relative difference from the sonic: in slope where they overlap, or else in time from the surface."""
    shared = (logs.has_sonic > 0) & (logs.depth >= reading.depths[0]) & (logs.depth <= reading.depths[-1])
    both = np.interp(logs.depth, reading.depths, reading.times), logs.sonic_time
    table, log = (np.cumsum(np.gradient(times) * shared)[shared] for times in both)
    if shared.any() and log[-1] > LEAST_OVERLAP and np.sum(within(reading.depths, (logs.depth[0], logs.depth[-1]))):
        table, log = table - table.mean(), log - log.mean()
        return float(np.std(table - log) / np.sqrt(table.std() * log.std() + 1e-300))
    sonic = np.interp(reading.depths, logs.depth, logs.sonic_time)
    top = max(overburden_time(well, logs)[0], 1e-3)
    above = np.minimum(reading.depths / max(logs.depth[0], 1e-3), 1)
    below = 2 * np.maximum(reading.depths - logs.depth[-1], 0) / np.median(logs.velocity[-100:])
    expected = top * above + sonic + below
    return NO_OVERLAP + abs(float(np.log(max(reading.times.sum(), 1e-9) / max(expected.sum(), 1e-9))))
