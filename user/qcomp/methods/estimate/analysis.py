"""Where to measure: the windows, layers and band that an estimate of Q uses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qcomp.core.aliases import Floats, Traces
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError
from qcomp.dsp.measures import time_window
from qcomp.methods.estimate.fit import Bins
from qcomp.methods.estimate.spectra import FEWEST_WINDOWS, Spectra, Windows, measure

# Ranges of power within a window. What is weaker has been filtered out, or is leakage; or, if neighbours
# share it, is noise that stacking and migration have smeared.
RANGE, SHARED_RANGE = 1e-5, 1e-3


@dataclass(frozen=True)
class AnalysisWindows:
    """Windows for Q hang from each trace's start time; those for the noise are at fixed times."""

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
    ) -> "AnalysisWindows":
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

    def below_start(self, patch: Traces, start: Floats) -> Spectra:
        time = self.windows.time
        first = np.clip(np.ceil((start - time.o) / time.d - 1e-6), self.samples.start, time.n).astype(np.intp)
        count = self.windows.count(self.samples.stop - self.samples.start)
        return self._measure(patch, start, first, count, self.samples.stop, whole=True)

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

    def cells(self, spectra: Spectra) -> tuple[Bins, Floats]:
        """The usable cells, and the times of their windows.

        Where neighbouring traces are alike, only their common power is used, and only where it outweighs
        the rest. Field noise, which no smooth colour describes, then never enters the fit.
        """
        power, frequency = spectra.mean(spectra.power), self.windows.frequency
        low, high = self.band
        usable = (power > RANGE * power.max(axis=1, keepdims=True)) & (spectra.traces >= 0.25 * spectra.traces.max())[
            :, None
        ]
        usable &= (frequency.values >= (1.5 * frequency.d if low is None else low)) & (frequency.values > 0)
        usable &= frequency.values <= min(high or np.inf, self.windows.time.nyquist - 0.5 * frequency.d)
        if spectra.coherent:
            usable &= (spectra.coherence > 0.5) & (power > SHARED_RANGE * power.max(axis=1, keepdims=True))
            power = power * np.maximum(spectra.coherence, 0.5)
        rows = usable.sum(axis=1) >= 4
        if rows.sum() < FEWEST_WINDOWS:
            raise QcompError(
                f"only {rows.sum()} windows of {self.windows.width * self.windows.time.d:g} s hold a usable band, too "
                "few to measure Q; widen tmin= tmax= fmin= fmax=, or check the start time"
            )
        weight = usable * np.sqrt(spectra.traces / spectra.traces.max())[:, None]
        extra = spectra.mean(spectra.extra)[rows]
        return Bins(
            self.windows, power[rows], weight[rows], extra[:, 1:], np.zeros(len(extra)), spectra.coherent
        ), extra[:, 0]
