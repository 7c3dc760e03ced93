"""The files that sfqest writes."""

from typing import Any

import numpy as np

from qcomp.cli.run import Run
from qcomp.core.axis import Axis
from qcomp.core.cuts import block_traces
from qcomp.core.errors import QcompError
from qcomp.core.notes import rounded
from qcomp.core.rows import chunks
from qcomp.io.rsf.header import axis_values
from qcomp.io.side_files import snr_values
from qcomp.methods.estimate.measure import QMeasurement, measure_noise_alone, measure_q


def write_estimate(run: Run, **options: Any) -> None:
    """Measure with these options of `measure_q`; write Q to stdout, and any of err=, snr= and fit=."""
    args, starts = run.args, run.starts
    if run.dry:
        run.output(run.header(keep_axes=bool(args.rect2)))
    if args.noiseonly:
        if not args.snr or args.err or args.fit:
            raise QcompError("noiseonly=y writes snr=, and neither err= nor fit=")
        snr = measure_noise_alone(run.source, starts, **options)
        run.save(args.snr, snr.ratio, snr_values(snr))
        run.output(run.header(snr_values(snr), keep_axes=False)).write(0, snr.ratio)
        return
    measured = measure_q(run.source, starts, noise=bool(args.snr), **options)
    if measured.snr:
        run.save(args.snr, measured.snr.ratio, snr_values(measured.snr))
    if args.fit:
        _write_fit(run, measured)
    _write_q(run, measured)


def _write_q(run: Run, measured: QMeasurement) -> None:
    """One trace, or one per trace of the input."""
    lateral = measured.field is not None
    sinks = [run.output(run.header({"label": "Q", "unit": ""}, keep_axes=lateral))]
    if run.args.err:
        sinks.append(run.side_output(run.args.err, run.header({"label": "Standard error of Q"}, keep_axes=lateral)))
    for rows in chunks(run.input.traces if lateral else 1, block_traces(run.time.n)):
        both = measured.q_at(run.source.geometry.places(rows), run.time)
        for sink, values in zip(sinks, both, strict=False):
            sink.write(rows.start, values)


def _write_fit(run: Run, measured: QMeasurement) -> None:
    """Frequency, window, and then measured or fitted; times= has the times of the windows."""
    evidence = measured.whole.evidence
    values = axis_values(1, measured.frequency, "Frequency", "Hz") | axis_values(
        2, Axis(len(evidence.times), 1.0), "Window"
    )
    values |= {"n3": 2, "times": rounded(evidence.times, 5), "label": "Power"}
    run.save(run.args.fit, np.concatenate([evidence.measured, evidence.fitted]), values)
