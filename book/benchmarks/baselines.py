"""What qcomp is timed against, each as a process of its own: `python baselines.py copy in.bin out.bin 1500`."""

import shutil
import sys
from collections.abc import Callable

import numpy as np

BLOCK = 4096  # traces


def stream(source: str, target: str, n: int, work: Callable[[np.ndarray], np.ndarray]) -> None:
    with open(source, "rb") as reading, open(target, "wb") as writing:
        while (block := np.fromfile(reading, np.float32, BLOCK * n)).size:
            work(block.reshape(-1, n)).tofile(writing)


def copy(source: str, target: str, n: str) -> None:
    stream(source, target, int(n), lambda block: block)


def dense(source: str, target: str, n: str) -> None:
    """Any filter as a dense float32 matrix; making the matrix is not charged."""
    matrix = np.random.default_rng(0).random((int(n), int(n)), np.float32)
    stream(source, target, int(n), lambda block: block @ matrix)


def fista(source: str, target: str, matrix: str, eps: str, rd: str, rm: str, step: str, iterations: str) -> None:
    """PyLops FISTA on a block of traces, for the L1 problem that the hyperbolic one tends to."""
    import pylops

    f = np.load(matrix)
    data = np.fromfile(source, np.float32).reshape(-1, len(f)).T.copy()
    operator = pylops.MatrixMult(f, otherdims=(data.shape[1],), dtype="float32")
    threshold = 2 * float(eps) * float(rd) ** 2 / float(rm)  # PyLops thresholds at half its eps
    model = pylops.optimization.sparsity.fista(
        operator, data.ravel(), niter=int(iterations), eps=threshold, alpha=float(step), tol=0
    )[0]
    model.reshape(data.shape).T.astype(np.float32).tofile(target)


def rewrite(source: str, target: str) -> None:
    """The quickest way that segyio has to write a file's traces anew, and keep its headers."""
    import segyio

    shutil.copyfile(source, target)
    with segyio.open(source, ignore_geometry=True) as old, segyio.open(target, "r+", ignore_geometry=True) as new:
        for rows in (slice(first, first + BLOCK) for first in range(0, old.tracecount, BLOCK)):
            new.trace[rows] = old.trace.raw[rows]


if __name__ == "__main__":
    {"copy": copy, "dense": dense, "fista": fista, "rewrite": rewrite}[sys.argv[1]](*sys.argv[2:])
