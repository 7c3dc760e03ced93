"""Largest normalised crosscorrelation with a reference, in sliding windows.

Writes MAXCORR for the window round every sample: 1 means the same shape. The lag is positive where the
input is later than the reference. After Montana and Margrave, "Comparing three methods for inverse-Q
filtering".

Example:
    sfuaqc < line.rsf q=80 | sfmaxcorr ref=line.rsf lag=lag.rsf > maxcorr.rsf
"""

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.methods.similarity import design_maxcorr


@program(
    Param("ref", "input", None, "the reference: one trace, or one per input trace", required=True),
    Param("window", "float", 0.2, "length of the window, s", positive=True),
    Param("maxlag", "float", 0.05, "largest lag to try, s", least=0),
    Param("lag", "output", None, "the lag of the maximum, s"),
    usage="< in.rsf ref=ref.rsf > maxcorr.rsf",
)
def main(run: Run) -> None:
    step = design_maxcorr(run.source, run.options("ref")["ref"], **run.options("window", "maxlag"))
    output = run.output(run.header({"label": "MAXCORR", "unit": ""}), run.input.dtype)
    lag = run.args.lag and run.side_output(run.args.lag, run.header({"label": "Lag", "unit": "s"}), run.input.dtype)
    run.write(step, output, lag)
