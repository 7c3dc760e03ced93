"""Naming some traces of a source, counted from 0: a slice with both ends given, or an array of their numbers."""

import itertools
from collections.abc import Iterator

import numpy as np

from qcomp.core.aliases import Indices

Rows = slice | Indices


def numbers(rows: Rows) -> Indices:
    return np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows


def compact(traces: Indices) -> Rows:
    """As a slice, if they follow one another."""
    return slice(int(traces[0]), int(traces[-1]) + 1) if len(traces) and (np.diff(traces) == 1).all() else traces


def row_count(rows: Rows) -> int:
    return int(rows.stop - rows.start) if isinstance(rows, slice) else len(rows)


def runs(rows: Rows) -> Iterator[tuple[int, int]]:
    """(first trace, count) of each run of consecutive traces, in the order given."""
    if isinstance(rows, slice):
        yield rows.start, rows.stop - rows.start
        return
    edges = [0, *(np.flatnonzero(np.diff(rows) != 1) + 1).tolist(), len(rows)]
    for start, stop in itertools.pairwise(edges):
        if stop > start:
            yield int(rows[start]), stop - start


def chunks(traces: int, size: int) -> Iterator[slice]:
    """All the traces, `size` at a time."""
    return (slice(first, min(first + size, traces)) for first in range(0, traces, size))


def evenly(traces: int, most: int) -> Indices:
    """Up to `most` traces, evenly spaced from the first to the last."""
    return np.linspace(0, traces - 1, min(traces, most)).astype(np.intp)
