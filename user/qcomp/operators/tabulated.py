"""A zero-phase symbol that is given as a table, for gains that are designed from the data."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats, Indices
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
        near, weights = _smoothing(self.columns, size)
        return np.asarray(np.exp(np.einsum("tkf,kf->tf", np.take(rows, near, axis=1), weights)) + 0j)


@lru_cache(maxsize=4)
def _smoothing(columns: int, size: int) -> tuple[Indices, Floats]:
    """The mirrored columns near each frequency of the FFT, and their weights. Both have a column per frequency."""
    at, offsets = np.fft.rfftfreq(size) * 2 * (columns - 1) + MIRRORED, np.arange(1 - MIRRORED, MIRRORED + 1)
    return at.astype(np.intp) + offsets[:, None], gaussian_weights(at % 1, offsets.astype(float), BLUR).T.copy()
