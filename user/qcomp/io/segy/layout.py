"""Working out how a SEG-Y or SU file is laid out, trusting its headers only as far as its size agrees."""

import os
import re
import struct
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qcomp.core.errors import QcompError
from qcomp.io.segy.samples import IEEE, OBSOLETE, STORED

TEXT, FILE_HEADER, TRACE_HEADER = 3200, 3600, 240


@dataclass(frozen=True)
class Layout:
    order: str  # "<" or ">"
    code: int  # the sample format
    samples: int
    start: int = 0  # of the first trace; 0 in SU
    traces: int = 0
    header: int = TRACE_HEADER  # bytes per trace, with any extra trace headers
    interval: float = 0.0  # µs, from the binary header; 0 if absent
    exact_interval: bool = False  # from the revision 2 field, which trace headers cannot contradict

    @property
    def record(self) -> np.dtype[Any]:
        return np.dtype(
            [("header", "u1", (self.header,)), ("samples", self.order + STORED[self.code], (self.samples,))]
        )

    @property
    def stride(self) -> int:
        return self.header + self.samples * int(STORED[self.code][1])


def decode_card_text(raw: bytes) -> str:
    """A textual header, whether EBCDIC or ASCII."""
    readings = raw.decode("latin-1"), raw.decode("cp037")
    return max(readings, key=lambda text: len(re.findall(r"[A-Za-z0-9 ]", text)))


class _Prober:
    def __init__(self, descriptor: int, name: str) -> None:
        self.descriptor, self.name = descriptor, name
        self.size = os.fstat(descriptor).st_size

    def field(self, order: str, kind: str, byte: int) -> Any:
        raw = os.pread(self.descriptor, struct.calcsize(kind), byte - 1)
        return struct.unpack(order + kind, raw)[0] if len(raw) == struct.calcsize(kind) else 0

    def fitted(self, layout: Layout, end: int, strict: bool) -> Layout | None:
        """The layout with its trace count, if whole traces fill the file and (`strict`) headers line up."""
        traces, rest = divmod(end - layout.start, layout.stride)
        if rest or traces < 1 or layout.samples < 1:
            return None
        probes = np.linspace(0, traces - 1, min(traces, 64)).astype(int).tolist()
        lengths = {self.field(layout.order, "H", layout.start + i * layout.stride + 115) for i in probes}
        return None if strict and len(lengths) > 1 else replace(layout, traces=traces)

    def require_even(self, layout: Layout, end: int) -> None:
        """Refuse the file if hopping by each trace's own length, and only that, ends at its end."""
        at, trace, change = layout.start, 0, ""
        first = self.field(layout.order, "H", at + 115)
        while at < end and (samples := self.field(layout.order, "H", at + 115)):
            trace += 1
            if samples != first and not change:
                change = f"trace 1 has {first} samples and trace {trace} has {samples}"
            at += replace(layout, samples=samples).stride
        if at == end and change:
            raise QcompError(f"{self.name} has uneven trace lengths ({change}); pad them to one length")

    def cut_off(self, layout: Layout, end: int) -> QcompError:
        traces, rest = divmod(end - layout.start, layout.stride)
        if layout.samples < 1:
            return QcompError(f"no header of {self.name} gives the number of samples per trace; mend its headers")
        if end <= layout.start:
            return QcompError(f"{self.name} has headers but no traces; it was cut off, so copy it again")
        return QcompError(
            f"the last trace of {self.name} is cut off: {traces} whole traces of {layout.samples} samples are "
            f"followed by {rest} of {layout.stride} bytes; copy the file again, or truncate it to {end - rest} bytes"
        )

    def segy(self, order: str, code: int) -> Layout:
        def binary(kind: str, byte: int) -> Any:
            return self.field(order, kind, byte)

        if code not in STORED:
            raise QcompError(f"{self.name} has samples in format {code}, which is not read; convert them to IEEE")
        # Older files keep rubbish where revision 2 has its fields, and writers disagree on which byte is major.
        revised = binary("B", 3501) == 2 or (binary("B", 3501) in (0, 1) and binary("B", 3502) == 2)
        exact = binary("d", 3273) if revised and 1e-3 < binary("d", 3273) < 1e9 else 0.0
        end = self.size - (TEXT * max(binary("i", 3529), 0) if revised else 0)
        extras = [n for n in (binary("i", 3507), binary("h", 3507)) if revised and 0 < n < 256] or [0]
        starts = [binary("Q", 3521)] if revised and FILE_HEADER <= binary("Q", 3521) < end else []
        starts += self._text_ends(binary("h", 3505))
        long = binary("i", 3269)
        longs = [long] if long > 0 and (revised or binary("H", 3221) in (0, long % 65536)) else []
        candidates = [
            Layout(
                order,
                code,
                samples,
                start,
                0,
                TRACE_HEADER * (1 + extra),
                exact or binary("H", 3217),
                exact > 0,
            )
            for start in starts
            for extra in extras
            for samples in (*longs, binary("H", 3221), self.field(order, "H", start + 115))
        ]
        likeliest = next((layout for layout in candidates if layout.samples), candidates[0])
        for strict in (True, False):
            for layout in candidates if strict else [likeliest]:
                if found := self.fitted(layout, end, strict):
                    return found
            self.require_even(likeliest, end)
        raise self.cut_off(likeliest, end)

    def _text_ends(self, count: int) -> list[int]:
        """Where the traces may start, after `count` extended textual headers; −1 means up to an end stanza."""
        if count == -1:
            for at in range(FILE_HEADER, min(self.size, TEXT * 32768), TEXT):
                raw = os.pread(self.descriptor, TEXT, at)
                if any("((seg:endtext))" in raw.decode(code).lower().replace(" ", "") for code in ("latin-1", "cp037")):
                    return [at + TEXT]
            raise QcompError(f"the extended textual headers of {self.name} have no ((SEG: EndText)); mend them")
        if count <= 0 or FILE_HEADER + count * TEXT > self.size:
            return [FILE_HEADER]
        first = decode_card_text(os.pread(self.descriptor, TRACE_HEADER, FILE_HEADER))
        is_text = first.count("\0") < TRACE_HEADER // 4 or not first.strip("\0")
        return [FILE_HEADER + count * TEXT, FILE_HEADER][:: 1 if is_text else -1]

    def su(self) -> Layout:
        candidates = [Layout(order, IEEE, self.field(order, "H", 115)) for order in "<>"]
        candidates.sort(key=self._plausibility, reverse=True)
        for layout in candidates:
            if found := self.fitted(layout, self.size, strict=True):
                return found
        self.require_even(candidates[0], self.size)
        raise self.cut_off(candidates[0], self.size)

    def _plausibility(self, layout: Layout) -> tuple[bool, float, int]:
        """In the wrong byte order the second header is misplaced, floats span every exponent, and dt is odd."""
        repeated = self.field(layout.order, "H", layout.stride + 115) == layout.samples
        raw = os.pread(self.descriptor, 1 << 18, 0)
        words = np.frombuffer(raw[: len(raw) // 4 * 4], layout.order + "u4")
        words = words[(np.arange(len(words)) * 4 % layout.stride >= TRACE_HEADER) & (words != 0)]
        spread = float(np.abs(((words >> 23) & 0xFF) - 127.0).mean()) if words.size else 0.0
        return repeated or layout.stride == self.size, -spread, -(self.field(layout.order, "H", 117) % 50)


def find_layout(descriptor: int, name: str, su: bool | None) -> Layout:
    """`su` None decides by the name, and then by the contents."""
    prober = _Prober(descriptor, name)
    if su or (su is None and name.lower().endswith(".su")):
        return prober.su()
    problem = QcompError(
        f"{name} is not SEG-Y or SU: " + ("it has no known sample format code" if prober.size else "it is empty")
    )
    for order in "><":
        if prober.size >= FILE_HEADER and (code := prober.field(order, "h", 3225)) in (*STORED, *OBSOLETE):
            try:
                return prober.segy(order, code)
            except QcompError as error:
                problem = error
    try:
        if su is None:
            return prober.su()
    except QcompError:
        pass
    raise problem
