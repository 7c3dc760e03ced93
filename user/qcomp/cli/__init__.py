"""What turns a method into a program: parameters, manual pages, streaming and error reports."""

import gc
import os
import sys

if os.path.basename(sys.argv[0]).startswith("sf") or sys.argv[0].endswith(os.path.join("qcomp", "__main__.py")):
    gc.set_threshold(200_000)  # collecting while modules load costs 15 ms with NumPy, and 0.3 s with Numba
    # Programs run their own threads. OpenBLAS's, started as NumPy loads, would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
