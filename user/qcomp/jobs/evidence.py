"""What a finished job leaves for its report."""

import os
from dataclasses import dataclass
from pathlib import Path

from qcomp.core.source import Source
from qcomp.io.geometry import geometry_of
from qcomp.io.rsf.header import Header
from qcomp.io.rsf.reader import RsfReader
from qcomp.jobs.plan import Plan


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


def evidence_of(plan: Plan) -> Evidence:
    def opened(name: str) -> RsfReader:
        return RsfReader(os.path.join(plan.folder, name))

    given = {key: text for command in plan.commands for key, text in command.arguments.items()}
    geometry = geometry_of(opened(plan.before), given.get("geometry"))

    def source(name: str) -> Source:
        return Source(file := opened(name), file.header.time, geometry, nan_remedy=None)

    logs = dict.fromkeys(Path(plan.folder, command.log) for command in plan.commands)
    said = (line for log in logs if log.exists() for line in log.read_text(encoding="utf-8").splitlines())
    text = Path(plan.folder, "header.txt")
    return Evidence(
        plan,
        source(plan.before),
        source(plan.after),
        {label: source(name) for label, name in plan.scan.items()},
        {key: opened(name) for key, name in plan.products.items()},
        opened(plan.after).header,
        list(dict.fromkeys(said)),
        text.read_text(encoding="utf-8").rstrip() if text.exists() else "",
    )
