"""A plan as tasks. Only a measurement, a saved step and the output are files; a task makes one of them.

The filters between the input and that file are the task's `lineage`. They are designed, and then worked out for just
those traces that the task reads.
"""

import json
import os
from dataclasses import asdict, dataclass
from typing import Literal

from qcomp import __version__
from qcomp.cli.program import load_program
from qcomp.jobs.plan import Command, Plan
from qcomp.jobs.script import pipe_of
from qcomp.scons.records import Record

HISTORY = "history.txt"  # the header that the result would have as RSF
VERDICT = "verdict.txt"  # the lines with which the job ends
Kind = Literal["program", "pass", "report"]


@dataclass(frozen=True)
class Task:
    """A "pass" writes every trace, and can be resumed. A "program" is run as it is. The report has no `command`."""

    kind: Kind
    command: Command | None
    lineage: list[Command]
    record: Record


def passes_data(command: Command) -> bool:
    """Whether its stdout is the traces, read or filtered."""
    role = load_program(command.program).role
    return role.group == "read" or (role.step and not role.measures)


def unwritten(plan: Plan) -> dict[str, Command]:
    """The commands whose output is never a file, by the name that it has in the plan."""
    files = (*plan.saved, plan.output)
    return {c.stdout: c for c in plan.commands if c.stdout and passes_data(c) and c.stdout not in files}


def tasks_of(plan: Plan) -> list[Task]:
    """In an order in which they can be done."""
    virtual, tasks, sides = unwritten(plan), list[Task](), set[str]()

    def record(recipe: str, commands: list[Command], read: list[str], made: list[str]) -> Record:
        read = [*read, *(file for c in commands for file in (c.stdin, *c.reads) if file and file not in virtual)]
        sources, targets = (tuple(dict.fromkeys(os.path.join(plan.folder, f) for f in files)) for files in (read, made))
        return Record(plan.folder, f"{__version__} {recipe}", sources, targets)

    for command in (command for command in plan.commands if command.stdout not in virtual):
        lineage = _lineage(plan, virtual, [command.stdin, *command.reads])
        is_pass = passes_data(command) or load_program(command.program).role.group == "write"
        made = [file for file in (command.stdout, *command.writes) if file]
        if is_pass:  # it also fills the side outputs of its filters
            made += [file for c in lineage for file in c.writes if file not in sides]
            made += [HISTORY] * (plan.output in made)
            sides.update(made)
        commands = [*lineage, command]
        recipe = "\n".join(str(pipe_of(each, plan)) for each in commands)
        tasks.append(Task("pass" if is_pass else "program", command, lineage, record(recipe, commands, [], made)))

    lineage = _lineage(plan, virtual, [plan.before, *plan.scan.values()])
    recipe, done = json.dumps(asdict(plan) | {"cluster": []}), [task.record.path for task in tasks]
    return [*tasks, Task("report", None, lineage, record(recipe, lineage, done, [plan.report, plan.facts, VERDICT]))]


def _lineage(plan: Plan, virtual: dict[str, Command], names: list[str | None]) -> list[Command]:
    needed = set(names)
    for command in reversed(plan.commands):
        if command.stdout in virtual and command.stdout in needed:
            needed.update((command.stdin, *command.reads))
    return [command for name, command in virtual.items() if name in needed]
