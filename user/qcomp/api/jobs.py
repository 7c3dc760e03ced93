"""Running a job from Python."""

import os
import subprocess
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qcomp.api.seismic import Path
from qcomp.core.errors import QcompError, warn
from qcomp.core.notes import report
from qcomp.jobs.catalogue import plan_job
from qcomp.scons.pipes import command_of


class JobResult(NamedTuple):
    """What `run_job` gives.

    Attributes
    ----------
    output, report, work : str
        The paths of the job's output, of its HTML report, and of its work folder.

    Examples
    --------
    >>> output, report, work = qcomp.run_job("stack", input="line.sgy", output="line-q.sgy")
    >>> report.endswith("line-q.html")
    True
    """

    output: str
    report: str
    work: str


def run_job(job: Path, overrides: Mapping[str, Any] | None = None, **more: Any) -> JobResult:
    """Run a job, as sfqflow does. Its warnings become QcompWarnings, and its failure a QcompError.

    Parameters
    ----------
    job : str or path
        A YAML file, or the name of a job that comes with qcomp.
    overrides : mapping, optional
        As on the command line, for keys with a dot: {"qest.tmin": 1}.
    **more
        The same as keywords: input="line.sgy", gain=35.

    Returns
    -------
    JobResult
        Where the results are.

    Examples
    --------
    >>> done = qcomp.run_job("stack", input="line.sgy", output="line-q.sgy")
    >>> qcomp.read_segy(done.output).shape
    (200, 500)
    """
    arguments = {key: _spelled(value) for key, value in {**(overrides or {}), **more}.items() if value is not None}
    plan = plan_job(os.fspath(job), arguments)
    command = [*command_of("qflow"), os.path.abspath(plan.job), *(f"{key}={text}" for key, text in arguments.items())]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    lines = done.stderr.splitlines()
    if done.returncode:
        raise QcompError(lines[-1] if lines else f"the job ended with status {done.returncode}")
    for line in lines:
        (warn if ": warning: " in line else report)(line.replace(": warning: ", ": ", 1))
    return JobResult(plan.output, plan.report, plan.folder)


def _spelled(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(map(_spelled, value))
    return ("y" if value else "n") if isinstance(value, bool) else str(value)
