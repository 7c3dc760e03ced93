"""Measure interval Q on a zero-offset VSP.

The input has one trace per level, in any order, with time zero at the shot. The output is one trace of
interval Q against two-way time, usable as qfile= for surface data; above and below the levels it holds
its end values. Direct arrivals are picked, hum is removed, bad levels are set aside, and the rest are
fitted together with each one's strength free. The error allows for how much the band and the window matter.

Example:
    sfsgyin tape=vsp.sgy | sfqvsp tq=0,0.8 err=err.rsf > q.rsf
"""

from qcomp.cli.params import Param
from qcomp.cli.program import Role, program
from qcomp.cli.run import Run
from qcomp.cli.vsp_products import write_vsp_estimate
from qcomp.methods.vsp.measure import PHASES


@program(
    Param("tq", "floats", None, "two-way top time of each layer, s; default: no layers"),
    Param("smooth", "bool", True, "without tq=: a smooth Q(t), which varies only as far as the data ask; n: one Q"),
    Param("tmin", "float", None, "use only the levels from this two-way time, s"),
    Param("tmax", "float", None, "and up to this one, s"),
    Param("fmin", "float", None, "lowest frequency to use, Hz; default: from the data", least=0),
    Param("fmax", "float", None, "highest frequency to use, Hz; default: from the data", positive=True),
    Param("phase", "string", None, "of the source: times are at first breaks or peaks; default: from the data", PHASES),
    Param("tend", "float", None, "last two-way time to write, s; default: twice the input's last", positive=True),
    Param("err", "output", None, "one standard error of Q, shaped like Q"),
    Param("figure", "output", None, "a PNG or PDF of the picks, t* against time with the fit, and Q"),
    usage="< vsp.rsf > q.rsf",
    role=Role(step=False),
)
def main(run: Run) -> None:
    write_vsp_estimate(run, tops=run.args.tq, **run.options("smooth", "tmin", "tmax", "fmin", "fmax", "phase", "tend"))
