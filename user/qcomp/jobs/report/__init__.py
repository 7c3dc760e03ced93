"""A job's report: a verdict with its evidence in one HTML file, and the same facts as JSON.

`findings` measures, `doubts` and `verdict` judge, and `page` and `facts` write it down. It reads a bounded number of
traces and loads neither Matplotlib, SciPy nor Numba, so it costs little on a survey of any size.
"""

import warnings
from pathlib import Path

from qcomp.core.errors import QcompWarning
from qcomp.io.files import complete_or_absent
from qcomp.jobs.evidence import Evidence
from qcomp.jobs.report.facts import as_json, facts_of
from qcomp.jobs.report.findings import examine
from qcomp.jobs.report.page import page_of
from qcomp.jobs.report.verdict import judge


def write_report(evidence: Evidence) -> list[str]:
    """Write both files, and give the lines of the verdict that a job prints at its end."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QcompWarning)  # the steps read the same files, and have warned of them
        found = examine(evidence)
        verdict = judge(found)
        facts = facts_of(found, verdict)
        page = page_of(found, verdict, facts)
    for path, text in ((evidence.plan.facts, as_json(facts)), (evidence.plan.report, page)):
        with complete_or_absent(path) as partial:
            Path(partial).write_bytes(text.encode("utf-8", "replace"))
    return verdict.lines
