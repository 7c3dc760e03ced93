"""What offset=, velocity= and nmo= describe, read a block of traces at a time."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from qcomp.core.aliases import Floats, Indices
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, warn
from qcomp.core.geometry import Geometry
from qcomp.core.moveout import MOST_STRETCH, Moveout
from qcomp.core.offsets import Offsets, gathers_of, header_offsets
from qcomp.core.rows import Rows, evenly, numbers, runs
from qcomp.core.source import take
from qcomp.dsp.curves import rows_at
from qcomp.io.files import is_number
from qcomp.io.rsf.reader import RsfReader
from qcomp.io.side_files import is_rsf

Opener = Callable[[str], RsfReader]
Velocities = Callable[[Rows], Floats]
CHECKED = 256  # traces on which offsets and velocities are compared
LEAST_MOVEOUT = 0.01  # samples at the largest offset; with less, offsets in km have met velocities in m/s
LONGEST_KM = 20  # no spread is longer


def read_offsets(path: str | None, geometry: Geometry, open_rsf: Opener) -> Offsets | None:
    """From RSF with an offset for every trace, or for those of one gather; or else from the headers."""
    if path is None:
        return header_offsets(geometry)
    file = open_rsf(path)
    count = file.n1 * file.traces
    if geometry.traces % count:
        raise QcompError(
            f"offset={path} has {count} values but the data have {geometry.traces} traces; give one for each trace, "
            "or for each trace of one gather"
        )
    return partial(_stored_offsets, file, 1000.0 if file.header.get("unit").lower() == "km" else 1.0)


def _stored_offsets(file: RsfReader, unit: float, rows: Rows) -> Floats:
    which = numbers(rows) % (file.n1 * file.traces)
    return unit * np.concatenate([file.values(*run) for run in runs(which)]).astype(np.float64)


class MoveoutFiles:
    """`take` gives the Moveout of some traces. Make one with `from_arguments`."""

    def __init__(self, offsets: Offsets, times: Floats, velocities: Velocities, nmo: bool) -> None:
        self.offsets, self._times, self._velocities, self._nmo = offsets, times, velocities, nmo

    @classmethod
    def from_arguments(
        cls, given: Mapping[str, Any], time: Axis, geometry: Geometry, open_rsf: Opener
    ) -> "MoveoutFiles | None":
        """None without velocity=: t* is then that of zero offset, read at the recorded time."""
        offsets = read_offsets(given.get("offset"), geometry, open_rsf) if {"offset", "velocity"} & set(given) else None
        if "velocity" not in given:
            return None
        return cls.read(given["velocity"], offsets, given.get("nmo", False), time, geometry, open_rsf)

    @classmethod
    def read(
        cls, velocity: str, offsets: Offsets | None, nmo: bool, time: Axis, geometry: Geometry, open_rsf: Opener
    ) -> "MoveoutFiles":
        if offsets is None:
            reason = "the trace headers hold none" if "offset" in geometry.probe else geometry.absent
            raise QcompError(f"velocity= needs offsets, but {reason}; give offset= or geometry=")
        self = cls(offsets, *_read_velocities(velocity, time, geometry, offsets, open_rsf), nmo)
        _check_units(self.take(evenly(geometry.traces, CHECKED)), time)
        return self

    def take(self, rows: Rows) -> Moveout:
        return Moveout(self.offsets(rows), self._velocities(rows), self._times, nmo=self._nmo)


def _read_velocities(
    given: str, time: Axis, geometry: Geometry, offsets: Offsets, open_rsf: Opener
) -> tuple[Floats, Velocities]:
    """The times of the knots, and what gives the velocities there."""
    if is_number(given):
        return np.zeros(1), partial(_same, np.array([float(given)]))
    if not is_rsf(given):
        return _table_velocities(given, time, geometry)
    file = open_rsf(given)
    times = file.header.time.values if file.n1 > 1 else np.zeros(1)
    if file.traces == 1:
        return times, partial(_same, file.read())
    if file.traces == geometry.traces:
        return times, partial(take, file)
    gathers = gathers_of(geometry, offsets)
    if file.traces != len(gathers):
        raise QcompError(f"velocity={given} has {file.traces} traces for {len(gathers)} gathers; give one, or one each")
    return times, partial(_by_gather, file, gathers.number_of)


def _same(velocities: Floats, rows: Rows) -> Floats:
    return velocities


def _by_gather(file: RsfReader, number_of: Callable[[Indices], Indices], rows: Rows) -> Floats:
    gathers, which = np.unique(number_of(numbers(rows)), return_inverse=True)
    return take(file, gathers)[which]


def _table_velocities(path: str, time: Axis, geometry: Geometry) -> tuple[Floats, Velocities]:
    """Linear in time and between the CDPs that were analysed, and held beyond them."""
    from qcomp.io.tables import read_columns  # most runs have no table, and start sooner without

    table = read_columns(path, ["time"], ["velocity"], optional=["cdp"]).in_seconds(time)
    table.refuse(table["velocity"] <= 0, "a velocity must be positive; the columns are time and velocity")
    table = table.sorted_by(*(["cdp"] if "cdp" in table else []), "time")
    velocity = table["velocity"] * (1000 if table.units["velocity"] == 1000 else 1)  # offsets are never in km
    analysed = np.unique(table["cdp"]) if "cdp" in table else np.zeros(1)
    if len(analysed) == 1:
        return table["time"], partial(_same, velocity)
    geometry.require(("cdp",), f"the velocities of {path} are keyed by CDP")
    if analysed[0] > geometry.probe["cdp"].max() or analysed[-1] < geometry.probe["cdp"].min():
        warn(f"the CDPs of {path}, {analysed[0]:g} to {analysed[-1]:g}, are not the data's; the nearest is used")
    times = np.unique(table["time"]) if len(np.unique(table["time"])) < time.n else time.values
    each = np.array([np.interp(times, table["time"][own], velocity[own]) for own in analysed[:, None] == table["cdp"]])
    return times, partial(_by_cdp, geometry, analysed, each)


def _by_cdp(geometry: Geometry, analysed: Floats, each: Floats, rows: Rows) -> Floats:
    return rows_at(each, np.interp(geometry.headers(rows)["cdp"], analysed, np.arange(len(analysed))))


def _check_units(moveout: Moveout, time: Axis) -> None:
    end = Axis(1, time.d, time.last)
    delay, farthest = moveout.recorded(end) - max(time.last, 0), moveout.offset.max()
    if np.median(delay[moveout.offset >= np.median(moveout.offset)]) > (MOST_STRETCH - 1) * time.last > 0 or (
        farthest > 0 and delay.max() < LEAST_MOVEOUT * time.d and farthest < LONGEST_KM
    ):
        raise QcompError(
            f"offsets of up to {farthest:g} do not fit velocities of {moveout.velocity.min():g} to "
            f"{moveout.velocity.max():g}; give the velocities in the offsets' unit per s"
        )
