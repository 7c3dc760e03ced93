"""Where the traces of a SEG-Y or SU file lie, and how they are stored."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from qcomp.io.segy.samples import STORED, sample_size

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
    revision: int = 0  # 0 in SU, whose trace header is that of revision 0
    label: int | None = None  # the format that the binary header names
    counted: int = 0  # traces by the binary header of revision 2; 0 if absent
    swapped: bool = False  # the samples have the other byte order than the headers

    @property
    def record(self) -> np.dtype[Any]:
        stored = np.dtype(self.order + STORED[self.code])
        samples = stored.newbyteorder() if self.swapped else stored
        return np.dtype([("header", "u1", (self.header,)), ("samples", samples, (self.samples,))])

    @property
    def stride(self) -> int:
        return self.header + self.samples * sample_size(self.code)

    @property
    def end(self) -> int:
        """Of the last trace."""
        return self.start + self.traces * self.stride


def card_encoding(raw: bytes) -> str:
    """Of a textual header: ASCII or EBCDIC."""
    return max("latin-1", "cp037", key=lambda encoding: len(re.findall(r"[A-Za-z0-9 ]", raw.decode(encoding))))


def decode_card_text(raw: bytes) -> str:
    return raw.decode(card_encoding(raw))
