"""Getting the most speed from NumPy's transforms, on the paths that cannot wait for SciPy to load."""

from functools import cache
from itertools import count

import numpy as np
from numpy.typing import DTypeLike

from qcomp.core.aliases import Traces


@cache
def fast_length(least: int) -> int:
    """The shortest even length from `least` on that has no prime factor above 5."""
    return next(length for length in count(max(least + least % 2, 2), 2) if 30 ** length.bit_length() % length == 0)


def padded(traces: Traces, length: int, dtype: DTypeLike = np.float64) -> Traces:
    """With zeros up to this length. NumPy transforms several traces at once only if it need not pad them itself."""
    result = np.zeros((*traces.shape[:-1], length), dtype)
    result[..., : traces.shape[-1]] = traces
    return result
