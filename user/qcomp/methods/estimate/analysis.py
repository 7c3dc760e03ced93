"""The windows in which the noise is measured."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qcomp.core.aliases import Floats, Traces
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError
from qcomp.dsp.measures import time_window
from qcomp.methods.estimate.spectra import Spectra, Windows, measure


@dataclass(frozen=True)
class NoiseWindows:
    """Windows at fixed times."""

    windows: Windows
    tops: Floats
    samples: slice
    band: tuple[float | None, float | None]

    @classmethod
    def plan(
        cls,
        sample: Traces,
        time: Axis,
        start: float,
        tops: ArrayLike | None,
        times: tuple[float | None, float | None],
        band: tuple[float | None, float | None],
    ) -> "NoiseWindows":
        """`sample` is a spread of traces and `start` their typical start time."""
        layers = np.atleast_1d(np.asarray(0.0 if tops is None else tops, dtype=np.float64))
        if not (np.isfinite(layers).all() and (np.diff(layers) > 0).all()):
            raise QcompError("the tops of the layers (tq=) must be finite and must increase")
        samples = time_window(time, *times)
        first = int(np.clip(np.ceil((start - time.o) / time.d), samples.start, samples.stop))
        span = samples.stop - first
        return cls(
            Windows.for_data(sample[:, first : samples.stop] if span else sample, time, span),
            layers,
            samples,
            band,
        )

    def at_fixed_times(self, patch: Traces, start: Floats) -> Spectra:
        n = self.windows.time.n
        return self._measure(patch, start, np.zeros((), np.intp), self.windows.count(n), n, whole=False)

    def _measure(self, patch: Traces, start: Floats, first: np.ndarray, count: int, last: int, whole: bool) -> Spectra:
        """`extra` holds the time of each window and then the time interval_time in each layer on the way there."""
        time, start = self.windows.time, np.broadcast_to(start, len(patch))[:, None, None]
        centres = self.windows.centres(np.broadcast_to(first, len(patch)), count)
        times = (time.o + time.d * (centres - 0.5))[..., None]
        tops, bases = np.append(-np.inf, self.tops[1:]), np.append(self.tops[1:], np.inf)
        interval_time = np.maximum(np.minimum(times, bases) - np.maximum(start, tops), 0)
        return measure(patch, self.windows, centres, last, np.concatenate([times, interval_time], axis=2), whole)
