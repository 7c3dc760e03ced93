"""Multiply by a power of time, as for geometrical spreading; or level a compensated section.

like= names the section before compensation. Its mutes are restored, and one smooth gain for all traces
keeps the deep part from growing louder than the top. A stack that had been levelled stays level, and
true-amplitude data, which compensation only brings level, are left nearly as they are.
"""

import numpy as np

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.cli.side_files import Companion
from qcomp.core.aliases import Traces
from qcomp.dsp.measures import time_gain, unmuted
from qcomp.methods.compensate.balance import level_limit


@program(
    Param("tpow", "float", None, "multiply by |t| to this power, t in s; absent: 1, or 0 with like="),
    Param("like", "input", None, "restore the mutes of this file, and keep its balance in time"),
)
def main(run: Run) -> None:
    like = Companion(run, "like") if run.args.like else None
    gain = time_gain(run.time, run.given.get("tpow", 0 if like else 1))
    if like:
        run.stop_if_dry()
        spans = run.spread()
        limit = level_limit(run.sample(spans) * gain, np.concatenate([like.take(*span) for span in spans]))
        run.report("dB is the most that levelling takes off", levelling=round(float(20 * np.log10(limit.min())), 1))
        gain = gain * limit
    factor = gain.astype(run.input.dtype)

    def scale(block: Traces, first: int) -> Traces:
        return block * factor if like is None else np.where(unmuted(like.take(first, len(block))), block * factor, 0)

    run.stream(scale, run.output(run.header(), run.input.dtype))
