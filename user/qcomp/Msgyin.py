"""Read SEG-Y or SU as RSF.

Byte order, sample format, text encoding and extra headers are found from the file. Where its headers are
missing or in conflict, it says which parameter settles the matter.
"""

import numpy as np

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError
from qcomp.io.rsf.header import axis_values
from qcomp.io.segy import fields, samples
from qcomp.io.segy.reader import SegyReader


@program(
    Param("tape", "input", None, "the SEG-Y or SU file", required=True),
    Param("tfile", "output", None, "the trace headers, as Madagascar's 91 integer keys per trace"),
    Param("hfile", "output", None, "the textual header, as plain text"),
    Param("dt", "float", None, "sample interval in s; overrides the headers", positive=True),
    Param("format", "string", None, "sample format code; overrides the header", tuple(map(str, samples.STORED))),
    Param("su", "bool", None, "whether the file is SU; absent: found from its name and contents"),
    usage="tape=in.sgy > out.rsf",
)
def main(run: Run) -> None:
    args = run.args
    if args.dt is not None and args.dt >= 1:
        raise QcompError(f"dt={args.dt:g} must be in s; for 4 ms give dt=0.004")
    tape = SegyReader(args.tape, args.dt, args.su, args.format and int(args.format))
    tape.check(trust_format=args.format is not None)
    traces = axis_values(2, Axis(tape.traces, 1.0), "Trace")
    values = axis_values(1, tape.time, "Time", "s") | traces | {"tape": tape.path}
    sinks = [run.output(run.header(values | ({"head": args.tfile} if args.tfile else {})), tape.dtype)]
    if args.tfile:
        sinks.append(run.side_output(args.tfile, run.header({"n1": fields.key_count(), "n2": tape.traces}), np.int32))
    if args.hfile:
        with open(run.outputs.file(args.hfile), "w", encoding="utf-8") as file:
            print(tape.text, file=file)

    def with_keys(block: Traces, first: int) -> tuple[Traces, np.ndarray]:
        return block, fields.to_keys(tape.records(first, len(block))["header"], tape.layout.order)

    run.stream(with_keys if args.tfile else lambda block, _: block, *sinks, source=tape)
