"""A horizon: picks with their keys, and the time that they give to each trace of the data."""

from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qcomp.core.aliases import Floats, Indices
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, require_choice, warn
from qcomp.core.geometry import Geometry
from qcomp.core.given_times import of_mixed_sign, picks_in_seconds
from qcomp.core.horizon_times import Curve, Keys, Listed, TraceTimes, positions_of, surface_of
from qcomp.core.notes import report

# The surest first. Inlines or crosslines alone serve a line that was cut from a survey.
KEYS: tuple[Keys, ...] = (
    ("inline", "crossline"), ("x", "y"), ("cdp",), ("trace",), ("shot",), ("crossline",), ("inline",),
)  # fmt: skip
UNITS = {"s": 1.0, "ms": 1e-3}
PROBED = 512  # traces on which the overlap is judged, which gives its share to about 2%
MOST_OUTSIDE = 0.25  # of the traces, without a warning; the rim of a coarse grid leaves less
MOST_MISTIES = 0.05  # of the places on a map may have two times, where lines cross; more are a second horizon


class Horizon:
    """Picks of one event, such as the sea floor. They are interpolated to the traces of any data.

    Parameters
    ----------
    times : array
        The two-way time of each pick. NaN and other nulls are left out.
    trace, cdp, shot, inline, crossline, x, y : array, optional
        Where each pick is. Give `inline` with `crossline`, and `x` with `y`. `trace` is the position in the data,
        counted from 1, or from 0 if there is a trace 0. With several kinds, one that the data have is used. With
        none, there is one time per trace, in the data's order.
    unit : "s" or "ms"
        Of the times.

    Examples
    --------
    >>> floor = qcomp.Horizon([280, 210, 270], cdp=[1001, 1100, 1200], unit="ms")
    >>> earth = qcomp.QModel.constant(80, start=qcomp.horizon_times(floor, qcomp.read_segy("line.sgy")))
    """

    def __init__(
        self,
        times: ArrayLike,
        *,
        trace: ArrayLike | None = None,
        cdp: ArrayLike | None = None,
        shot: ArrayLike | None = None,
        inline: ArrayLike | None = None,
        crossline: ArrayLike | None = None,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        unit: str = "s",
    ) -> None:
        require_choice("unit", unit, UNITS)
        given = {"trace": trace, "cdp": cdp, "shot": shot, "inline": inline, "crossline": crossline, "x": x, "y": y}
        self.times: Floats = np.array(times, np.float64).ravel()
        self.keys: dict[str, Floats] = {
            key: np.array(values, np.float64).ravel() for key, values in given.items() if values is not None
        }
        for key, values in self.keys.items():
            if len(values) != len(self.times):
                raise QcompError(f"the horizon has {len(self.times)} times and {len(values)} of {key}; give one each")
        if (x is None) != (y is None):
            raise QcompError("the horizon has only one of x and y; give both")
        self._unit: float | None = UNITS[unit]
        self._name, self._guessed = "the horizon", False
        self._lines: Indices | None = None

    @classmethod
    def from_table(
        cls,
        times: Floats,
        keys: dict[str, Floats],
        unit: float | None,
        name: str,
        lines: Indices | None = None,
        guessed: bool = False,
    ) -> "Horizon":
        """For the readers of files. `unit` is in s, if known; `guessed` says that no heading names the keys."""
        horizon = cls(times)
        horizon.keys, horizon._unit, horizon._name, horizon._lines, horizon._guessed = keys, unit, name, lines, guessed
        return horizon

    def __repr__(self) -> str:
        return f"Horizon({len(self.times)} picks by {', '.join(self.keys) or 'position'})"

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise QcompError("a Horizon has times only on some data; give horizon_times(horizon, data) here")

    def on(self, geometry: Geometry, time: Axis) -> TraceTimes:
        """Check the picks against the data, and match them to its traces."""
        seconds, reading = picks_in_seconds(self.times, self._unit, time, self._name)
        if (earliest := np.nanmin(seconds)) > time.last + time.d:
            raise QcompError(
                f"{self._name} starts at {earliest:g} s, after the data end at {time.last:g} s; check its unit"
            )
        if (mixed := of_mixed_sign(seconds, time)).any():
            pick = int(mixed.argmax())
            raise QcompError(
                f"{self._where(pick)}: the time {self.times[pick]:g} is negative, unlike others; use one sign"
            )
        times = self._by_key(seconds, geometry) if self.keys else self._per_trace(seconds.copy(), geometry)
        reading.announce(self._name, np.nanmax(np.abs(seconds)) / reading.unit)
        self._announce_picks(seconds, time)
        return times

    def _where(self, pick: int) -> str:
        return f"{self._name}, {self._row(pick)}"

    def _row(self, pick: int) -> str:
        if self._lines is not None:
            return f"line {self._lines[pick]}"
        return f"{'pick' if self.keys else 'trace'} {pick + 1}"

    def _announce_picks(self, seconds: Floats, time: Axis) -> None:
        if (null := np.isnan(seconds)).any():
            values = ", ".join(f"{value:.10g}" for value in np.unique(self.times[null & ~np.isnan(self.times)])[:3])
            warn(
                f"{self._name}: {null.sum()} of {len(null)} picks are null{values and f' ({values})'} "
                f"and are left out, the first at {self._row(int(null.argmax()))}"
            )
        if (early := seconds < min(time.o, 0) - time.d).any():
            pick = int(early.argmax())
            warn(f"{self._where(pick)}: the time {self.times[pick]:g} is before time zero; check its sign")

    def _per_trace(self, seconds: Floats, geometry: Geometry) -> TraceTimes:
        if len(seconds) != geometry.traces:
            raise QcompError(
                f"{self._name} has {len(seconds)} times but the data have {geometry.traces} traces; "
                "give one time per trace"
            )
        picked, holes = np.flatnonzero(~np.isnan(seconds)), np.flatnonzero(np.isnan(seconds))
        if len(holes) and geometry.grid:
            surface = surface_of(geometry.places(picked).astype(np.float64), seconds[picked], np.empty((0, 2)))
            seconds[holes] = surface.at(geometry.places(holes).astype(np.float64))
        elif len(holes):
            seconds[holes] = np.interp(holes, picked, seconds[picked])
        return TraceTimes(("trace",), Geometry(geometry.traces), Listed(seconds))

    def _by_key(self, seconds: Floats, geometry: Geometry) -> TraceTimes:
        """By the first kind of key that covers the data, or else by the one that covers most."""
        usable, matches, refusals = self._usable_keys(geometry), list[_Match](), []
        for keys in usable:
            if keys == ("trace",) and any(match.overlaps for match in matches):
                break  # positions always seem to fit, also where the data are only a part of the line
            try:
                matches.append(self._match(keys, seconds, geometry))
            except QcompError as refusal:  # picks of every trace have many times to a CDP, for one
                refusals.append(refusal)
            if matches and matches[-1].outside <= MOST_OUTSIDE:
                break
        if not matches:
            raise refusals[0]
        best = min(matches, key=lambda match: (not match.overlaps, match.outside))
        self._announce_match(best, matches[0], geometry)
        if len(usable) > 1:
            report(horizonkey=list(best.times.keys))
        return best.times

    def _usable_keys(self, geometry: Geometry) -> list[Keys]:
        own = [keys for keys in KEYS if set(keys) <= set(self.keys)]
        if ("inline", "crossline") in own:
            own = [keys for keys in own if keys not in (("inline",), ("crossline",))]
        usable = [keys for keys in own if keys == ("trace",) or geometry.has(*keys)]
        if not usable:
            keyed = "has three columns, which are read as" if self._guessed else "is keyed by"
            geometry.require(own[0], f"{self._name} {keyed} {' or '.join(map(_named, own))}")
        return sorted(usable, key=lambda keys: _is_constant(keys, geometry))

    def _match(self, keys: Keys, seconds: Floats, geometry: Geometry) -> "_Match":
        places, times = self._picks(keys, seconds, geometry.traces)
        if keys == ("cdp",) and _is_survey(geometry) and (mapped := _cdps_on_map(places[:, 0], times, geometry)):
            keys, (places, times) = ("inline", "crossline"), mapped
        probe = positions_of(keys, geometry, scattered(geometry.traces))
        if keys != ("trace",) and probe.any():
            probe = probe[probe.any(axis=1)]  # auxiliary traces have blank headers
        interpolant = (
            Curve(places[:, 0], times) if len(keys) == 1 else surface_of(places, times, probe, "x" not in keys)
        )
        outside = float(interpolant.outside(probe).mean())
        overlaps = outside < 1 or keys == ("trace",) or interpolant.lies_among(probe)
        ranges = f"{_ranges(keys, places)}, and the data {_ranges(keys, probe)}"
        return _Match(TraceTimes(keys, geometry, interpolant), outside, overlaps, ranges)

    def _picks(self, keys: Keys, seconds: Floats, traces: int) -> tuple[Floats, Floats]:
        """(picks, keys) and their times, sorted, and each place once."""
        places, picks = np.column_stack([self.keys[key] for key in keys]), np.flatnonzero(~np.isnan(seconds))
        if (lost := ~(np.abs(places[picks]) < 1e15).all(axis=1)).any():
            raise QcompError(
                f"{self._where(picks[lost.argmax()])}: the time has no {_named(keys)}; give it, or drop it"
            )
        if keys == ("trace",):
            places = places - (0 not in places)
            if (bad := ((places[picks] % 1 != 0) | (places[picks] < 0) | (places[picks] >= traces))[:, 0]).any():
                pick = picks[bad.argmax()]
                raise QcompError(
                    f"{self._where(pick)}: there is no trace {self.keys['trace'][pick]:g}; trace numbers count the "
                    f"data's {traces} traces from 1, so name any other key, such as CDP, in a header row"
                )
        picks = picks[np.lexsort(places[picks].T[::-1])]
        places, times = places[picks], seconds[picks]
        new = np.append(True, (places[1:] != places[:-1]).any(axis=1))
        self._check_repeats(keys, picks, ~new & (times != np.roll(times, 1)), int(new.sum()))
        starts = np.flatnonzero(new)
        return places[new], (np.minimum.reduceat(times, starts) + np.maximum.reduceat(times, starts)) / 2

    def _check_repeats(self, keys: Keys, picks: Indices, clash: NDArray[np.bool_], places: int) -> None:
        if not clash.any():
            return
        pick, other = picks[clash.argmax()], picks[clash.argmax() - 1]
        place = ", ".join(f"{_named((key,))} {self.keys[key][pick]:.10g}" for key in keys)
        cause = f"{self._where(pick)}: {place} already has another value on {self._row(other)}"
        if len(keys) == 1 or clash.sum() > MOST_MISTIES * places:
            raise QcompError(f"{cause}; keep one time for each place")
        warn(f"{cause}; at {clash.sum()} such places the time halfway is used")

    def _announce_match(self, best: "_Match", first: "_Match", geometry: Geometry) -> None:
        if not best.overlaps:
            raise QcompError(
                f"{self._name} does not overlap the data: it has {first.ranges}; "
                "check the survey, the order of the columns, and the header words"
            )
        keys = _named(best.times.keys)
        if self._guessed:
            warn(f"{self._name} has no header row, and is read as {keys}, then time")
        elif best is not first:
            warn(f"{self._name} is matched by {keys}, for it has {first.ranges}")
        if len(self.times) > 1 and _is_constant(best.times.keys, geometry) and _is_constant(("offset",), geometry):
            warn(f"all the traces have one {keys}, and so get one time from {self._name}; key it by something else")
        if best.outside > MOST_OUTSIDE:
            warn(
                f"about {best.outside:.0%} of the traces lie outside the picks of {self._name}, and take the time "
                f"of the nearest edge: it has {best.ranges}"
            )


class _Match(NamedTuple):
    times: TraceTimes
    outside: float  # share of the traces
    overlaps: bool
    ranges: str  # of the picks and the data, for messages


def scattered(traces: int) -> Indices:
    """The first trace, the last, and others in steps of the golden ratio, which fall anywhere along the lines."""
    if traces <= PROBED:
        return np.arange(traces)
    return np.union1d([0, traces - 1], (np.arange(PROBED) * (5**0.5 - 1) / 2 % 1 * traces).astype(np.intp))


def _is_constant(keys: Keys, geometry: Geometry) -> bool:
    """Whether these words tell no trace from another, as where a line's number is kept as the CDP."""
    words = [geometry.probe[key] for key in keys if key in geometry.probe]
    return keys != ("trace",) and geometry.traces > 1 and not any(np.ptp(values) for values in words)


def _is_survey(geometry: Geometry) -> bool:
    return geometry.has("inline", "crossline") and geometry.grid is not None


def _cdps_on_map(cdps: Floats, times: Floats, geometry: Geometry) -> tuple[Floats, Floats] | None:
    """Where the picked CDPs of a 3-D survey lie, and their times: the next CDP number may be on another line.

    None if no pick is in the data, or if the CDP numbers start again on each line.
    """
    places, picks = [], []
    for _, headers in geometry.scan("cdp", "inline", "crossline"):
        pick = np.searchsorted(cdps, headers["cdp"]).clip(max=len(cdps) - 1)
        picked = cdps[pick] == headers["cdp"]
        places.append(np.column_stack([headers["inline"], headers["crossline"]])[picked])
        picks.append(pick[picked])
    found, first = np.unique(np.concatenate(places), axis=0, return_index=True)
    pick = np.concatenate(picks)[first]
    if not len(pick) or len(np.unique(pick)) < len(pick):
        return None
    return found.astype(np.float64), times[pick]


def _named(keys: Keys) -> str:
    return " and ".join(key.upper() if key in ("cdp", "x", "y") else key for key in keys)


def _ranges(keys: Keys, places: Floats) -> str:
    places = places + (keys == ("trace",))
    spans = zip(keys, places.min(axis=0), places.max(axis=0), strict=True)
    return ", ".join(f"{_named((key,))} {low:.10g} to {high:.10g}" for key, low, high in spans)
