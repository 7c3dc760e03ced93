"""Handing a plan to SCons."""

import atexit
import fcntl
import json
import os
import shlex
import sys
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import qcomp
from qcomp.io.files import remove_if_there
from qcomp.io.rsf.writer import FLOW_VARIABLE
from qcomp.jobs.plan import Command, Plan
from qcomp.jobs.script import OWN_DATAPATH, pipe_of

PLAN = "plan.json"
SCONSTRUCT = '"""Made by sfqflow. It builds plan.json."""\n\nfrom qcomp.jobs.runner import declare\n\ndeclare()\n'
_START = "import sys; sys.path[0:1] = []; sys.path.append(sys.argv.pop(1)); import SCons.Script; SCons.Script.main()"


def start(plan: Plan, say: Callable[[str], None]) -> NoReturn:
    """Become SCons, in the plan's work folder."""
    os.makedirs(plan.folder, exist_ok=True)
    os.chdir(plan.folder)
    lock = os.open("lock", os.O_CREAT | os.O_RDWR, 0o666)
    os.set_inheritable(lock, True)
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
    os.execv(sys.executable, [sys.executable, "-c", _START, os.path.dirname(qcomp.__path__[0]), "-Q", "job"])


def _remove_orphans(plan: Plan) -> None:
    """Samples that a failed step left without their header could pass for those of an input of the same name."""
    for name in (name for command in plan.commands for name in (command.stdout, *command.writes)):
        if name and not os.path.isabs(name) and not os.path.exists(name):
            remove_if_there(name + "@")


def declare() -> None:
    """The graph of plan.json, from the same nodes as a flow's."""
    from SCons.Script import Default, GetBuildFailures

    from qcomp.scons import graph

    stored = json.loads(Path(PLAN).read_text())
    plan = Plan(**stored | {"commands": [Command(**command) for command in stored["commands"]]})
    made = []
    for command in plan.commands:
        targets = [graph.node(file) for file in (command.stdout, *command.writes) if file]
        sources = [graph.node(file) for file in (command.stdin, *command.reads) if file]
        made += graph.add_pipe(targets, sources, pipe_of(command, plan))
    recipe = json.dumps(stored | {"cluster": []})
    report = graph.add_step(
        [graph.node(plan.report)],
        made,
        f"report > {shlex.quote(plan.report)}",
        partial(_report, plan),
        recipe,
    )

    Default(graph.environment().Alias("job", report))
    sys.stderr = _WithoutEcho(sys.stderr)

    @atexit.register
    def announce() -> None:
        if not GetBuildFailures() and os.path.exists(plan.report):
            print(f"Output: {plan.output}\nReport: {plan.report}")


def _report(plan: Plan) -> None:
    from qcomp.jobs.evidence import evidence_of
    from qcomp.jobs.report import write_report

    write_report(evidence_of(plan))


class _WithoutEcho:
    """stderr without SCons's own line about a failed step, which has already said what went wrong."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> None:
        if not (text.startswith("scons: *** [") and text.rstrip().endswith("] Error 1")):
            self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
