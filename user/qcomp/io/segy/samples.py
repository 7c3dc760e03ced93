"""The sample formats of SEG-Y."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats

IBM, IEEE, DOUBLE = 1, 5, 6
STORED = {
    1: "u4",
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
OBSOLETE = (4, 7, 15)  # fixed point with gain, and three-byte integers

_TOP_BYTE = np.arange(256)
_IBM_SCALE = np.where(_TOP_BYTE < 128, 1.0, -1.0) * 16.0 ** (_TOP_BYTE % 128 - 70)


def decode(stored: NDArray[Any], code: int) -> Floats:
    """Samples as float32, or float64 from doubles. IBM floats need not be normalised."""
    with np.errstate(over="ignore"):
        if code != IBM:
            return stored.astype(np.float64 if code == DOUBLE else np.float32)
        word = stored.astype(np.uint32)
        return (_IBM_SCALE.take(word >> 24) * (word & 0xFFFFFF)).astype(np.float32)


def to_ibm(values: Floats) -> NDArray[np.uint32]:
    """The nearest IBM floats to values in the range of float32."""
    bits = values.astype(np.float32).view(np.uint32)
    exponent = (bits >> 23) & 0xFF
    shift = (2 - exponent) & 3  # to a power of 16
    fraction = (((bits & 0x7FFFFF) | 0x800000) + ((1 << shift) >> 1)) >> shift
    word = (bits & 0x80000000) | ((exponent + shift + 130) >> 2 << 24) | fraction
    return np.where(exponent > 0, word, 0).astype(np.uint32)


def is_ieee(words: NDArray[Any]) -> bool:
    """Whether words that are labelled IBM look like IEEE floats.

    The leading hex digit of an IBM fraction is 8 or more a quarter of the time, and less often in
    unnormalised data, the only kind where it can be 0. In IEEE floats those bits are 8 or more half of the
    time, and 0 one time in twelve.
    """
    live = np.unique(words[(words & 0x7FFFFFFF) != 0])
    if live.size < 50 or np.unique((live >> 24) & 0x7F).size < 2:
        return False
    digit = (live >> 20) & 0xF
    return bool(np.mean(digit == 0) > 0.02 and np.mean(digit >= 8) > 0.33)
