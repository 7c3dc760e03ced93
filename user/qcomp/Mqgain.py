"""Multiply by a power of time, as for geometrical spreading; or balance a compensated section.

like= names the section before compensation. Its mutes are restored, and one smooth gain for all traces
keeps the deep part from growing louder than the top. A stack that had been balanced stays so, and
true-amplitude data, which compensation only brings level, are left nearly as they are.

Example:
    sfinvq_wang < line.rsf q=80 t0=0.25 | sfqgain like=line.rsf > balanced.rsf
"""

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.methods.compensate.balance import design_gain


@program(
    Param("tpow", "float", None, "multiply by |t| to this power, t in s; default: 1, or 0 with like="),
    Param(
        "maxpow",
        "float",
        None,
        "instead of tpow=: take the power from the decay of the data, up to this",
        least=0,
        instead_of="tpow",
    ),
    Param("like", "input", None, "restore the mutes of this file, and keep its balance in time"),
)
def main(run: Run) -> None:
    options = run.options("tpow", "maxpow", "like")
    run.stop_if_dry()
    run.write(design_gain(run.source, **options))
