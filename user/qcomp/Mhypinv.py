"""Sparse Q compensation with the hyperbolic penalty.

Finds the m that minimises sum h((W F m - d) / rd) + eps sum h(m / rm), with h(x) = sqrt(1 + x^2) - 1.
Raise eps for a sparser result; lower rd towards the noise level to ignore noise bursts. Give all three
to get the same result however the file is split. After Guitton and Claerbout, "Sparse Q-compensation in
the time domain with the hyperbolic penalty function".
"""

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.cli.shared import EARTH, WAVELET_HELP
from qcomp.cli.side_files import read_wavelet
from qcomp.methods.decon.hypinv import SOLVERS, default_penalties, hypinv
from qcomp.methods.decon.levels import measure_levels


@program(
    *EARTH,
    Param("wavelet", "input", None, f"{WAVELET_HELP}; absent: none"),
    Param(
        "eps",
        "float",
        None,
        "weight of sparseness; 0 is the unregularised inversion; absent: from the noise",
        least=0,
    ),
    Param("rd", "float", None, "residuals above this count linearly; absent: from the data", positive=True),
    Param("rm", "float", None, "reflectors above this count linearly; absent: from the data", positive=True),
    Param("niter", "int", None, "most iterations; absent: until converged, or 200 for eps=0", least=1),
    Param("solver", "string", "admm", "cd is the paper's conjugate directions, which eps=0 always uses", SOLVERS),
)
def main(run: Run) -> None:
    args, earth, wavelet = run.args, run.earth, read_wavelet(run)
    run.stop_if_dry()
    eps, rd, rm = args.eps, args.rd, args.rm
    if None in (eps, rd, rm):
        spans = run.spread()
        levels = measure_levels(run.sample(spans), run.time, earth.take_spans(spans), wavelet)
        eps, rd, rm = (float(f"{value:.6g}") for value in default_penalties(levels, eps, rd, rm))
        run.report(f"for noise of rms {levels.noise:.3g} in data of rms {levels.data:.3g}", eps=eps, rd=rd, rm=rm)
    run.filter(hypinv, wavelet=wavelet, eps=eps, rd=rd, rm=rm, niter=args.niter, solver=args.solver)
