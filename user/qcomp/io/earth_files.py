"""The earth model that q=, qfile=, t0= and horizon= describe, read a block of traces at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, warn
from qcomp.core.geometry import Geometry
from qcomp.core.qmodel import QModel, QType
from qcomp.core.rows import Rows, chunks, numbers, runs
from qcomp.core.source import take
from qcomp.io.rsf.header import SECONDS
from qcomp.io.rsf.reader import RsfReader
from qcomp.io.side_files import is_rsf

Opener = Callable[[str], RsfReader]
ALTERNATIVES = (("q", "qfile"), ("tq", "qfile"), ("t0", "horizon"))


def check_earth(given: Mapping[str, Any], needs_q: bool = True) -> None:
    """What can be checked without the data."""
    for one, other in ALTERNATIVES:
        if one in given and other in given:
            raise QcompError(f"{one}= and {other}= are alternatives; give only one")
    if needs_q and "qfile" not in given:
        if "q" not in given:
            raise QcompError("Q is missing; give q= or qfile=, or measure it with sfqest")
        if len(given["q"]) != len(tops := given.get("tq", [0.0])):
            raise QcompError(
                f"q= has {len(given['q'])} values and tq= has {len(given.get('tq', []))}; give each Q its top time"
            )
        QModel.layers(given["q"], tops)


def _seconds(times: Floats, unit: float | None, time: Axis, path: str) -> Floats:
    """Times from a table in s. Without a stated unit they are ms if they make no sense as s."""
    if unit is not None:
        return times * unit
    end, latest = max(abs(time.last), abs(time.o), time.d), np.abs(times).max()
    if latest <= max(3 * end, min(10, 30 * end)):
        return times
    if not 0.01 * end <= latest / 1000 <= max(3 * end, 20):
        raise QcompError(
            f"the times in {path} reach {latest:g}, which fits the data ({time.o:g} to {time.last:g} s) neither "
            "as s nor as ms; name the unit in a header row, as Time (ms)"
        )
    warn(f"the times in {path} reach {latest:g} and are read as ms; a header such as Time (ms) makes that certain")
    return times / 1000


class StartFiles:
    """When absorption starts on each trace."""

    def __init__(self, given: Mapping[str, Any], time: Axis, geometry: Geometry, open_rsf: Opener) -> None:
        self.traces = traces = geometry.traces
        self._t0, self._path, self._time = given.get("t0", 0.0), given.get("horizon"), time
        self._file: RsfReader | None = None
        self._picks: tuple[Floats, Floats] | None = None
        if self._path is None:
            if self._t0 > time.last + time.d:
                warn(f"t0={self._t0:g} s is after the end of the data, so nothing is absorbed; times are in s")
        elif is_rsf(self._path):
            self._open(open_rsf(self._path), traces)
        else:
            self._read_picks(self._path, traces)

    def _open(self, file: RsfReader, traces: int) -> None:
        if file.n1 * file.traces != traces:
            raise QcompError(
                f"horizon={file.name} has {file.n1 * file.traces} times but the data have {traces} traces; "
                "give one time per trace"
            )
        self._file, self._unit = file, SECONDS.get(file.header.get("unit").lower(), 1.0)
        earliest = np.inf
        for rows in chunks(traces, 1 << 20):
            times = self.take(rows)
            if not (usable := np.isfinite(times) & (np.abs(times) < 900)).all() and self._unit == 1:
                bad = int(usable.argmin())
                raise QcompError(
                    f"horizon={file.name} has {times[bad]:g} for trace {rows.start + bad + 1}; "
                    "give every trace a time in s, or put unit=ms in the header"
                )
            earliest = min(earliest, times.min())
        self._require_inside(earliest)

    def _read_picks(self, path: str, traces: int) -> None:
        from qcomp.io.tables import read_table

        table = read_table(path, ("trace", "time"))
        picked = table.keys - (table.keys[0] != 0)  # they count from 1, unless there is a trace 0
        if (bad := (picked % 1 != 0) | (picked < 0) | (picked >= traces)).any():
            raise QcompError(
                f"{path}, line {table.lines[bad.argmax()]}: there is no trace {table.keys[bad.argmax()]:g}; "
                f"the first column counts the data's {traces} traces from 1"
            )
        self._picks = picked, _seconds(table.values, table.unit, self._time, path)
        self._require_inside(self._picks[1].min())

    def _require_inside(self, earliest: float) -> None:
        if earliest > self._time.last + self._time.d:
            raise QcompError(
                f"horizon={self._path} starts at {earliest:g} s, after the data end at {self._time.last:g} s; "
                "check its unit"
            )

    def take(self, rows: Rows) -> Floats:
        if self._file is not None:
            return np.concatenate([self._file.values(*run) for run in runs(rows)]).astype(np.float64) * self._unit
        if self._picks is not None:
            return np.interp(numbers(rows), *self._picks)
        return np.asarray(self._t0, dtype=np.float64)

    @property
    def varies(self) -> bool:
        return self._path is not None


@dataclass
class EarthFiles:
    """`take` gives the QModel of some traces, so that Q(t,x) is never all in memory."""

    q: NDArray[Any] | RsfReader
    times: Floats
    stepped: bool
    starts: StartFiles
    qtype: QType
    f0: float | None

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any], time: Axis, geometry: Geometry, open_rsf: Opener) -> "EarthFiles":
        check_earth(given)
        traces = geometry.traces
        qtype, path = given.get("qtype", "interval"), given.get("qfile")
        rest = StartFiles(given, time, geometry, open_rsf), qtype, given.get("f0")
        if path is None:
            tops = np.array(given.get("tq", [0.0]))
            if tops[-1] > max(10 * time.last, 20):
                warn(f"tq={tops[-1]:g} s is long after the end of the data; times are in s")
            return cls(np.array(given["q"]), tops, True, *rest)
        if not is_rsf(path):
            from qcomp.io.tables import read_table

            table = read_table(path, ("time", "Q"))
            if (bad := table.values <= 0).any():
                line, value = table.lines[bad.argmax()], table.values[bad.argmax()]
                raise QcompError(f"{path}, line {line}: Q must be positive, not {value:g}; the columns are time and Q")
            return cls(table.values, _seconds(table.keys, table.unit, time, path), qtype == "interval", *rest)

        file = open_rsf(path)
        if file.traces not in (1, traces):
            raise QcompError(f"qfile={path} has {file.traces} traces but the data have {traces}; give one, or one each")
        axis = file.header.time if file.n1 > 1 else Axis(1, 1.0)
        if axis.n > 1 and (axis.o > time.last or axis.last < time.o or axis.d > max(10 * time.d * time.n, 10)):
            raise QcompError(
                f"qfile={path} covers {axis.o:g} to {axis.last:g} s, which does not match the data's "
                f"{time.o:g} to {time.last:g} s; check its o1, d1 and unit1"
            )
        return cls(file.read() if file.traces == 1 else file, axis.values, False, *rest)

    def model(self, q: NDArray[Any], start: Floats) -> QModel:
        make = QModel.layers if self.stepped else QModel.sampled
        return make(q, self.times, start=start, qtype=self.qtype, f0=self.f0)

    def take(self, rows: Rows) -> QModel:
        return self._shared if self.traces is None else self._read(rows)

    @property
    def traces(self) -> int | None:
        varies = isinstance(self.q, RsfReader) or self.starts.varies
        return self.starts.traces if varies and self.starts.traces > 1 else None

    @cached_property
    def _shared(self) -> QModel:
        return self._read(slice(0, 1))

    def _read(self, rows: Rows) -> QModel:
        q = take(self.q, rows) if isinstance(self.q, RsfReader) else self.q
        try:
            return self.model(q, self.starts.take(rows))
        except QcompError:
            if q.ndim < 2 or q.min() > 0:
                raise
        trace, sample = np.argwhere(~(q > 0))[0]
        number = numbers(rows)[trace] + 1 if isinstance(self.q, RsfReader) else 1
        raise QcompError(
            f"qfile= has Q = {q[trace, sample]:g} at trace {number}, "
            f"sample {sample + 1}; Q must be positive, or inf for no absorption"
        )
