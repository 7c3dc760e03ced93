"""The 91 words of a trace header, in the order of Madagascar's tfile=."""

from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats
from qcomp.io.segy.layout import TRACE_HEADER

TRACE_ID, DELAY, SAMPLES, INTERVAL, WEIGHT, TIME_SCALAR = 29, 109, 115, 117, 169, 215
TIMES = range(95, 115, 2)  # uphole times, statics, lags, the delay and the mute: what the time scalar covers
SCALARS = (0, 1, -1, 10, -10, 100, -100, 1000, -1000, 10000, -10000)  # a negative one divides, and 0 means 1

# Runs of (words, bytes each). They start at bytes 1, 29, 37, 69, 73, 89, 181, 201, 205, 209, 219, 223, 225, 229, 233.
_RUNS = ((7, 4), (4, 2), (8, 4), (2, 2), (4, 4), (46, 2), (5, 4), (2, 2), (1, 4), (5, 2), (1, 4), (1, 2), (1, 4))
_SIZES = [size for count, size in (*_RUNS, (2, 2), (2, 4)) for _ in range(count)]
WORDS = [
    (f"{'u' if byte in (SAMPLES, INTERVAL) else 'i'}{size}", byte)
    for byte, size in zip(accumulate(_SIZES, initial=1), _SIZES, strict=False)
]
"""The type and the first byte of each word."""


def field(headers: NDArray[np.uint8], order: str, kind: str, byte: int) -> NDArray[Any]:
    """A view of one word in each of the headers (traces, bytes)."""
    return headers[:, byte - 1 : byte - 1 + int(kind[1])].view(order + kind)[:, 0]


def key_count() -> int:
    return len(WORDS)


def to_keys(headers: NDArray[np.uint8], order: str) -> NDArray[np.int32]:
    return np.stack([field(headers, order, *word) for word in WORDS], axis=1, dtype=np.int32)


def from_keys(keys: NDArray[Any], order: str) -> NDArray[np.uint8]:
    headers = np.zeros((len(keys), TRACE_HEADER), np.uint8)
    for word, column in zip(WORDS, keys.T, strict=False):
        field(headers, order, *word)[:] = column
    return headers


def milliseconds(words: NDArray[Any], scalar: NDArray[Any]) -> Floats:
    """Time words with their scalar applied. One that the standard does not know counts as 1."""
    factor = np.where(np.isin(scalar, SCALARS[1:]), scalar, 1).astype(np.float64)
    return np.where(factor < 0, words / -factor, words * factor)
