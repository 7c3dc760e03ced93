"""A chapter's table of claims. Its claims.py is run with the chapter's results as arguments."""

import sys
from typing import Any

import numpy as np

from qcomp.api.files import read_rsf
from qcomp.core.axis import Axis
from qcomp.dsp.measures import correlation


def built(name: str) -> bool:
    """Whether this build made the result; those from field data may have been skipped."""
    return f"{name}.rsf" in sys.argv


def load(name: str) -> Any:
    return read_rsf(f"{name}.rsf", Axis(1, 1))[0].astype(np.float64)


def each(a: Any, b: Any) -> Any:
    """The correlation of each trace of `a` with that of `b`."""
    return np.array([correlation(x, y) for x, y in zip(*np.broadcast_arrays(a, b), strict=True)])


def neighbour_correlation(traces: Any) -> float:
    """How alike adjacent traces are: noise lowers it."""
    return correlation(traces[1:], traces[:-1])


def listed(values: Any, form: str = ".2f") -> str:
    return ", ".join(format(value, form) for value in np.ravel(values))


class Claims:
    """Prints a row per claim. On leaving, it fails if one that is marked as holding does not."""

    def __init__(self) -> None:
        self._broken: list[str] = []

    def __enter__(self) -> "Claims":
        self._print("| the paper's claim | measured | holds |\n|---|---|---|")
        return self

    def holds(self, claim: str, measured: str, true: Any) -> None:
        self.fails(claim, measured, true)
        if not true:
            self._broken.append(f"{claim}: {measured}")

    def fails(self, claim: str, measured: str, true: Any) -> None:
        """A claim that is known not to reproduce. It is still measured."""
        self._print(f"| {claim} | {measured} | {'yes' if true else '**no**'} |")

    def _print(self, row: str) -> None:
        print(row)

    def __exit__(self, kind: Any, *_: Any) -> None:
        if self._broken and kind is None:
            sys.exit("A claim marked as holding no longer does. " + " ".join(self._broken))


class Checks(Claims):
    """Our own pass marks. They guard the build as claims do, but are no result, and so stay off the page."""

    def _print(self, row: str) -> None:
        pass
