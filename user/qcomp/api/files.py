"""Whole RSF files as arrays, for scripts."""

import os

import numpy as np
from numpy.typing import ArrayLike

from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.io.rsf import writer as rsf_writer
from qcomp.io.rsf.header import Header, axis_values
from qcomp.io.rsf.reader import RsfReader


def read_rsf(path: str | os.PathLike[str], time: Axis | None = None) -> tuple[Traces, Axis]:
    """The samples, shaped (..., n2, n1) without trailing axes of length 1, and the time axis.

    A given `time` stands in for the header's, which may then be absent.
    """
    reader = RsfReader(os.fspath(path))
    shape = list(reader.shape)
    while len(shape) > 1 and shape[-1] == 1:
        shape.pop()
    return reader.read().reshape(shape[::-1]), time or reader.header.time


def write_rsf(path: str | os.PathLike[str], data: ArrayLike, time: Axis | None = None) -> None:
    """Write (..., n2, n1) as RSF: double precision if it is float64. Leave out `time` for a horizon."""
    array, name = np.atleast_1d(data), os.fspath(path)
    values = axis_values(1, time, "Time", "s") if time else {}
    values |= {f"n{axis}": size for axis, size in enumerate(array.shape[::-1], 1)}
    dtype = np.dtype(np.float64 if array.dtype == np.float64 else np.float32)
    with rsf_writer.write_rsf_file(
        name, Header().extended("python", values), dtype, rsf_writer.binary_for(name)
    ) as sink:
        sink.write(0, array.reshape(-1, array.shape[-1]))
