"""Deconvolution and Q compensation as one pseudoinverse.

A singular value s of W F becomes s / (s^2 + damp^2): large ones are inverted and small ones damped. Those
below cut= are dropped. Traces may have up to 4001 samples. Where Q or the horizon varies, traces of nearly
equal t* share one SVD. After Oliveira, Carvalho and Carvalho, "Stability and efficiency in a joint
compensation for absorption and deconvolution".
"""

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.cli.shared import EARTH, WAVELET_HELP
from qcomp.cli.side_files import read_wavelet, wavelet_values
from qcomp.core.errors import QcompError
from qcomp.methods.estimate.wavelet import PHASES, estimate_wavelet


@program(
    *EARTH,
    Param("wavelet", "input", None, f"{WAVELET_HELP}; absent: estimated from the data"),
    Param("phase", "string", "auto", "of an estimated wavelet", PHASES),
    Param(
        "damp",
        "float",
        None,
        "damping, relative to the largest singular value; absent: from the noise",
        least=0,
    ),
    Param(
        "cut",
        "float",
        None,
        "drop singular values below this share of the largest; absent: damp / 10",
        least=0,
    ),
    Param("svals", "output", None, "the singular values of W F for the first trace"),
    Param("wavout", "output", None, "the wavelet that was used"),
)
def main(run: Run) -> None:
    from qcomp.methods.decon.jointsvd import default_damping, jointsvd, require_svd_length, singular_values

    args, earth, time, wavelet, damp = run.args, run.earth, run.time, read_wavelet(run), run.args.damp
    require_svd_length(time)
    if max(damp or 0, args.cut or 0) > 1:
        raise QcompError("damp= and cut= are relative to the largest singular value, so at most 1")
    run.stop_if_dry()
    if wavelet is None or damp is None:
        spans = run.spread()
        sample, model = run.sample(spans), earth.take_spans(spans)
        if wavelet is None:
            wavelet, phase = estimate_wavelet(sample, time, model, args.phase)
            run.report(f"for a wavelet of {wavelet.time.n} samples, estimated from the data", phase=phase)
        if damp is None:
            damp = float(f"{default_damping(sample, time, model, wavelet, not args.wavelet):.6g}")
            run.report("from the noise level", damp=damp)
    cut = damp / 10 if args.cut is None else args.cut
    if args.cut is None:
        run.report(cut=cut)
    if args.svals or not (earth.varies or args.scheduler or args.workers):  # made here, the SVD has every core
        values = singular_values(time, earth.take(0, min(2, run.input.traces)), wavelet, cut)
    if args.svals:
        axis = {"n1": time.n, "d1": 1, "o1": 1, "label1": "Index", "unit1": "", "label": "singular value"}
        run.save(args.svals, values, axis)
    if args.wavout:
        run.save(args.wavout, wavelet.samples, wavelet_values(wavelet.time))
    run.filter(jointsvd, wavelet=wavelet, damp=damp, cut=cut)
