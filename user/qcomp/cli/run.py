"""One run of a program: its arguments, its input, and the ways to get from there to its output."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from qcomp.cli.messages import Messages
from qcomp.cli.params import Param
from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError
from qcomp.io.earth_files import EarthFiles, Starts, check_earth
from qcomp.io.files import is_regular
from qcomp.io.rsf.header import MOST_AXES, Header, spell
from qcomp.io.rsf.reader import RsfReader
from qcomp.methods.decon.levels import DESIGN_TRACES, design_traces
from qcomp.methods.traces import Finite
from qcomp.stream.executor import Sink, Source, Span, Task, Work, run_here, spans
from qcomp.stream.outputs import Outputs

_UNRECORDED = ("out", "datapath", "scheduler", "workers")


class _DryRunDone(Exception):
    """--dryrun=y stops once the header is written."""


class Run:
    """`args` has every parameter, `given` only those on the command line, `words` and `unknown` the rest."""

    def __init__(
        self,
        name: str,
        params: Mapping[str, Param],
        given: dict[str, Any],
        messages: Messages,
        dry: bool,
        words: list[str],
        unknown: dict[str, str],
    ) -> None:
        self.name, self.given, self.messages, self.dry = name, given, messages, dry
        self.words, self.unknown = words, unknown
        self.args = SimpleNamespace(**{key: given.get(key, param.default) for key, param in params.items()})
        self._read = [value for key, value in given.items() if params[key].kind == "input"]
        self._record = {key: value for key, value in given.items() if key not in _UNRECORDED}
        self.outputs = Outputs(lambda: self._read, given.get("datapath"))
        self._cluster: Any = None

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, kind: Any, error: Any, trace: Any) -> bool:
        if self._cluster is not None:
            self._cluster.close()
        if kind is _DryRunDone:
            kind = error = trace = None
        self.outputs.__exit__(kind, error, trace)
        return kind is None

    # Input

    @cached_property
    def input(self) -> RsfReader:
        if is_regular(0) and os.path.samestat(os.fstat(0), os.fstat(1)):
            raise QcompError(
                "the output would overwrite the input, and the shell's > has already emptied that file; give the "
                "output another name (a separate binary, <name>@, is untouched)"
            )
        return self.open(None)

    def open(self, path: str | None) -> RsfReader:
        """An RSF input, which no output may then replace."""
        reader = RsfReader(path)
        if path is not None:
            reader.spool()
        self._read += reader.sources
        return reader

    def protect(self, path: str) -> None:
        self._read.append(path)

    @cached_property
    def time(self) -> Axis:
        return self.input.header.time

    @cached_property
    def earth(self) -> EarthFiles:
        check_earth(self.given)
        return EarthFiles.from_arguments(self.given, self.time, self.input.traces, self.open)

    @cached_property
    def starts(self) -> Starts:
        """t0= or horizon=, for a program that takes no Q."""
        check_earth(self.given, needs_q=False)
        return Starts(self.given, self.time, self.input.traces, self.open)

    def spread(self, traces: int = DESIGN_TRACES) -> list[Span]:
        """The traces that defaults are chosen from: the same ones as in the Python API."""
        return [(int(trace), 1) for trace in design_traces(self.input.traces, traces)]

    def measure(self, work: Work, todo: Iterable[Span]) -> Iterator[Any]:
        """`work` on these spans of the input, in order. A pipe is spooled, so the input can be read again."""
        self.input.spool()
        return (result for _, result in self._execute(Task(self.input, work, (), self._zero_nonfinite), todo))

    def sample(self, todo: list[Span]) -> Traces:
        """A few spans of the input as one array, read by this process."""
        self.input.spool()
        task = Task(self.input, lambda block, _: block, (), self._zero_nonfinite)
        return np.concatenate([task.read(span) for span in todo])

    # Output

    def report(self, text: str = "", **chosen: Any) -> None:
        """Values chosen from the data go to stderr and into the headers that are opened after this."""
        self.record(chosen)
        self.messages.note(" ".join([*(f"{key}={_brief(value)}" for key, value in chosen.items()), text]).strip())

    def record(self, values: Mapping[str, Any]) -> None:
        self._record |= values

    def header(self, values: Mapping[str, Any] | None = None, keep_axes: bool = True) -> Header:
        """The input's history, if it was opened, and this run's parameters with `values`."""
        history = self.input.header if "input" in vars(self) else Header()
        flat = {} if keep_axes else {f"n{k}": 1 for k in range(2, MOST_AXES + 1) if f"n{k}" in history.values}
        return history.extended(self.name, {**self._record, **flat, **(values or {})})

    def output(self, header: Header, dtype: Any = np.float32) -> Sink:
        """Open the main output, on stdout."""
        sink = self.outputs.rsf_stdout(header, np.dtype(dtype), self.args.out)
        if self.dry:
            raise _DryRunDone
        return sink

    def side_output(self, path: str, header: Header, dtype: Any = np.float32) -> Sink:
        return self.outputs.rsf_file(path, header, np.dtype(dtype))

    def save(self, path: str, array: Any, values: Mapping[str, Any]) -> None:
        """Write a small array as RSF, with the axes in `values`."""
        self.side_output(path, self.header(values, keep_axes=False)).write(0, np.atleast_2d(array))

    def stop_if_dry(self) -> None:
        """With --dryrun=y, write the input's header and stop: call this before measuring the data."""
        if self.dry:
            self.output(self.header(), self.input.dtype)

    def stream(self, work: Work, *sinks: Sink, source: Source | None = None, step: int | None = None) -> None:
        """Run `work` on every block of the input, and write what it returns, a block for each sink."""
        source = source or self.input
        for (first, count), _ in self._execute(Task(source, work, sinks, self._zero_nonfinite), spans(source, step)):
            self.messages.progress(first + count, source.traces)

    def filter(self, method: Callable[..., Traces], **options: Any) -> None:
        """Write `method(traces, time, earth, **options)` for the whole input."""
        work = partial(_with_earth, partial(method, **options), self.earth, self.time)
        self.stream(work, self.output(self.header(), self.input.dtype))

    @property
    def _zero_nonfinite(self) -> bool:
        return self.given.get("nan") == "zero"

    def _execute(self, task: Task, todo: Iterable[Span]) -> Iterator[tuple[Span, Any]]:
        if not {"scheduler", "workers"} & set(self.given):
            return run_here(task, todo)
        from qcomp.stream.cluster import Cluster

        self._cluster = self._cluster or Cluster(self.args.scheduler, self.args.workers)
        results: Iterator[tuple[Span, Any]] = self._cluster.run(task, todo)
        return results


def _with_earth(method: Callable[..., Traces], earth: EarthFiles, time: Axis, block: Traces, first: int) -> Traces:
    return method(block.view(Finite), time, earth.take(first, len(block)))


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_brief, value))
    return f"{value:.6g}" if isinstance(value, float) else spell(value)
