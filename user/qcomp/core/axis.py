"""A regular sampling."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.core.errors import QcompError


@dataclass(frozen=True)
class Axis:
    """A regular sampling. A time axis is in seconds.

    Parameters
    ----------
    n : int
        The number of samples.
    d : float
        The interval between them.
    o : float
        The position of the first.

    Attributes
    ----------
    values : array
        The position of every sample: o + i·d.
    last, nyquist : float
        That of the last one; and 1 / 2d.

    Examples
    --------
    >>> time = qcomp.Axis(n=1501, d=0.004)
    >>> time.last, time.nyquist
    (6.0, 125.0)
    """

    n: int
    d: float
    o: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.n, Integral) or self.n < 1:
            raise QcompError(f"an axis needs a whole number of samples, at least one, not n={self.n}")
        if not (math.isfinite(self.d) and self.d > 0):
            raise QcompError(f"an axis needs a positive sample interval, not d={self.d}")
        if not math.isfinite(self.o):
            raise QcompError(f"an axis needs a finite origin, not o={self.o}")

    @property
    def values(self) -> Floats:
        """The position of every sample: o + i·d."""
        return self.o + self.d * np.arange(self.n, dtype=np.float64)

    @property
    def last(self) -> float:
        return self.o + self.d * (self.n - 1)

    @property
    def nyquist(self) -> float:
        return 0.5 / self.d
