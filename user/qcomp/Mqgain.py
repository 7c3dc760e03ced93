"""Multiply by a power of time, as for geometrical spreading."""

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.methods.measures import time_gain


@program(Param("tpow", "float", 1.0, "multiply by |t| to this power, t in s; a negative power gives 0 at t = 0"))
def main(run: Run) -> None:
    gain = time_gain(run.time, run.args.tpow).astype(run.input.dtype)
    run.stream(lambda block, _: block * gain, run.output(run.header(), run.input.dtype))
