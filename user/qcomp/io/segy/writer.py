"""Writing SEG-Y and SU, with the headers of another file or with new ones."""

import os
import struct
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qcomp import __version__
from qcomp.core.aliases import Floats
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, warn
from qcomp.io.rsf.reader import RsfReader
from qcomp.io.segy import fields, samples
from qcomp.io.segy.layout import FILE_HEADER, TEXT, TRACE_HEADER, Layout
from qcomp.io.segy.reader import SegyReader

_MOST_SHORT = 65535


@dataclass
class SegyEncoder:
    """The bytes of a file: `head`, then `records` for every trace, then `tail`. Make one with `for_data`."""

    layout: Layout
    time: Axis
    like: SegyReader | None
    keys: RsfReader | None

    @classmethod
    def for_data(
        cls, time: Axis, traces: int, double: bool, su: bool, like: SegyReader | None, keys: RsfReader | None
    ) -> "SegyEncoder":
        if like is not None:
            _require_alike(like, time, traces)
            layout = like.layout
            # Boosted samples would clip in an integer format, and a wrong label is not passed on.
            keep = layout.code in (samples.IBM, samples.DOUBLE) and not su and not like.mislabelled
            layout = replace(layout, code=layout.code if keep else samples.IEEE)
        else:
            if keys is not None and (keys.traces != traces or keys.n1 < fields.key_count()):
                raise QcompError(f"{keys.name} must hold {fields.key_count()} keys for each of the {traces} traces")
            layout = Layout("<" if su else ">", samples.DOUBLE if double and not su else samples.IEEE, time.n)
        if su:
            if like is None and not _is_short(time):
                raise QcompError("SU holds at most 65535 samples, a whole number of µs up to 65535 apart; use SEG-Y")
            layout = replace(layout, start=0, header=TRACE_HEADER)
        else:
            layout = replace(layout, start=layout.start or FILE_HEADER)
        return cls(layout, time, like, keys)

    @property
    def head(self) -> bytes:
        if not self.layout.start:
            return b""
        copied = self.like is not None and self.like.layout.start
        head = bytearray(self.like.raw(0, self.layout.start).data) if self.like and copied else self._new_head()
        struct.pack_into(self.layout.order + "h", head, 3224, self.layout.code)
        return bytes(head)

    @property
    def tail(self) -> bytes:
        if self.like is None or not self.layout.start:
            return b""
        end = self.like.layout.start + self.like.traces * self.like.layout.stride
        return self.like.raw(end, os.path.getsize(self.like.path) - end).tobytes()

    def records(self, block: Floats, first: int) -> NDArray[np.uint8]:
        """The traces from `first` on, as (traces, bytes)."""
        records = np.zeros(len(block), self.layout.record)
        if self.like is None:
            records["header"] = self._new_headers(first, len(block))
        else:
            headers = self.like.records(first, len(block))["header"]
            records["header"] = headers[:, : self.layout.header]
            if block.shape[1] > self.layout.samples:
                block = np.take_along_axis(block, self.like.positions(headers), axis=1)
        if self.layout.code != samples.DOUBLE and block.dtype == np.float64 and np.abs(block).max() > 3.4e38:
            raise QcompError("the samples are too large for single precision; scale them down")
        records["samples"] = samples.to_ibm(block) if self.layout.code == samples.IBM else block
        if self.like is None or not self.layout.start:  # SU has no other place to say how long a trace is
            self._stamp_sampling(records["header"])
        return records.view(np.uint8).reshape(len(block), -1)

    def _stamp_sampling(self, headers: NDArray[np.uint8]) -> None:
        for byte, value in ((fields.SAMPLES, self.layout.samples), (fields.INTERVAL, self.time.d * 1e6)):
            if byte == fields.SAMPLES or self.like is None or self.like.layout.start:
                fields.field(headers, self.layout.order, "u2", byte)[:] = _short(value)

    def _new_headers(self, first: int, count: int) -> NDArray[np.uint8]:
        order = self.layout.order
        if self.keys is not None:
            headers = fields.from_keys(
                self.keys.values(first * self.keys.n1, count * self.keys.n1).reshape(count, -1), order
            )
        else:
            headers = np.zeros((count, TRACE_HEADER), np.uint8)
            for byte in (1, 5, 21):  # the trace's number in the line and in the file, and its ensemble
                fields.field(headers, order, "i4", byte)[:] = np.arange(first + 1, first + count + 1)
            fields.field(headers, order, "i2", 29)[:] = 1  # seismic data
        delay, scalar = self._delay()
        fields.field(headers, order, "i2", fields.DELAY)[:] = delay
        if scalar != 1 or self.keys is not None:
            stored = fields.field(headers, order, "i2", fields.TIME_SCALAR)
            stored[(stored != 0) | (scalar != 1)] = scalar
        return headers

    def _delay(self) -> tuple[int, int]:
        """The origin as milliseconds and a scalar, which multiplies if positive and divides if negative."""
        for scalar in (1, -10, -100, -1000, 10, 100, 1000) if self.layout.start else (1,):
            value = 1000 * self.time.o * (-scalar if scalar < 0 else 1 / scalar)
            if abs(value) < 32767.5 and abs(value - round(value)) < 1e-3:
                return round(value), scalar
        raise QcompError(f"o1={self.time.o:g} s does not fit the delay word of a trace header; round it to ms")

    def _new_head(self) -> bytearray:
        time, order = self.time, self.layout.order
        cards = [
            f"WRITTEN BY QCOMP {__version__}",
            f"{time.n} SAMPLES, {time.d:g} S APART, FROM {time.o:g} S",
        ]
        cards += [""] * 36 + ["SEG Y REV1" if _is_short(time) else "SEG-Y_REV2.0", "END TEXTUAL HEADER"]
        text = "".join(f"C{number:2} {card}".ljust(80) for number, card in enumerate(cards, 1))
        head = bytearray(text.encode("cp037") + bytes(FILE_HEADER - TEXT))
        struct.pack_into(order + "HxxH", head, 3216, _short(time.d * 1e6), _short(self.layout.samples))
        struct.pack_into(order + "BBh", head, 3500, 1 if _is_short(time) else 2, 0, 1)
        if not _is_short(time):
            struct.pack_into(order + "id", head, 3268, self.layout.samples, time.d * 1e6)
            struct.pack_into(order + "i", head, 3296, 0x01020304)
        return head


def _short(value: float) -> int:
    return round(value) if round(value) <= _MOST_SHORT else 0


def _is_short(time: Axis) -> bool:
    """Whether the sampling fits the two-byte words of revision 1."""
    return time.n <= _MOST_SHORT and abs(_short(time.d * 1e6) / (time.d * 1e6) - 1) < 1e-6


def _require_alike(like: SegyReader, time: Axis, traces: int) -> None:
    if (like.traces, like.time.n) != (traces, time.n) or abs(like.time.o - time.o) > 0.01 * time.d:
        raise QcompError(
            f"like={like.name} has {like.traces} traces of {like.time.n} samples from {like.time.o:g} s, but the "
            f"data have {traces} of {time.n} from {time.o:g} s; give the file they came from, or use tfile="
        )
    if like.intervals and not any(abs(value / (time.d * 1e6) - 1) < 1e-4 for value in like.intervals):
        warn(f"the headers copied from {like.name} say {min(like.intervals):g} µs, but the data have d1={time.d:g} s")
