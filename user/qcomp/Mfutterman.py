"""Apply absorption: the Futterman operator, its adjoint or its pseudoinverse.

Each sample becomes a wavelet with the amplitude spectrum exp(-pi f t*), cut at the ends of the trace.
No time gain is applied. After Claerbout, "Invitation to Futterman inversion".
"""

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.cli.shared import EARTH, GAIN
from qcomp.methods.compensate.attenuation import attenuate, exact_by_default, pseudoinverse


@program(
    *EARTH,
    Param("adj", "bool", False, "apply the transpose"),
    Param("inv", "bool", False, "apply the pseudoinverse, whose boost levels off smoothly at gain="),
    GAIN,
    Param(
        "exact",
        "bool",
        None,
        "use a dense matrix, right to double precision; absent: for double input of up to 4001 samples with one Q(t)",
    ),
)
def main(run: Run) -> None:
    args = run.args
    if args.inv:
        run.filter(pseudoinverse, gain=args.gain, adjoint=args.adj)
        return
    if args.exact is None:
        args.exact = exact_by_default(run.input.dtype, run.time, run.earth.take(0, min(2, run.input.traces)))
        if args.exact:
            run.report("for double-precision input", exact=True)
    run.filter(attenuate, adjoint=args.adj, exact=args.exact)
