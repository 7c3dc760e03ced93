"""Traces that go with the data: a reference, a weight, or the data as they were before."""

import numpy as np

from qcomp.core.aliases import Traces
from qcomp.core.errors import QcompError
from qcomp.core.rows import Rows
from qcomp.core.source import Block, Source

SAME_TIME = 0.05  # of a sample


class Companion:
    """`traces` on the time axis of `data`: one for all of its traces, or one for each. `key` names it in messages."""

    def __init__(self, traces: Source, data: Source, key: str) -> None:
        self._source, own, time = traces, traces.time, data.time
        aligned = own.n == time.n and np.abs([own.o - time.o, own.last - time.last]).max() < SAME_TIME * time.d
        if not aligned or traces.traces not in (1, data.traces):
            raise QcompError(
                f"{key}={traces.name} has {traces.traces} traces of {own.n} samples from {own.o:g} to {own.last:g} s; "
                f"it needs 1 or {data.traces} of {time.n} from {time.o:g} to {time.last:g} s, like the data"
            )

    def block(self, rows: Rows) -> Block:
        return self._source.read(slice(0, 1) if self._source.traces == 1 else rows)

    def take(self, rows: Rows) -> Traces:
        return self.block(rows).samples
