"""The files that sfqvsp writes."""

from functools import partial
from typing import Any

from qcomp.cli.run import Run
from qcomp.io.rsf.header import axis_values
from qcomp.methods.vsp.estimate import VspEstimate
from qcomp.methods.vsp.measure import measure_vsp, two_way_axis


def write_vsp_estimate(run: Run, **options: Any) -> None:
    """Measure with these options of `measure_vsp`; write Q to stdout, and any of err= and figure=."""
    axis = axis_values(1, two_way_axis(run.time, options["tend"]), "Two-way time", "s") | {"unit": ""}
    if run.dry:
        run.output(run.header(axis, keep_axes=False))
    found = measure_vsp(run.source, **options)
    if run.args.err:
        run.save(run.args.err, found.interval_error, axis | {"label": "Standard error of Q"})
    if run.args.figure:
        _write_figure(run, found)
    run.output(run.header(axis | {"label": "Q"}, keep_axes=False)).write(0, found.interval_q[None])


def _write_figure(run: Run, found: VspEstimate) -> None:
    from qcomp.plots.page import render  # these load Matplotlib
    from qcomp.plots.vsp import vsp_figure

    figure = vsp_figure(found, run.source.read(slice(0, run.source.traces)).samples, run.time)
    run.save_figure(run.args.figure, partial(render, figure))
