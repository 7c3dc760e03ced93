"""A program's run inside a job: its stdin and stdout are names in the plan, and may never be files."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qcomp.cli.messages import Messages
from qcomp.cli.program import load_program
from qcomp.cli.run import Run
from qcomp.core.cube import Cube
from qcomp.core.geometry import Geometry
from qcomp.core.source import Executor, Source
from qcomp.core.step import Step
from qcomp.io.rsf.header import Header
from qcomp.io.rsf.reader import RsfReader
from qcomp.io.rsf.writer import BinarySink, binary_for, header_bytes
from qcomp.io.segy.scan import Scans
from qcomp.io.segy.writer import SegyEncoder
from qcomp.jobs.plan import Command
from qcomp.stream.executor import Sink
from qcomp.stream.outputs import Outputs
from qcomp.stream.stages import Stage

OWN_FOLDER = "./"  # as a datapath. A shared one would mix up the files of two jobs.


@dataclass
class Shared:
    """What the programs of a job need find out only once. `opener` gives the data of a name in the plan."""

    executor: Executor
    scans: Scans
    opener: Callable[[str], Any]
    geometries: dict[Any, Geometry] = field(default_factory=dict)


class Encoding(NamedTuple):
    encoder: SegyEncoder
    geometry: Geometry
    cube: Cube | None


class InnerRun(Run):
    """Its outputs are files in the work folder."""

    def __init__(self, command: Command, messages: Messages, shared: Shared) -> None:
        self.program, self._command, self._shared = load_program(command.program), command, shared
        given = self.program.parsed(command.arguments)
        super().__init__("sf" + command.program, self.program.params, given, messages, False, [], {})
        self.outputs = Outputs(lambda: self._read, OWN_FOLDER)

    @cached_property
    def input(self) -> RsfReader:
        return self.open(self._command.stdin)

    def open(self, path: str | None) -> RsfReader:
        assert path is not None
        return self._shared.opener(path)  # type: ignore[no-any-return]

    @property
    def executor(self) -> Executor:  # type: ignore[override]
        return self._shared.executor

    @property
    def scans(self) -> Scans:  # type: ignore[override]
        return self._shared.scans

    def geometry(self, path: str | None, iline: int | None, xline: int | None) -> Geometry:
        known, key = self._shared.geometries, (path, iline, xline, self.input.shape)
        if key not in known:
            known[key] = super().geometry(path, iline, xline)
        return known[key]

    def output(self, header: Header, dtype: Any = np.float32) -> Sink:
        assert self._command.stdout
        return self.outputs.rsf_file(self._command.stdout, header, np.dtype(dtype))


class DesignRun(InnerRun):
    """It stops short of the traces, and leaves the `stage` that will make them, or the `encoding` that will write them.

    Without `sides`, its side outputs are up to date or not wanted, and are dropped.
    """

    stage: Stage
    encoding: Encoding

    def __init__(self, command: Command, messages: Messages, shared: Shared, sides: bool) -> None:
        super().__init__(command, messages, shared)
        self._sides = sides

    def output(self, header: Header, dtype: Any = np.float32) -> Sink:
        self._made = header, dtype
        return _Dropped()

    def side_output(self, path: str, header: Header, dtype: Any = np.float32) -> Sink:
        """Filled as the pass goes, so what a killed run wrote stays. The task's record says when it is complete."""
        if not self._sides:
            return _Dropped()
        binary, dtype = binary_for(path, OWN_FOLDER), np.dtype(dtype)
        Path(binary).touch()
        os.truncate(binary, int(np.prod(header.shape)) * dtype.itemsize)
        Path(path).write_bytes(header_bytes(header, dtype, binary))
        return BinarySink(binary, dtype)

    def write(self, step: Step, *sinks: Sink | None, source: Source | None = None) -> None:
        sinks = sinks or (self.output(self.header(), self.input.dtype),)
        self.stage = Stage(self._command.stdout or "", *self._made, source or self.source, step, sinks[1:])

    def write_tape(self, path: str, encoder: SegyEncoder, source: Source, cube: Cube | None) -> None:
        self.encoding = Encoding(encoder, source.geometry, cube)


class _Dropped:
    seekable = True

    def write(self, first: int, block: Any) -> None:
        pass
