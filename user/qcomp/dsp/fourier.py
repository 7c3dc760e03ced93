"""Lengths for NumPy's transforms, for the paths that cannot wait for SciPy to load."""

from functools import cache
from itertools import count


@cache
def fast_length(least: int) -> int:
    """The shortest even length from `least` on that has no prime factor above 5."""
    return next(length for length in count(max(least + least % 2, 2), 2) if 30 ** length.bit_length() % length == 0)
