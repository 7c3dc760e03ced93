"""Moving blocks of traces from a source, through a function, to sinks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from qcomp.core.aliases import Traces
from qcomp.core.errors import QcompError, warn
from qcomp.core.threads import parallel_map
from qcomp.methods.traces import block_traces, first_nonfinite

Span = tuple[int, int]  # the first trace, and how many
Work = Callable[[Traces, int], Any]
"""Takes a block and the number of its first trace. It must be thread-safe, and picklable for a cluster."""


class Source(Protocol):
    name: str
    n1: int
    traces: int
    seekable: bool
    dtype: np.dtype[Any]

    def read(self, first: int, count: int) -> Traces: ...


class Sink(Protocol):
    @property
    def seekable(self) -> bool: ...

    def write(self, first: int, block: Any) -> None: ...


def spans(source: Source, step: int | None = None, within: range | None = None) -> Iterator[Span]:
    step, within = step or block_traces(source.n1), within or range(source.traces)
    return ((first, min(step, within.stop - first)) for first in within[::step])


@dataclass
class Task:
    """One pass over a source. With sinks, `work` returns a block for each; without, whatever it likes."""

    source: Source
    work: Work
    sinks: Sequence[Sink] = ()
    zero_nonfinite: bool = False

    def read(self, span: Span) -> Traces:
        block = self.source.read(*span)
        if (where := first_nonfinite(block, span[0])) is not None:
            if not self.zero_nonfinite:
                raise QcompError(f"{self.source.name} has {where}; nan=zero sets such samples to zero")
            warn("NaN or Inf samples were set to zero")
            block[~np.isfinite(block)] = 0
        return block

    def __call__(self, span: Span, block: Traces | None = None) -> Any:
        """Do one block, and return what could not be written from here."""
        result = self.work(self.read(span) if block is None else block, span[0])
        if not self.sinks:
            return result
        left = []
        for sink, output in zip(self.sinks, result if isinstance(result, tuple) else (result,), strict=False):
            if output.dtype.kind == "f" and (where := first_nonfinite(output, span[0])) is not None:
                raise QcompError(f"the result overflows, with {where}; scale the input down or lower the gain")
            if sink.seekable:
                sink.write(span[0], output)
            left.append(None if sink.seekable else output)
        return left


def run_here(task: Task, todo: Iterable[Span]) -> Iterator[tuple[Span, Any]]:
    """Results in order. Threads read and write files for themselves; pipes are left to the caller's thread."""
    items = ((span, None if task.source.seekable else task.read(span)) for span in todo)
    for span, result in parallel_map(lambda item: (item[0], task(*item)), items):
        for sink, output in zip(task.sinks, result if task.sinks else (), strict=False):
            if output is not None:
                sink.write(span[0], output)
        yield span, result
