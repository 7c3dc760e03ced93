"""What turns a method into a program: parameters, manual pages, streaming and error reports."""

import os
import sys

# Programs run their own threads. OpenBLAS's, started as NumPy loads, would only spin beside them.
if os.path.basename(sys.argv[0]).startswith("sf") or sys.argv[0].endswith(os.path.join("qcomp", "__main__.py")):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
