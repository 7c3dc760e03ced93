"""The zero-offset time of the sea floor under each gather, from its near traces' picks.

A far trace's first arrival is a refraction, or has lain long in the water; its deeper reflections have not.
"""

from typing import Any, NamedTuple

import numpy as np

from qcomp.core.aliases import Floats, Indices, Traces
from qcomp.core.cuts import Gathers
from qcomp.core.errors import warn
from qcomp.core.notes import report
from qcomp.core.offsets import Offsets, gathers_of
from qcomp.core.rows import evenly, numbers
from qcomp.core.source import Source
from qcomp.methods.design import design_traces
from qcomp.methods.picking.first_breaks import first_breaks
from qcomp.methods.picking.picker import Picker

NEAR, FEWEST_NEAR = 0.2, 4  # of a gather's traces: within the critical distance of a usual sea floor
SURVEYED = 64  # gathers that give the velocity of the water
WATER = 1500.0  # m/s, where the gathers have one offset each
DIRECT = 0.25  # a zero-offset time under this share of the nearest pick is that of no reflection
DIRECT_PERIODS = 3  # that the direct wave and its ghosts last
SAME_WATER = 1.25  # the most that dip and picks of one sample change its velocity by
FLAT = 0.05  # a moveout under this share of the time is that of NMO-corrected gathers, and gives no velocity


class Hyperbola(NamedTuple):
    """The first arrivals' squared slowness, and whether they are `direct` from the source, and come `in_water`."""

    squared_slowness: float
    direct: bool
    in_water: bool


def pick(source: Source, *, zerooffset: bool = False, offset: Offsets | None = None, **options: Any) -> Floats:
    """`first_breaks`; with `zerooffset`, each gather's picks become its zero-offset time, or 0 on land."""
    picks, offsets = first_breaks(source, **options), offset
    if not zerooffset:
        return picks
    if offsets is None:
        report("the traces have no offsets, so each pick is taken as a zero-offset time")
        return picks
    gathers = gathers_of(source.geometry, offsets)
    arrival = first_arrival(picks, gathers, offsets)
    if arrival.direct and arrival.in_water:
        picks = first_breaks(_after_direct_wave(source, offsets, arrival, options.get("period")), **options)
        arrival = first_arrival(picks, gathers, offsets)
    if arrival.direct or not arrival.in_water:
        return _on_land(picks)
    to_zero_offset(picks, gathers, offsets, arrival)
    return picks


def _on_land(picks: Floats) -> Floats:
    report("no sea floor: the first arrivals are no reflection through water, so every time is 0", found=False)
    picks[:] = 0
    return picks


def _after_direct_wave(source: Source, offsets: Offsets, direct: Hyperbola, period: float | None) -> Source:
    time = source.time
    length = DIRECT_PERIODS * Picker.for_data(design_traces(source).samples, time, time.o, None, period).period * time.d
    return source.with_reader(
        _Muted(source, lambda rows: np.abs(offsets(rows)) * direct.squared_slowness**0.5 + length)
    )


class _Muted:
    """A reader of a source's traces from the time `after(rows)` on."""

    seekable = True

    def __init__(self, source: Source, after: Offsets) -> None:
        self._reader, self._times, self._after = source.reader, source.time.values, after
        self.name, self.traces, self.dtype = source.name, source.traces, source.dtype

    def read(self, first: int, count: int) -> Traces:
        return self._reader.read(first, count) * (self._times > self._after(slice(first, first + count))[:, None])


def near_traces(rows: Indices, offsets: Offsets) -> Indices:
    return rows[np.argsort(np.abs(offsets(rows)), kind="stable")[: max(round(NEAR * len(rows)), FEWEST_NEAR)]]


def first_arrival(picks: Floats, gathers: Gathers, offsets: Offsets) -> Hyperbola:
    """t² against x² on the near traces, by the median over pairs of them, which a few bad picks do not move."""
    near = [near_traces(numbers(piece.rows), offsets) for piece in gathers.some(SURVEYED)]
    slopes = np.concatenate([_slopes(offsets(rows) ** 2, picks[rows] ** 2) for rows in near])
    if not len(slopes):
        warn(f"every gather has one offset, so the water is taken to have {WATER:g} m/s and the offsets to be in m")
    slowness = max(float(np.median(slopes)), 0.0) if len(slopes) else WATER**-2
    shares = [_zero_offset(picks[rows], offsets(rows), slowness) / max(picks[rows].min(), 1e-9) for rows in near]
    direct = bool(np.median(shares) < DIRECT)
    flat = (
        np.median([slowness * np.max(offsets(rows) ** 2) / max(picks[rows].max(), 1e-9) ** 2 for rows in near])
        < 2 * FLAT
    )
    watery = any(
        SAME_WATER**-2 < slowness * (WATER / unit) ** 2 < SAME_WATER**2 for unit in (1, 0.3048, 1000)
    )  # m, ft, km
    return Hyperbola(slowness, direct, bool(flat or watery))


def to_zero_offset(picks: Floats, gathers: Gathers, offsets: Offsets, arrival: Hyperbola) -> None:
    """Replace every pick by its gather's zero-offset time."""
    for piece in gathers.pieces():
        near = near_traces(numbers(piece.rows), offsets)
        picks[piece.rows] = _zero_offset(picks[near], offsets(near), arrival.squared_slowness)
    speed = f", along a hyperbola of {arrival.squared_slowness**-0.5:.0f} per s" if arrival.squared_slowness else ""
    report(f"s is the median zero-offset time of {len(gathers)} gathers{speed}", seafloor0=_median(picks))


def _median(picks: Floats) -> float:
    return float(f"{np.median(picks[evenly(len(picks), 10_000)]):.4g}")


def _slopes(x: Floats, y: Floats) -> Floats:
    """Between the pairs that are far enough apart for a sample's error not to count."""
    apart = np.subtract.outer(x, x)
    wide = apart > 0.25 * np.ptp(x)
    return np.asarray(np.subtract.outer(y, y)[wide] / apart[wide])


def _zero_offset(picks: Floats, offsets: Floats, squared_slowness: float) -> float:
    return float(np.sqrt(max(np.median(picks**2 - squared_slowness * offsets**2), 0)))
