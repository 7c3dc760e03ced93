"""A plan's commands as a script for a shell. It gives the job's result, but with a file for every step."""

import shlex

from qcomp.jobs.plan import Command, Plan
from qcomp.scons.pipes import Pipe

OWN_DATAPATH = "datapath=./"  # a shared DATAPATH would mix up the files of two jobs


def pipe_of(command: Command, plan: Plan) -> Pipe:
    stage = (command.program, *(f"{key}={value}" for key, value in command.arguments.items()))
    return Pipe((stage,), command.stdin, command.stdout, plan.folder)


def script(plan: Plan) -> str:
    folder, cluster = shlex.quote(plan.folder), shlex.join(plan.cluster)
    lines = (f"{pipe_of(command, plan)} {cluster * command.streams}".strip() for command in plan.commands)
    return "\n".join([f"mkdir -p {folder} && cd {folder} && echo {OWN_DATAPATH} > .datapath", *lines])
