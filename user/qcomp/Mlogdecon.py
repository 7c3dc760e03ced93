"""Blind deconvolution in the lag-log domain.

Finds the filter, of any phase, whose output is sparsest after a gain. The gain only guides the design,
and is not applied to the output. The default starts from the Kolmogoroff filter with its ghosts made
symmetric, so that the central lobe of a Ricker-like wavelet becomes the spike and polarity is kept.
On large input the filter is designed on a spread of traces. After Claerbout, Fu, Guitton and Zhang,
"Log domain blind decon of echo seismograms".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.cli.side_files import Companion, wavelet_values
from qcomp.core.aliases import Traces
from qcomp.core.errors import QcompError
from qcomp.core.threads import serial_blas
from qcomp.dsp.measures import decay_power, time_gain
from qcomp.methods.decon.levels import design_traces
from qcomp.stream.executor import Sink

MOST_GROUP_SAMPLES = 8_000_000


@program(
    Param("niter", "int", 60, "most iterations; 0 applies the starting filter", least=0),
    Param(
        "tpow",
        "float",
        None,
        "the gain is t to this power; absent: from the decay of the data, or 0 with weight=",
    ),
    Param("weight", "input", None, "a further gain: one trace, or one per data trace"),
    Param("maxlag", "float", 0.5, "largest lag of the log filter, s", positive=True),
    Param(
        "floor",
        "float",
        None,
        "dB under the spectrum's peak at which noise takes over; absent: measured",
        positive=True,
    ),
    Param(
        "group",
        "int",
        None,
        "traces per gather, for one filter per gather; absent: one for the file",
        least=1,
    ),
    Param("algorithm", "string", "regularised", "paper: steepest descent from u = 0", ("regularised", "paper")),
    Param("wavout", "output", None, "the source wavelet, usable as wavelet=; one trace per gather"),
    Param("history", "output", None, "the objective at each step of the search; not with group="),
)
def main(run: Run) -> None:
    from qcomp.methods.decon.logdecon import Deconvolution, design_count, design_filter, wavelet_axis

    args, time, total = run.args, run.time, run.input.traces
    weight = Companion(run, "weight") if args.weight else None
    group = args.group if args.group and args.group < total else None
    if group and (args.history or group * time.n > MOST_GROUP_SAMPLES):
        raise QcompError(f"group= allows no history=, and gathers of at most {MOST_GROUP_SAMPLES // time.n} traces")
    run.stop_if_dry()
    spans, tpow = run.spread(design_count(time)), run.given.get("tpow", 0.0 if weight else None)
    if tpow is None:
        tpow = decay_power(run.sample(spans), time)
        run.report("from the decay of the data", tpow=tpow)

    def design(traces: Traces, numbers: Any) -> Deconvolution:
        gain = time_gain(time, tpow) * (np.concatenate([weight.take(int(i), 1) for i in numbers]) if weight else 1)
        return design_filter(traces, time, gain, args.niter, args.maxlag, args.algorithm, args.floor)

    def by_gather(block: Traces, first: int) -> tuple[Traces, Traces]:
        rows = design_traces(len(block), design_count(time))
        own = design(block[rows], first + rows)
        return own(block), own.wavelet.samples[None]

    wavelets = wavelet_values(wavelet_axis(time, args.maxlag), -(-total // (group or total)))
    if group:
        sinks: list[Sink] = [run.output(run.header(), run.input.dtype)]
        if args.wavout:
            sinks.append(_PerGather(run.side_output(args.wavout, run.header(wavelets, keep_axes=False)), group))
        run.stream(by_gather, *sinks, step=group)
        return

    with serial_blas():
        designed = design(run.sample(spans), [first for first, _ in spans])
    steps = len(designed.history) - 1
    run.report(f"steps on {len(spans)} traces; noise floor {designed.floor:.0f} dB under the peak", designed=steps)
    if args.wavout:
        run.save(args.wavout, designed.wavelet.samples, wavelets)
    if args.history:
        run.save(args.history, designed.history, {"n1": steps + 1, "d1": 1, "o1": 0, "label1": "Step", "unit1": ""})
    run.stream(lambda block, _: designed(block), run.output(run.header(), run.input.dtype))


@dataclass
class _PerGather:
    """A file with one trace for every `group` traces of the data."""

    sink: Any
    group: int
    seekable = True

    @property
    def path(self) -> str:
        return str(self.sink.path)

    def write(self, first: int, block: Any) -> None:
        self.sink.write(first // self.group, block)
