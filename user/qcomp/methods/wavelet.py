"""A source wavelet, and convolution with it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qcomp.earth.axis import Axis
from qcomp.errors import QcompError
from qcomp.methods.traces import Traces


@dataclass(frozen=True, eq=False)
class Wavelet:
    """`samples` on the axis `time`, whose origin is negative when the wavelet has a precursor."""

    samples: NDArray[np.floating]
    time: Axis

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", np.asarray(self.samples, dtype=np.float64))
        if self.samples.shape != (self.time.n,):
            raise QcompError(f"a wavelet is one trace of {self.time.n} samples, not {self.samples.shape}")
        if not (np.isfinite(self.samples).all() and self.samples.any()):
            raise QcompError("the wavelet must be finite and not all zero")

    def first_lag(self, time: Axis) -> int:
        """The lag of the first sample, for data on the axis `time`."""
        if abs(self.time.d / time.d - 1) > 1e-4:
            raise QcompError(f"the wavelet is sampled at {self.time.d:g} s, the data at {time.d:g} s; resample it")
        lag = self.time.o / time.d
        if abs(lag - round(lag)) > 0.01:
            raise QcompError(f"the wavelet's time zero falls between samples (o1={self.time.o:g}); set o1")
        if abs(lag) > self.time.n + time.n:
            raise QcompError(f"the wavelet starts at o1={self.time.o:g} s, beyond the reach of the data; set o1")
        return round(lag)

    def convolve(self, traces: Traces, time: Axis) -> Traces:
        """W m, cut at the ends of the trace."""
        lag = self.first_lag(time)
        size = 1 << (time.n + self.time.n + abs(lag)).bit_length()
        full = np.fft.irfft(np.fft.rfft(traces, size) * np.fft.rfft(self.samples, size), size)
        return np.roll(full, lag, axis=-1)[..., : time.n].astype(traces.dtype)
