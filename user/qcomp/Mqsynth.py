"""Make test data, or add noise to data.

kind=marine is a line of folded layers under a sloping sea floor; sparse has independent random traces;
spikes has evenly spaced unit spikes; noise is white; wavelet is the source alone, usable as wavelet=;
input takes the reflectivity from stdin. The earth model, if Q is given, then the source and the noise
are applied in that order. On the marine line absorption starts at the sea floor. Equal seeds give equal
reflectivity whatever the other parameters.
"""

from functools import partial

import numpy as np

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.cli.shared import EARTH, OUTPUT
from qcomp.cli.side_files import wavelet_values
from qcomp.cli.synthesis import Recording, Reflectivity
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError
from qcomp.io.earth_files import EarthFiles
from qcomp.io.rsf.header import axis_values
from qcomp.methods import synthetic


@program(
    Param(
        "kind",
        "string",
        "marine",
        "what to make",
        ("marine", "sparse", "spikes", "noise", "wavelet", "input"),
    ),
    Param("n1", "int", 751, "samples per trace", least=1),
    Param("d1", "float", 0.004, "sample interval, s", positive=True),
    Param("o1", "float", 0.0, "time of the first sample, s"),
    Param("n2", "int", None, "traces; absent: 1 for spikes, or else 200", least=1),
    Param("nspike", "int", 9, "number of spikes", least=1),
    Param("density", "float", 0.1, "reflectors per sample", positive=True),
    Param(
        "source",
        "string",
        None,
        "absent: ricker for marine and wavelet, or else none",
        ("none", "ricker", "airgun"),
    ),
    Param("freq", "float", 35.0, "peak frequency of the Ricker wavelet, Hz", least=0.1),
    Param("noise", "float", 0.0, "rms of white noise, relative to the rms of the data", least=0),
    Param("var", "float", 0.0, "variance of white noise, absolute", least=0),
    Param("seed", "int", 1, "of the random numbers", least=0),
    Param("double", "bool", False, "write double precision"),
    Param("floor", "output", None, "the sea floor of the marine line, usable as horizon="),
    *EARTH,
    usage="> out.rsf",
    common=OUTPUT,
)
def main(run: Run) -> None:
    args = run.args
    time = run.time if args.kind == "input" else Axis(args.n1, args.d1, args.o1)
    source = args.source or ("ricker" if args.kind in ("marine", "wavelet") else "none")
    makers = {"ricker": partial(synthetic.ricker, frequency=args.freq), "airgun": synthetic.airgun}
    wavelet = makers[source](time.d) if source in makers else None  # type: ignore[operator]
    if args.kind == "wavelet":
        if wavelet is None:
            raise QcompError("kind=wavelet needs source=ricker or source=airgun")
        run.output(run.header(wavelet_values(wavelet.time))).write(0, wavelet.samples[None])
        return

    dtype = np.dtype(np.float64 if args.double else np.float32)
    traces = args.n2 or (1 if args.kind == "spikes" else 200)
    made = Reflectivity(args.kind, time, traces, dtype, args.density, args.nspike, args.seed)
    model = run.input if args.kind == "input" else made
    has_q = {"q", "qfile"} & set(run.given)
    earth = EarthFiles.from_arguments(run.given, time, model.traces, run.open) if has_q else None
    below_floor = args.kind == "marine" and not {"t0", "horizon"} & set(run.given)
    recording = Recording(time, earth, made if below_floor else None, wavelet, args.seed)
    if args.kind == "input" and args.noise:
        run.input.spool()
    recording.sigma = np.hypot(args.noise * recording.rms(model) if args.noise else 0, np.sqrt(args.var))

    across = axis_values(2, Axis(traces, 1.0), "Trace")
    axes = {} if args.kind == "input" else axis_values(1, time, "Time", "s") | across
    sink = run.output(run.header(axes), dtype if args.double else model.dtype)
    if args.floor:
        run.save(args.floor, made.floor(0, traces)[:, None], {"n1": 1, "label": "Sea floor", "unit": "s"} | across)
    run.stream(recording, sink, source=model)
