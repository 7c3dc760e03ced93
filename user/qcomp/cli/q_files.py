"""The files that sfqest writes, and the figure that is drawn from them."""

from typing import TYPE_CHECKING

import numpy as np

from qcomp.cli.run import Run
from qcomp.core.aliases import Floats
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError
from qcomp.io.rsf.header import axis_values
from qcomp.io.rsf.reader import RsfReader
from qcomp.methods.estimate.q import Finding, q_and_error
from qcomp.methods.traces import block_traces

if TYPE_CHECKING:
    from qcomp.plots.page import Figure


def report_finding(run: Run, finding: Finding, tops: Floats) -> None:
    for top, q, error, low, high in zip(tops, finding.q, finding.q_error, *finding.interval, strict=True):
        if np.isfinite(q):
            where = f" from {top:g} s" if len(tops) > 1 else ""
            run.messages.note(
                f"Q = {q:.1f} ± {error:.1f}{where} (one standard error); 95% interval {low:.1f} to {high:.1f}"
            )
    found = zip(("q", "qlow", "qhigh"), (finding.q, *finding.interval), strict=True)
    run.record({key: [round(float(value), 2) for value in values] for key, values in found})
    band = [round(float(edge), 1) for edge in finding.band]
    run.report("(Hz and s) were used", band=band, range=[round(float(finding.times[i]), 3) for i in (0, -1)])


def write_q(run: Run, tops: Floats, places: Floats, loss: Floats, error: Floats, traces: int) -> None:
    """Q on stdout and its error in err=. 1/Q (places, layers) is linear between the `places`."""
    header = run.header({"label": "Q", "unit": ""}, keep_axes=traces > 1)
    sinks = [run.output(header)]
    if run.args.err:
        sinks.append(run.side_output(run.args.err, run.header({"label": "Standard error of Q"}, keep_axes=traces > 1)))
    layer = np.maximum(np.searchsorted(tops, run.time.values + 1e-9, side="right") - 1, 0)
    step = block_traces(run.time.n)
    for first in range(0, traces, step):
        here = np.arange(first, min(first + step, traces))
        spread = (np.array([np.interp(here, places, column) for column in values.T]).T for values in (loss, error))
        for sink, values in zip(sinks, q_and_error(*spread), strict=False):
            sink.write(first, values[:, layer])


def write_fit(run: Run, finding: Finding, frequency: Axis) -> None:
    """Frequency, window, and then measured or fitted; times= has the times of the windows."""
    values = axis_values(1, frequency, "Frequency", "Hz") | axis_values(2, Axis(len(finding.times), 1.0), "Window")
    values |= {"n3": 2, "times": [round(float(t), 4) for t in finding.times], "label": "Power"}
    run.save(run.args.fit, np.concatenate([finding.measured, finding.fitted]), values)


def draw_estimate(
    q: RsfReader, err: RsfReader | None, fit: RsfReader | None, snr: RsfReader | None, title: str
) -> "Figure":
    from qcomp.plots.diagnostics import q_diagnostics
    from qcomp.plots.panels import read_panel

    if err and err.shape[0] * err.traces != q.shape[0] * q.traces:
        raise QcompError(f"err={err.name} does not match the Q file; take both from one run of sfqest")
    if fit and not fit.header.get("times"):
        raise QcompError(f"fit={fit.name} is not from sfqest fit=")
    times = [float(time) for time in fit.header.get("times").split(",")] if fit else []
    q_panel, others = read_panel(q, "Q"), (read_panel(file, "") if file else None for file in (err, fit, snr))
    return q_diagnostics(q_panel, next(others), next(others), times, next(others), title)
