"""Pick the first break or the water bottom by the modified Coppens method.

Writes one time in s for every trace, dead ones too, with n1=1 and the other axes of the input, usable as
horizon=. Set tmin= after the direct wave to keep off it. After Sabbione and Velis, "Automatic
first-breaks picking: New strategies and algorithms".
"""

import tempfile

import numpy as np

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.core.aliases import Traces
from qcomp.core.errors import warn
from qcomp.methods.picking.picker import Picker, SeaFloorTest, correct, sea_floor, stretches
from qcomp.stream.executor import spans


@program(
    Param("tmin", "float", None, "start of the search, s"),
    Param("tmax", "float", None, "end of the search, s"),
    Param("period", "float", None, "period of the arrival, s; absent: from the data", positive=True),
    Param(
        "seafloor",
        "bool",
        False,
        "for stacks: bridge mutes, and write 0 if the first arrival is no sea floor",
    ),
    usage="< in.rsf > horizon.rsf",
)
def main(run: Run) -> None:
    args, time = run.args, run.time
    axis = {"n1": 1, "d1": 1, "o1": 0, "label1": "", "unit1": "", "label": "First break", "unit": "s"}
    if run.dry:
        run.output(run.header(axis))
    sample = run.sample(run.spread())
    picker = Picker.for_data(sample, time, args.tmin, args.tmax, args.period)
    test = SeaFloorTest(picker, sample) if args.seafloor else None

    def pick(block: Traces, _: int) -> np.ndarray:
        picks, rises = picker(block)
        return np.array([picks, rises, test(block, picks) if test else rises], dtype=np.float32)

    parts = stretches(run.input.traces)
    found = moved = bridged = 0
    with tempfile.TemporaryFile() as spool:  # the header comes first, and says what was found
        for stretch in parts:
            picks, rises, passed = np.hstack(list(run.measure(pick, spans(run.input, within=stretch))))
            picks, count = correct(picker, picks.astype(np.float64), rises, stretch, lambda at: run.sample([(at, 1)]))
            floor = sea_floor(picks, passed > 0) if test else picks
            if floor is not None:
                found, moved, bridged = found + len(floor), moved + count, bridged + np.sum(passed == 0)
            np.save(spool, np.zeros(len(picks)) if floor is None else time.o + time.d * floor)

        if found:
            more = f"; {bridged} show no sea floor and were bridged" if test else ""
            run.report(
                f"s; {moved} of {found} picks were corrected from neighbours{more}", period=picker.period * time.d
            )
            if found < run.input.traces:
                warn(f"{run.input.traces - found} traces lie in long stretches without a sea floor, so their time is 0")
        else:
            run.report("no sea floor: the first arrival is not one strong reflection, so every time is 0", found=False)
        sink = run.output(run.header(axis))
        spool.seek(0)
        for stretch in parts:
            sink.write(stretch.start, np.load(spool)[:, None])
