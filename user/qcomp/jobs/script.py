"""A plan's commands as pipes, and as a script for a shell."""

import shlex

from qcomp.jobs.plan import Command, Plan
from qcomp.scons.pipes import Pipe

OWN_DATAPATH = "datapath=./"  # a shared DATAPATH would mix up the files of two jobs


def pipe_of(command: Command, plan: Plan) -> Pipe:
    stage = (command.program, *(f"{key}={value}" for key, value in command.arguments.items()))
    extra = tuple(plan.cluster) if command.streams else ()
    return Pipe((stage,), command.stdin, command.stdout, plan.folder, command.log, extra)


def script(plan: Plan) -> str:
    """The plan as commands for a shell."""
    folder = shlex.quote(plan.folder)
    pipes = (pipe_of(command, plan) for command in plan.commands)
    enter = f"mkdir -p {folder} && cd {folder} && echo {OWN_DATAPATH} > .datapath"
    return "\n".join([enter, *(f"{pipe} {shlex.join(pipe.extra)}".strip() for pipe in pipes)])
