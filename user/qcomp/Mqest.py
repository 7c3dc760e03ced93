"""Estimate Q and the noise from the data.

Writes interval Q on the input's time axis, usable as qfile=: one trace, or one per input trace with
rect2=. This is apparent Q: it includes scattering, and whatever earlier processing did to the spectrum.
The uncertainty includes how the answer moves with the band and the time range. Where the data show no
absorption it says so and writes inf, which compensates nothing.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from operator import add

import numpy as np

from qcomp.cli import q_files
from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.cli.shared import START
from qcomp.cli.side_files import write_snr
from qcomp.core.aliases import Floats
from qcomp.core.errors import warn
from qcomp.core.threads import serial_blas
from qcomp.methods.estimate.analysis import Survey, patches
from qcomp.methods.estimate.lateral import estimate_along_line
from qcomp.methods.estimate.noise import signal_to_noise
from qcomp.methods.estimate.q import METHODS, find_q, warn_if_lossless
from qcomp.methods.estimate.spectra import Spectra
from qcomp.stream.executor import Span


@program(
    Param(
        "method",
        "string",
        "fit",
        "fit models the source, the loss and the noise; the rest model no noise",
        METHODS,
    ),
    Param("tq", "floats", None, "top time of each layer, s; absent: one Q"),
    *START,
    Param("tmin", "float", None, "first time to use, s; absent: from the data"),
    Param("tmax", "float", None, "last time to use, s; absent: from the data"),
    Param("fmin", "float", None, "lowest frequency to use, Hz; absent: from the data", least=0),
    Param("fmax", "float", None, "highest frequency to use, Hz; absent: from the data", positive=True),
    Param("rect2", "int", None, "traces per estimate, for Q(t,x); absent: one estimate", least=1),
    Param("err", "output", None, "one standard error of Q, shaped like Q"),
    Param(
        "snr",
        "output",
        None,
        "signal-to-noise power ratio against time and frequency, for the inverse filters",
    ),
    Param("fit", "output", None, "measured and fitted spectra, for sfqplot kind=qest"),
    usage="< in.rsf > q.rsf",
)
def main(run: Run) -> None:
    args, time, starts, total = run.args, run.time, run.starts, run.input.traces
    if run.dry:
        run.output(run.header(keep_axes=bool(args.rect2)))
    spans = run.spread()
    start = float(np.median(starts.take_spans(spans)))
    survey = Survey.plan(run.sample(spans), time, start, args.tq, (args.tmin, args.tmax), (args.fmin, args.fmax))

    def measured(look: Callable[..., Spectra], todo: Iterable[Span]) -> Iterator[Spectra]:
        return run.measure(lambda patch, first: look(patch, starts.take(first, len(patch))), todo)

    with serial_blas():
        whole = find_q(survey, reduce(add, measured(survey.below_start, patches(0, total))), args.method)
        warn_if_lossless(whole, survey.tops)
        q_files.report_finding(run, whole, survey.tops)
        if args.snr:
            spectra = reduce(add, measured(survey.at_fixed_times, patches(0, total)))
            write_snr(run, signal_to_noise(spectra, survey.windows, whole.loss))
        places: Floats = np.zeros(1)
        loss, error = whole.loss[None], whole.error[None]
        if args.rect2:
            places, loss, error, blank = estimate_along_line(
                survey, whole, total, args.rect2, args.method, lambda todo: measured(survey.below_start, todo)
            )
            if blank:
                warn(f"{blank} of {len(places)} groups of traces give no Q of their own, and take it from the others")
    if args.fit:
        q_files.write_fit(run, whole, survey.windows.frequency)
    q_files.write_q(run, survey.tops, places, loss, error, total if args.rect2 else 1)
