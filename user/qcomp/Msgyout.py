"""Write RSF as SEG-Y or SU.

With like=, every textual, binary and trace header of that file is copied byte for byte, and so is its
byte order and its floating-point format. Integer samples become IEEE floats, so that nothing clips; only
the format code changes then. The file appears under its name only when it is complete.
"""

import os

import numpy as np

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.cli.shared import STREAM
from qcomp.core.errors import QcompError
from qcomp.io.rsf.writer import BinarySink, Sink, StreamSink
from qcomp.io.segy.reader import SegyReader
from qcomp.io.segy.writer import SegyEncoder


@program(
    Param("tape", "output", None, "the SEG-Y or SU file", required=True),
    Param("like", "input", None, "the SEG-Y or SU file that the data came from, whose headers are copied"),
    Param("tfile", "input", None, "instead of like=: trace headers from sfsgyin or sfsegyread"),
    Param("su", "bool", None, "write SU; absent: if the name ends in .su"),
    usage="< in.rsf tape=out.sgy",
    common=STREAM,
)
def main(run: Run) -> None:
    args, time = run.args, run.time
    if args.like and args.tfile:
        raise QcompError("like= and tfile= are alternatives; give only one")
    run.protect(run.input.header.get("tape"))
    encoder = SegyEncoder.for_data(
        time,
        run.input.traces,
        double=run.input.dtype == np.float64,
        su=args.tape.lower().endswith(".su") if args.su is None else args.su,
        like=SegyReader(args.like, time.d) if args.like else None,
        keys=run.open(args.tfile) if args.tfile else None,
    )
    path, byte = run.outputs.file(args.tape), np.dtype(np.uint8)
    with open(path, "wb") as file:
        file.write(encoder.head)
        file.flush()
        start, regular = encoder.layout.start, os.path.isfile(path)
        sink: Sink = BinarySink(path, byte, start) if regular else StreamSink(file.fileno(), byte, b"")
        run.stream(encoder.records, sink)
        if regular:
            file.seek(start + run.input.traces * encoder.layout.stride)
        file.write(encoder.tail)
