"""Run a YAML job: from a SEG-Y file to a compensated SEG-Y file and a report.

    sfqflow stack input=line.sgy output=line-q.sgy gain=35
The job is a file, or the name of one that comes with qcomp. Any value of it can be overridden as
key=value, or step.key=value. Work is kept in <output>.work, so a rerun redoes only what changed and an
interrupted run resumes. The report is the output's name with .html. With no input it makes a synthetic.
"""

import os
import shutil
import sys

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.core.errors import QcompError, nearest

JOBS = os.path.join(os.path.dirname(os.path.abspath(__file__)), "jobs", "shipped")


@program(
    Param("input", "string", None, "SEG-Y, SU or RSF; absent: the job's, or else a synthetic line"),
    Param("output", "string", None, "SEG-Y, SU or RSF; absent: the job's, or else <input>-q.sgy here"),
    Param("dryrun", "bool", False, "check the job and print it as commands for a shell"),
    Param("list", "bool", False, "list the jobs that come with qcomp"),
    Param("copy", "string", None, "copy one of them into this folder"),
    usage="job.yml [key=value ...]",
    common=(),
    takes_words=True,
)
def main(run: Run) -> None:
    from qcomp.jobs import runner
    from qcomp.jobs.job_file import read_job
    from qcomp.jobs.overrides import override
    from qcomp.jobs.plan import make_plan

    words = [word for word in run.words if word not in ("-n", "--dry-run", "--list")]
    if run.args.list or "--list" in run.words:
        for name in _shipped():
            print(f"{name:10}{read_job(_find(name)).settings['title'].text}")
        return
    if run.args.copy:
        source = _find(run.args.copy)
        if os.path.lexists(name := os.path.basename(source)):
            raise QcompError(f"{name} is already here; move it away first")
        print(shutil.copyfile(source, name))
        return
    if len(words) != 1:
        raise QcompError(f"give one job, a YAML file or one of {', '.join(_shipped())}, and the rest as key=value")

    job = read_job(words[0] if os.path.isfile(words[0]) else _find(words[0]))
    override(job, run.unknown | {key: run.given[key] for key in ("input", "output") if key in run.given})
    plan = make_plan(job)
    if run.dry or run.args.dryrun or words != run.words:
        print(runner.script(plan), flush=True)
    else:
        runner.start(plan, lambda text: print(f"sfqflow: {text}", file=sys.stderr))


def _shipped() -> list[str]:
    return sorted(name.removesuffix(".yml") for name in os.listdir(JOBS) if name.endswith(".yml"))


def _find(job: str) -> str:
    """A shipped job goes by its name, with or without flows/ and .yml."""
    name = job.removeprefix("flows/").removesuffix(".yml")
    if name not in _shipped():
        raise QcompError(
            f"there is no job {job}; of those that come with qcomp the nearest is {nearest(name, _shipped())}"
        )
    return os.path.realpath(os.path.join(JOBS, name + ".yml"))
