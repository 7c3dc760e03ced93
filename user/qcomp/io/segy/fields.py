"""The 91 words of a trace header, in the order of Madagascar's tfile=."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.io.segy.layout import TRACE_HEADER

DELAY, SAMPLES, INTERVAL, TIME_SCALAR = 109, 115, 117, 215


def field(headers: NDArray[np.uint8], order: str, kind: str, byte: int) -> NDArray[Any]:
    """A view of one word in each of the headers (traces, bytes)."""
    return headers[:, byte - 1 : byte - 1 + int(kind[1])].view(order + kind)[:, 0]


@lru_cache
def _words() -> list[tuple[str, int]]:
    from segyio.tracefield import keys

    starts = sorted(keys.values())
    sizes = np.diff([*starts, TRACE_HEADER + 1])
    return [(f"{'u' if at in (SAMPLES, INTERVAL) else 'i'}{size}", at) for at, size in zip(starts, sizes, strict=True)]


def key_count() -> int:
    return len(_words())


def to_keys(headers: NDArray[np.uint8], order: str) -> NDArray[np.int32]:
    return np.stack([field(headers, order, *word) for word in _words()], axis=1, dtype=np.int32)


def from_keys(keys: NDArray[Any], order: str) -> NDArray[np.uint8]:
    headers = np.zeros((len(keys), TRACE_HEADER), np.uint8)
    for word, column in zip(_words(), keys.T, strict=False):
        field(headers, order, *word)[:] = column
    return headers
