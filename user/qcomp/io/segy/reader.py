"""Reading SEG-Y and SU onto one regular time axis."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats, Indices
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, warn
from qcomp.io.files import read_into
from qcomp.io.rsf.header import MOST_TRACE_SAMPLES
from qcomp.io.segy import samples
from qcomp.io.segy.fields import DELAY, INTERVAL, TIME_SCALAR, field
from qcomp.io.segy.layout import TEXT, decode_card_text, find_layout

_SCALARS = (10, 100, 1000, 10000)


class SegyReader:
    """Traces whose recording delays differ are padded with zeros, so that `time` fits them all.

    `dt` (s) and `code` override the file's sample interval and sample format.
    """

    seekable = True

    def __init__(self, path: str, dt: float | None = None, su: bool | None = None, code: int | None = None) -> None:
        self.name, self.path = path, os.path.abspath(path)
        if os.path.exists(path) and not os.path.isfile(path):
            raise QcompError(f"{path} is not a regular file; SEG-Y is read from a file on disk")
        with open(path, "rb") as file:
            self.layout = find_layout(file.fileno(), path, su)
        if code is not None:
            if samples.STORED[code][1] != samples.STORED[self.layout.code][1]:
                raise QcompError(f"format={code} has another sample size than {path}, which has {self.layout.code}")
            self.layout = replace(self.layout, code=code)
        self.traces = self.layout.traces
        self.dtype = np.dtype(np.float64 if self.layout.code == samples.DOUBLE else np.float32)
        self.intervals, delays = self._survey()
        dt = dt or self._interval()
        self._earliest = delays[0]
        shifts = (delays - delays[0]) / dt
        self.time = Axis(self.layout.samples + int(np.rint(shifts[-1])), dt, float(delays[0]))
        self.n1 = self.time.n
        self._off_grid = bool(np.abs(shifts - np.rint(shifts)).max() > 0.01)
        if self.n1 > MOST_TRACE_SAMPLES:
            raise QcompError(f"the delays in {path} span {np.ptp(delays):g} s, too long for one axis; split the file")

    def check(self, trust_format: bool) -> None:
        """Refuse mislabelled samples, and say what is being done about delays."""
        if self.mislabelled and not trust_format:
            raise QcompError(
                f"{self.name} is labelled IBM but its samples look like IEEE floats; "
                "give format=5 to read them as IEEE, or format=1 to insist on IBM"
            )
        if self.n1 > self.layout.samples or self._off_grid:
            rounded = ", each to the nearest sample" if self._off_grid else ""
            warn(
                f"the recording delay differs from trace to trace; traces are padded to one axis, "
                f"{self.time.o:g} to {self.time.last:g} s{rounded}, and sfsgyout like= cuts them back"
            )

    @property
    def mislabelled(self) -> bool:
        if self.layout.code != samples.IBM:
            return False
        probes = np.linspace(0, self.traces - 1, min(self.traces, 64)).astype(int)
        return samples.is_ieee(np.concatenate([self.records(int(i), 1)["samples"][0] for i in probes]))

    @property
    def text(self) -> str:
        """The textual header as 40 lines; empty for SU."""
        text = decode_card_text(self.raw(0, min(TEXT, self.layout.start)).tobytes())
        text = "".join(letter if letter.isprintable() else " " for letter in text)
        return "\n".join(text[at : at + 80].rstrip() for at in range(0, len(text), 80))

    def raw(self, offset: int, size: int) -> NDArray[np.uint8]:
        raw = np.empty(size, np.uint8)
        with open(self.path, "rb") as file:
            if read_into(file.fileno(), raw, offset) < size:
                raise QcompError(f"{self.name} was cut short while it was being read")
        return raw

    def records(self, first: int, count: int) -> NDArray[Any]:
        """Traces as they are stored, with the fields "header" and "samples"."""
        stride = self.layout.stride
        return self.raw(self.layout.start + first * stride, count * stride).view(self.layout.record)

    def read(self, first: int, count: int) -> Floats:
        records = self.records(first, count)
        values = samples.decode(records["samples"], self.layout.code)
        if self.n1 == self.layout.samples:
            return values
        padded = np.zeros((count, self.n1), values.dtype)
        np.put_along_axis(padded, self.positions(records["header"]), values, axis=1)
        return padded

    def positions(self, headers: NDArray[np.uint8]) -> Indices:
        """Where on `time` each recorded sample of these traces lies."""
        shifts = np.rint((self._delays(headers) - self._earliest) / self.time.d).astype(np.intp)
        return shifts[:, None] + np.arange(self.layout.samples)

    def _delays(self, headers: NDArray[np.uint8]) -> Floats:
        delay = field(headers, self.layout.order, "i2", DELAY).astype(np.float64)
        scalar = field(headers, self.layout.order, "i2", TIME_SCALAR).astype(np.float64)
        scalar[~np.isin(np.abs(scalar), _SCALARS) | (self.layout.start == 0)] = 1  # SU has no scalar
        return np.where(scalar < 0, delay / (-1000 * scalar), delay * scalar / 1000)

    def _survey(self) -> tuple[set[float], Floats]:
        """Every sample interval (µs) and every delay (s) that the headers give."""
        intervals, delays = {self.layout.interval}, set()
        step = max((1 << 22) // self.layout.stride, 1)
        for first in range(0, self.traces, step):
            headers = self.records(first, min(step, self.traces - first))["header"]
            delays.update(self._delays(headers).tolist())
            if not self.layout.exact_interval:
                intervals.update(field(headers, self.layout.order, "u2", INTERVAL).tolist())
        return intervals - {0}, np.array(sorted(delays))

    def _interval(self) -> float:
        if not self.intervals:
            raise QcompError(f"no header of {self.name} gives the sample interval; give it in s, as dt=0.004")
        if len(self.intervals) > 1:
            listed = " and ".join(f"{value:g}" for value in sorted(self.intervals)[:3])
            raise QcompError(f"the headers of {self.name} conflict on the sample interval ({listed} µs); give dt= in s")
        return min(self.intervals) / 1e6
