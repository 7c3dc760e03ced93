"""Handing a plan to SCons, which does its tasks in this process."""

import contextlib
import fcntl
import json
import os
import signal
import sys
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from qcomp.core.errors import QcompError, describe
from qcomp.core.source import on_threads
from qcomp.io.files import remove_if_there
from qcomp.io.rsf.writer import FLOW_VARIABLE
from qcomp.jobs.console import SHARES, Console
from qcomp.jobs.plan import Command, Plan
from qcomp.jobs.script import OWN_DATAPATH
from qcomp.jobs.tasks import VERDICT, Task, tasks_of
from qcomp.jobs.worker import Failed, Worker

PLAN = "plan.json"
SCONSTRUCT = '"""Made by sfqflow. It builds plan.json."""\n\nfrom qcomp.jobs.runner import declare\n\ndeclare()\n'
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def start(plan: Plan, say: Callable[[str], None]) -> NoReturn:
    """Become SCons, in the plan's work folder."""
    os.makedirs(plan.folder, exist_ok=True)
    os.chdir(plan.folder)
    lock = os.open("lock", os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        say(f"another run is still working on {plan.output}; waiting for it")
        fcntl.flock(lock, fcntl.LOCK_EX)
    except OSError:
        pass  # some cluster file systems have no locks
    Path(PLAN).write_text(json.dumps(asdict(plan), indent=1))
    Path("SConstruct").write_text(SCONSTRUCT)
    Path(".datapath").write_text(OWN_DATAPATH + "\n")
    _remove_orphans(plan)
    os.environ.pop(FLOW_VARIABLE, None)
    os.environ.pop("SCONSFLAGS", None)

    import SCons.Script

    sys.argv[1:] = ["-s", "--no-site-dir", "job"]
    SCons.Script.main()
    sys.exit()


def _remove_orphans(plan: Plan) -> None:
    """Samples that a failed step left without their header could pass for those of an input of the same name."""
    for name in (name for command in plan.commands for name in (command.stdout, *command.writes)):
        if name and not os.path.isabs(name) and not os.path.exists(name):
            remove_if_there(name + "@")


def declare() -> None:
    """The graph of plan.json. Its last node says how the job ended."""
    from SCons.Script import Action, Default

    from qcomp.scons import graph

    stored = json.loads(Path(PLAN).read_text())
    plan = Plan(**stored | {"commands": [Command(**command) for command in stored["commands"]]})
    job = _Job(plan, tasks_of(plan))
    for number, task in enumerate(job.tasks):
        earlier = [other.record for other in job.tasks[:number]]
        last = graph.add_task(task.record, earlier, partial(job.perform, task))
    env = graph.environment()
    Default(env.AlwaysBuild(env.Alias("job", last, Action(job.finish, None))))
    sys.stderr = _WithoutEcho(sys.stderr)


class _Job:
    """It starts its worker, and any cluster, only when there is something to do."""

    def __init__(self, plan: Plan, tasks: list[Task]) -> None:
        self.plan, self.tasks = plan, tasks
        self._worker: Worker | None = None
        self._open = contextlib.ExitStack()

    def perform(self, task: Task) -> int:
        try:
            with _stoppable():
                self._worker = self._worker or self._start(task)
                self._console.begin(SHARES[task.kind])
                self._worker.perform(task)
        except (Failed, QcompError, BrokenPipeError, _Stopped) as error:
            self._open.close()
            if isinstance(error, _Stopped):
                print("sfqflow: stopped; the same command goes on from here", file=sys.stderr)
            elif isinstance(error, QcompError):
                print(f"sfqflow: {describe(error)}", file=sys.stderr)
            return 1
        return 0

    def finish(self, target: Any, source: Any, env: Any) -> None:
        self._open.close()
        verdict = Path(VERDICT).read_text(encoding="utf-8")
        lines = "Everything was up to date.\n" * (self._worker is None) + verdict
        encoding = sys.stdout.encoding or "ascii"
        print(lines.encode(encoding, "replace").decode(encoding), end="")
        print(f"Output: {self.plan.output}\nReport: {self.plan.report}")

    def _start(self, first: Task) -> Worker:
        executor: Any = on_threads
        if self.plan.cluster:
            from qcomp.stream.cluster import Cluster

            given = dict(word.split("=", 1) for word in self.plan.cluster)
            executor = Cluster(given.get("scheduler"), int(given.get("workers", 0)))
            self._open.callback(executor.close)
        later = self.tasks[self.tasks.index(first) :]
        self._console = Console(sum(SHARES[task.kind] for task in later))
        self._open.callback(self._console.close)
        return Worker(self.plan, self.tasks, executor, self._console)


class _Stopped(BaseException):
    """By a signal."""


@contextlib.contextmanager
def _stoppable() -> Iterator[None]:
    """SCons heeds a signal only between tasks, and a pass may take hours."""

    def stop(*_: Any) -> NoReturn:
        raise _Stopped

    usual = {number: signal.signal(number, stop) for number in _STOPS if signal.getsignal(number) != signal.SIG_IGN}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


class _WithoutEcho:
    """stderr without SCons's own line about a failed step, which has already said what went wrong."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> None:
        if not (text.startswith("scons: *** [") and text.rstrip().endswith("] Error 1")):
            self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
