"""Inverse Q filter by downward continuation (Wang).

The usual choice for a stack. With limit=smooth and no layers it equals sfinvq_pdo form=combination.
limit=cutoff boosts only angular frequencies up to 2Q/t, so by 8.7 dB at most; higher ones get the phase
correction alone. After Montana and Margrave, "Comparing three methods for inverse-Q filtering".
"""

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.cli.shared import EARTH, GAIN, MODE, SNR
from qcomp.cli.side_files import read_snr
from qcomp.methods.compensate.inverse_q import LIMITS, invq_wang


@program(
    *EARTH,
    GAIN,
    MODE,
    Param("limit", "string", "smooth", "how the boost is kept stable", LIMITS),
    Param("layers", "int", 0, "the layered form: this many equal layers, each boosted for its mean t*", least=0),
    SNR,
)
def main(run: Run) -> None:
    args = run.args
    run.filter(invq_wang, gain=args.gain, mode=args.mode, limit=args.limit, layers=args.layers, snr=read_snr(run))
