"""The signal-to-noise ratio against time and frequency, and the part of the data that it calls signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qcomp.earth.axis import Axis
from qcomp.errors import QcompError
from qcomp.methods.traces import Traces
from qcomp.operators.banded import Banded
from qcomp.operators.engine import remember

REACH = 64  # samples each side of the weighting filter, which so resolves 1/32 of the Nyquist frequency


@dataclass(frozen=True, eq=False)
class SignalToNoise:
    """`ratio` is signal power over noise power, not in dB, shaped (frequency.n, time.n)."""

    ratio: NDArray[np.floating]
    time: Axis
    frequency: Axis

    def __post_init__(self) -> None:
        if np.shape(self.ratio) != (self.frequency.n, self.time.n):
            raise QcompError("the signal-to-noise ratio must have one row of times per frequency")
        if not np.min(self.ratio) >= 0:
            raise QcompError("the signal-to-noise ratio must be a ratio of powers, never negative and not in dB")

    def signal_part(self, block: Traces, time: Axis) -> Traces:
        """Wiener's estimate of the signal: a zero-phase filter that passes snr / (1 + snr)."""
        key = (self.time, self.frequency, self.ratio.tobytes(), time, block.dtype)
        return remember(key, lambda: self._weighting(time, block.dtype))(block)

    def _weighting(self, time: Axis, dtype: np.dtype) -> Banded:
        size = 8 * REACH
        frequencies = np.fft.rfftfreq(size, time.d)
        passed = 1 - 1 / (1 + np.asarray(self.ratio, np.float64).T)
        kernels = np.fft.irfft([np.interp(frequencies, self.frequency.values, row) for row in passed], size)
        # Parzen's taper has no negative side lobes, so the weight stays between 0 and 1.
        lag = np.arange(REACH + 1) / REACH
        taper = np.where(lag < 0.5, 1 - 6 * lag**2 * (1 - lag), 2 * (1 - lag) ** 3)
        kernels = kernels[:, : len(lag)] * taper

        position = np.interp(time.values, self.time.values, np.arange(self.time.n))
        before = position.astype(int)
        after, share = np.minimum(before + 1, self.time.n - 1), position - before

        def weight(out: NDArray[np.intp], lags: NDArray[np.intp]) -> Traces:
            return (1 - share[out]) * kernels[before[out], abs(lags)] + share[out] * kernels[after[out], abs(lags)]

        return Banded(weight, time.n, -REACH, REACH, dtype)
