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
from qcomp.io.segy.samples import IBM, IEEE
from qcomp.io.segy.writer import SegyEncoder
from qcomp.stream.executor import Progress, Sink, run_step

_WORDS = {"shot": 9, "cdp": 21, "offset": 37, "inline": INLINE, "crossline": CROSSLINE}
CENTIMETRES = 100  # coordinates are written in hundredths of their unit


def tape_encoder(
    source: Source,
    name: str,
    *,
    su: bool | None = None,
    like: SegyReader | None = None,
    keys: RsfReader | None = None,
    code: int | None = None,
) -> SegyEncoder:
    """The headers are those of `like`, or the `keys` of a tfile=, or else new ones with the source's geometry."""
    if like and keys:
        raise QcompError("like= and tfile= are alternatives; give only one")
    if code not in (None, IBM, IEEE):
        raise QcompError(f"format={code} is not written; use {IBM} for IBM floats or {IEEE} for IEEE")
    su = name.lower().endswith(".su") if su is None else su
    return SegyEncoder.for_data(source.time, source.traces, source.dtype == np.float64, su, like, keys, code)


def write_tape(source: Source, encoder: SegyEncoder, path: str, progress: Progress | None = None) -> None:
    def encode(block: Block) -> np.ndarray:
        assert isinstance(block.rows, slice)
        records = encoder.records(block.samples, block.rows.start)
        if not (encoder.like or encoder.keys):
            _stamp_geometry(records, encoder.layout.order, block, su=not encoder.layout.start)
        return records

    byte = np.dtype(np.uint8)
    with open(path, "wb") as file:
        file.write(encoder.head)
        file.flush()
        start, regular = encoder.layout.start, os.path.isfile(path)
        sink: Sink = BinarySink(path, byte, start) if regular else StreamSink(file.fileno(), byte, b"")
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
        fields.field(records, order, "i2", fields.TRACE_ID)[:] = np.where(words["id"] == 0, 1, words["id"])
    if "x" in words and "y" in words:
        position = np.nan_to_num([words["x"], words["y"]])
        scale = np.where(np.abs(position).max(axis=0) * CENTIMETRES < 2**31, CENTIMETRES, 1)
        fields.field(records, order, "i2", 71)[:] = np.where(position.any(axis=0), -scale, 0)
        for byte in (73, 81) if su else (73, 81, 181):
            for at, values in zip((byte, byte + 4), position, strict=True):
                fields.field(records, order, "i4", at)[:] = np.rint(values * scale)
