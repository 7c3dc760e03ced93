"""Pipes as nodes of the SCons graph."""

import atexit
import contextlib
import os
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import SCons.SConsign
from SCons.Script import Action, DefaultEnvironment, GetOption

from qcomp import __version__
from qcomp.cli.program import describe
from qcomp.core.errors import QcompError
from qcomp.io.rsf.header import Header
from qcomp.io.rsf.reader import SEPARATOR
from qcomp.scons.pipes import Pipe

_finished: list[str] = []  # marks of steps that are done but that SCons has not saved yet
_lock = threading.Lock()


@dataclass(frozen=True)
class _Step:
    text: str
    run: Callable[[], int | None]
    mark: str


def environment() -> Any:
    return DefaultEnvironment(tools=[])


def node(name: Any, suffix: str = "") -> Any:
    """The node of a file, relative to the script being read. As in Madagascar, a bare name gets `suffix`."""
    if not isinstance(name, str | os.PathLike):
        return name
    path = os.fspath(name)
    path += suffix if "." not in os.path.basename(path) else ""
    return environment().fs.File(os.path.join(script_folder(), path))  # not File(), which would expand a $


def script_folder() -> str:
    return str(environment().fs.getcwd().get_abspath())


def add_pipe(targets: Sequence[Any], sources: Sequence[Any], pipe: Pipe) -> Any:
    return add_step(targets, sources, str(pipe), pipe.run)


def add_step(
    targets: Sequence[Any],
    sources: Sequence[Any],
    text: str,
    run: Callable[[], int | None],
    version: str = "",
) -> Any:
    """`run` makes the targets; it is rerun when a source, `text`, `version` or qcomp's version changes."""
    env = environment()
    folder, name = os.path.split(targets[0].get_abspath())
    step = _Step(text, run, os.path.join(script_folder(), f".{os.path.basename(folder)}.{name}.unfinished"))
    built = env.Command(list(targets), list(sources), _ACTION, QCOMP_STEP=step)
    env.Depends(built, env.Value(f"{__version__} {version} {text}"))
    for source in sources:  # our headers change with their samples, but a user's need not
        if not source.has_builder() and (binary := binary_of(source.get_abspath())) and os.path.exists(binary):
            env.Depends(built, node(binary))
    binaries = [binary for target in targets if (binary := binary_of(target.get_abspath()))]
    env.Clean(built, [env.fs.File(path) for path in (*binaries, step.mark) if _owned(path, targets)])
    if os.path.exists(step.mark) or not all(map(os.path.exists, binaries)):
        env.AlwaysBuild(built)
    return built


def _owned(path: str, targets: Sequence[Any]) -> bool:
    """A header may point at the samples of another file, and cleaning must leave those."""
    return any(target.name in os.path.basename(path) for target in targets)


def binary_of(path: str) -> str | None:
    """The separate file of samples that an RSF header names, whether or not it exists."""
    if not (path.endswith(".rsf") and os.path.isfile(path)):
        return None
    with open(path, "rb") as file:
        named = Header(os.fsdecode(file.read(1 << 20).partition(SEPARATOR)[0])).get("in", "stdin")
    return None if named == "stdin" else os.path.join(os.path.dirname(path), named)


def _perform(target: Any, source: Any, env: Any) -> int:
    """Run a step so that a kill at any moment loses only this step.

    SCons saves what it has built only as it exits, so it is made to save before each step. Until then the
    step's mark stays on disk, and a step with a mark is always redone.
    """
    step: _Step = env["QCOMP_STEP"]
    if GetOption("num_jobs") == 1 and _finished:
        SCons.SConsign.write()
        _unmark()
    open(step.mark, "w").close()
    try:
        status = step.run() or 0
    except (QcompError, OSError) as error:
        print(f"qcomp: {describe(error)}", file=sys.stderr)
        status = 1
    if status == 0:
        with _lock:
            _finished.append(step.mark)
    return status


@atexit.register
def _unmark() -> None:
    while _finished:
        with contextlib.suppress(FileNotFoundError):
            os.remove(_finished.pop())


_ACTION = Action(_perform, strfunction=lambda target, source, env: env["QCOMP_STEP"].text)
