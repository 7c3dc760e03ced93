"""Rewriting the time words of trace headers, so that they keep their meaning under another scalar."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats
from qcomp.core.errors import QcompError
from qcomp.io.segy.fields import DELAY, TIME_SCALAR, TIMES, field, milliseconds

MOST_WORD = 32767
SHIFT = 1e-3  # of a sample: a start time that moves less is the same
_PREFERRED = (1, -10, -100, -1000, -10000, 10, 100, 1000, 10000)  # 1 first: many readers know no scalar


def holds(delays: Floats | float, dt: float, scalar: NDArray[Any] | int = 1) -> NDArray[np.bool_]:
    """Whether a delay word with this scalar can be these times, in s, for samples `dt` apart."""
    unit = milliseconds(np.array(1.0), np.asarray(scalar)) / 1000
    words = np.rint(delays / unit)
    # Madagascar keeps o1 in single precision.
    exact = np.abs(words * unit - delays) < SHIFT * dt + np.finfo(np.float32).eps * np.abs(delays)
    return np.asarray(exact & (np.abs(words) <= MOST_WORD))


def set_times(
    headers: NDArray[np.uint8], order: str, delays: Floats, dt: float, was_scaled: bool, scaled: bool
) -> None:
    """Set the delays (s). `was_scaled` and `scaled` say whether the scalar counts before and after.

    A trace keeps its scalar where that can hold its delay. Elsewhere all its time words are converted.
    """
    stored, ones = field(headers, order, "i2", TIME_SCALAR), np.ones(len(headers), np.int16)
    old = stored.copy() if was_scaled else ones
    new = old.copy() if scaled else ones.copy()
    for scalar in _PREFERRED if scaled else ():
        new[~holds(delays, dt, new)] = scalar
    if not (fits := holds(delays, dt, new)).all():
        word = "the delay word of a trace header" if scaled else "SU, whose delay is a whole number of ms up to 32767"
        raise QcompError(f"a start time of {delays[~fits][0]:g} s does not fit {word}; round o1= or shift the data")

    unit = milliseconds(ones, new)
    for byte in TIMES:
        word_view = field(headers, order, "i2", byte)
        values = np.rint((1000 * delays if byte == DELAY else milliseconds(word_view, old)) / unit)
        if np.any((values > MOST_WORD) | (values < -MOST_WORD - 1)):
            raise QcompError(
                f"the time in bytes {byte}-{byte + 1} of the trace headers does not fit beside a start time of "
                f"{delays[0]:g} s; " + ("round o1= to ms" if scaled else "write SEG-Y, which has a time scalar")
            )
        word_view[:] = values
    if scaled or was_scaled:
        changed = unit != milliseconds(ones, stored)
        stored[changed] = new[changed]
