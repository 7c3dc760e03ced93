"""Writing a source as SEG-Y or SU."""

import os

import numpy as np

from qcomp.core.errors import QcompError
from qcomp.core.source import Block, Source
from qcomp.core.step import Step
from qcomp.io.rsf.reader import RsfReader
from qcomp.io.rsf.writer import BinarySink, StreamSink
from qcomp.io.segy import fields
from qcomp.io.segy.geometry import CROSSLINE, INLINE
from qcomp.io.segy.reader import SegyReader
from qcomp.io.segy.writer import SegyEncoder
from qcomp.stream.executor import Progress, Sink, run_step
from qcomp.stream.outputs import Outputs

_WORDS = {"shot": 9, "cdp": 21, "offset": 37, "inline": INLINE, "crossline": CROSSLINE}
CENTIMETRES = 100  # coordinates are written in hundredths of their unit


def write_tape(
    source: Source,
    outputs: Outputs,
    path: str,
    *,
    su: bool | None = None,
    like: SegyReader | None = None,
    keys: RsfReader | None = None,
    progress: Progress | None = None,
) -> None:
    """The headers are those of `like`, or the `keys` of a tfile=, or else new ones with the source's geometry."""
    if like and keys:
        raise QcompError("like= and tfile= are alternatives; give only one")
    su = path.lower().endswith(".su") if su is None else su
    encoder = SegyEncoder.for_data(source.time, source.traces, source.dtype == np.float64, su, like, keys)

    def encode(block: Block) -> np.ndarray:
        assert isinstance(block.rows, slice)
        records = encoder.records(block.samples, block.rows.start)
        if not (like or keys):
            _stamp_geometry(records, encoder.layout.order, block, su)
        return records

    partial, byte = outputs.file(path), np.dtype(np.uint8)
    with open(partial, "wb") as file:
        file.write(encoder.head)
        file.flush()
        start, regular = encoder.layout.start, os.path.isfile(partial)
        sink: Sink = BinarySink(partial, byte, start) if regular else StreamSink(file.fileno(), byte, b"")
        run_step(Step(encode, filters=False), source, [sink], progress)
        if regular:
            file.seek(start + source.traces * encoder.layout.stride)
        file.write(encoder.tail)


def _stamp_geometry(records: np.ndarray, order: str, block: Block, su: bool) -> None:
    words = block.headers
    for key, byte in _WORDS.items():
        if key in words and not (su and byte > 180):  # SU has other words from there on
            fields.field(records, order, "i4", byte)[:] = np.rint(words[key])
    if "id" in words:
        fields.field(records, order, "i2", 29)[:] = np.where(words["id"] == 0, 1, words["id"])
    if "x" in words and "y" in words:
        position = np.nan_to_num([words["x"], words["y"]])
        scale = np.where(np.abs(position).max(axis=0) * CENTIMETRES < 2**31, CENTIMETRES, 1)
        fields.field(records, order, "i2", 71)[:] = np.where(position.any(axis=0), -scale, 0)
        for byte in (73, 81) if su else (73, 81, 181):
            for at, values in zip((byte, byte + 4), position, strict=True):
                fields.field(records, order, "i4", at)[:] = np.rint(values * scale)
