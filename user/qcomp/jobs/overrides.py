"""Changing a job from the command line: key=value, or step.key=value."""

import os

from qcomp.cli.program import load_program
from qcomp.cli.shared import EARTH
from qcomp.io.earth_files import ALTERNATIVES
from qcomp.jobs.job_file import SETTINGS, Job, Value, unknown

GROUP_PROGRAMS = {"read": "sgyin", "write": "sgyout", "synthetic": "qsynth"}
_EVERYWHERE = {param.name for param in EARTH}  # there is one earth


def override(job: Job, arguments: dict[str, str]) -> None:
    for key in sorted(arguments, key=lambda key: key == "tq"):  # where tq= goes depends on q=
        value = Value(arguments[key], f"{key}={arguments[key]}", os.getcwd())
        if key in SETTINGS:
            job.settings[key] = value
            continue
        owner, _, name = key.rpartition(".")
        for values in _named(job, owner, value) if owner else _takers(job, name, value):
            for pair in ALTERNATIVES:
                if name in pair and (other := pair[pair[0] == name]) not in arguments:
                    values.pop(other, None)
            values[name] = value


def _named(job: Job, owner: str, value: Value) -> list[dict[str, Value]]:
    """A step goes by its program or its number, from 1."""
    if owner in job.groups:
        return [job.groups[owner]]
    found = [
        step.values
        for number, step in enumerate(job.steps, 1)
        if owner.removeprefix("sf") in (step.program, str(number))
    ]
    if not found:
        raise unknown(value.where, "a step of this job", owner, [*(step.program for step in job.steps), *job.groups])
    return found


def _takers(job: Job, name: str, value: Value) -> list[dict[str, Value]]:
    reading = load_program("sgyin").params
    if name in ("dt", "format", "su", "nan"):
        return [job.groups["read"]]

    def takes(program: str) -> set[str]:
        return {param.name for param in load_program(program).own if param.kind != "output"}

    steps = [step for step in job.steps if name in takes(step.program)]
    if not steps:
        known = {*SETTINGS, *reading, *(key for step in job.steps for key in takes(step.program))}
        raise unknown(value.where, "a parameter of this job", name, known - {name})
    if name == "tq":  # a filter that gets its Q from an estimate gets the layers with it
        return [step.values for step in steps if step.program == "qest" or "q" in step.values] or [steps[0].values]
    if name not in _EVERYWHERE:
        steps = [step for step in steps if name in step.values] or steps
        if len(steps) > 1:
            raise value.error(
                f"several steps take {name}; write {' or '.join(f'{step.program}.{name}=' for step in steps)}"
            )
    return [step.values for step in steps]
