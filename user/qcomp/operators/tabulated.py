"""A zero-phase symbol that is given as a table, for gains that are designed from the data."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats
from qcomp.dsp.curves import gaussian_weights, rows_at
from qcomp.operators.symbols import Symbol

BLUR = 0.65  # columns: the least Gaussian smoothing that leaves no ripple between them. It keeps the filters short.
MIRRORED = 4  # columns, turned about each end so that smoothing leaves a straight line as it is


@dataclass(frozen=True)
class TabulatedGain(Symbol):
    """The gain in nepers, on rows that are `step` apart in τ and on columns from 0 to the Nyquist frequency."""

    nepers: bytes = b""
    columns: int = 1
    step: float = 1.0
    tolerance: ClassVar[float] = 1e-3  # the gain itself is known far less well

    @classmethod
    def of(cls, nepers: Floats, step: float) -> "TabulatedGain":
        table = np.ascontiguousarray(nepers, np.float64)
        return cls("stabilised", 0, None, float(np.exp(table.max())), table.tobytes(), table.shape[1], step)

    def spectra(self, tau: Floats, size: int) -> NDArray[np.complexfloating]:
        rows = rows_at(np.frombuffer(self.nepers).reshape(-1, self.columns), tau / self.step)
        rows = np.pad(rows, [(0, 0), (MIRRORED, MIRRORED)], mode="reflect", reflect_type="odd")
        at = np.fft.rfftfreq(size) * 2 * (self.columns - 1) + MIRRORED
        near = at.astype(np.intp)[:, None] + np.arange(1 - MIRRORED, MIRRORED + 1)
        weights = gaussian_weights(at % 1, np.arange(1.0 - MIRRORED, MIRRORED + 1), BLUR)
        return np.asarray(np.exp((rows[:, near] * weights).sum(axis=2)) + 0j)
