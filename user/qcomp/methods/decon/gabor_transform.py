"""The Gabor transform and its exact inverse. Cells are shaped (traces, windows, frequencies)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from qcomp.core.aliases import Floats
from qcomp.core.axis import Axis

KAISER = 11.0  # nearly a Gaussian, but of finite length, with side lobes 80 dB down
HOPS = 6  # to a window: its squares then add up to a constant within 1%
RAMPS = 8  # to a window


@dataclass(frozen=True)
class GaborTransform:
    """Windows of `width` samples, applied before and after, and padded to hold the tails of a filter."""

    time: Axis
    width: int

    @property
    def hop(self) -> int:
        return max(self.width // HOPS, 1)

    @property
    def size(self) -> int:
        return 2 * fft.next_fast_len(self.width * 3 // 4 + 1, real=True)

    @property
    def centres(self) -> Floats:
        """In s from the first sample."""
        return self.time.d * np.arange(0, self.time.n + self.hop - 1, self.hop)

    @property
    def hertz(self) -> Floats:
        return np.fft.rfftfreq(self.size, self.time.d)

    @cached_property
    def taper(self) -> Floats:
        return np.kaiser(self.width, KAISER)

    def forward(self, traces: Floats) -> np.ndarray:
        return fft.rfft(self._pieces(traces) * self.taper, self.size)

    def inverse(self, cells: np.ndarray) -> Floats:
        pieces = fft.irfft(cells, self.size)[..., : self.width] * self.taper
        total = np.zeros((len(cells), self.time.n + 2 * self.width))
        weight = np.zeros(total.shape[1])
        for index in range(cells.shape[1]):
            span = slice(index * self.hop, index * self.hop + self.width)
            total[:, span] += pieces[:, index]
            weight[span] += self.taper**2
        kept = slice(self.width // 2, self.width // 2 + self.time.n)
        return total[:, kept] / weight[kept]

    def ramp(self, live: np.ndarray) -> Floats:
        """Fades the live samples in and out, for the cut at a mute or at the end holds all frequencies."""
        inward = np.minimum(np.cumsum(live, axis=1), np.cumsum(live[:, ::-1], axis=1)[:, ::-1])
        rise = np.concatenate([[0], np.cumsum(np.kaiser(max(self.width // RAMPS, 1), KAISER))])
        return (rise / rise[-1])[np.minimum(inward, len(rise) - 1)]

    def coverage(self, ramp: Floats) -> Floats:
        """The share of each window's energy that the ramp lets through."""
        return self._pieces(ramp**2) @ (self.taper**2 / np.sum(self.taper**2))

    def _pieces(self, traces: Floats) -> Floats:
        padded = np.pad(traces, [(0, 0), (self.width // 2, self.width + self.hop)])
        return sliding_window_view(padded, self.width, axis=1)[:, :: self.hop][:, : len(self.centres)]
