"""What a finished job leaves for its report."""

import os
from dataclasses import dataclass
from pathlib import Path

from qcomp.cli.program import load_program
from qcomp.cli.tapes import cube_of
from qcomp.core.source import Reader, Source
from qcomp.io.geometry import geometry_of
from qcomp.io.rsf.header import Header
from qcomp.io.rsf.reader import RsfReader
from qcomp.io.segy.reader import SegyReader
from qcomp.io.segy.source import reopened
from qcomp.jobs.inner_run import Shared
from qcomp.jobs.plan import Plan
from qcomp.jobs.tasks import HISTORY


@dataclass(frozen=True)
class Evidence:
    """The sources may be of any size, so a report reads a bounded number of their traces.

    `before` and `after` have the input's geometry. The `scan` has a source for each label, whose traces are worked
    out as they are read: take one run of them. `products` are the measurements, by the name of the parameter that
    takes them. `history` has what the filters were given and what they chose, `messages` all that the steps said,
    and `text` the input's textual header.
    """

    plan: Plan
    before: Source
    after: Source
    scan: dict[str, Source]
    products: dict[str, RsfReader]
    history: Header
    messages: list[str]
    text: str

    def path(self, name: str) -> str:
        """Of a file in the work folder."""
        return os.path.join(self.plan.folder, name)


def evidence_of(plan: Plan, shared: Shared) -> Evidence:
    data = shared.opener(plan.before)
    given = {key: text for command in plan.commands for key, text in command.arguments.items()}
    key = given.get("geometry"), None, None, data.shape
    geometry = shared.geometries.get(key) or geometry_of(data, key[0])

    def source(reader: Reader) -> Source:
        return Source(reader, data.header.time, geometry, nan_remedy=None)

    scan = {label: source(shared.opener(name)) for label, name in plan.scan.items()}
    logs = dict.fromkeys(Path(plan.folder, command.log) for command in plan.commands)
    said = (line for log in logs if log.exists() for line in log.read_text(encoding="utf-8").splitlines())
    text = Path(plan.folder, "header.txt")
    return Evidence(
        plan,
        source(data),
        source(_output(plan, data, shared)),
        scan,
        {key: RsfReader(os.path.join(plan.folder, name)) for key, name in plan.products.items()},
        Header(os.fsdecode(Path(plan.folder, HISTORY).read_bytes())),
        list(dict.fromkeys(said)),
        text.read_text(encoding="utf-8").rstrip() if text.exists() and not plan.reads_rsf else "",
    )


def _output(plan: Plan, data: RsfReader, shared: Shared) -> Reader:
    """The file that was written, with its traces in the order of `data`."""
    if plan.output.lower().endswith(".rsf"):
        return RsfReader(plan.output)
    time, write = data.header.time, plan.commands[-1]
    su = load_program(write.program).parsed(write.arguments).get("su", plan.output.lower().endswith(".su"))
    written = Source(reopened(plan.output, time, su), time)
    cube = None if plan.reads_rsf else cube_of(data, SegyReader(plan.input, time.d, scans=shared.scans))
    return (cube.filled(written) if cube else written).reader
