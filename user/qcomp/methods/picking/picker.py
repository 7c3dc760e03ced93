"""First breaks by the modified Coppens method (Sabbione and Velis, "Automatic first-breaks picking: New
strategies and algorithms"). Picks here are in samples, and NaN where a trace gives none."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qcomp.core.aliases import Floats, Indices, Mask, Traces
from qcomp.core.axis import Axis
from qcomp.core.notes import as_reported, report
from qcomp.dsp.fourier import fast_length, padded
from qcomp.dsp.measures import mean_frequency, power_of, time_window

CLEAR = 0.3  # a rise of the energy ratio that noise does not reach

# Seeking a pick again near its neighbours', in periods: the ratio needs some quiet before an arrival.
SOUGHT_BEFORE, SOUGHT_AFTER, NEAR = 4, 2, 1.5
STRONG = 0.9  # the quantile of the trace's amplitudes that the arrival must reach

SHORTEST_PERIOD = 6  # samples; the windows of a shorter one hold too little energy to compare
PULSE = 10  # times the quiet after it: the least amplitude of an outgoing pulse
ECHO = 3  # times that quiet: the least amplitude of what then arrives


class Onsets(NamedTuple):
    """For each trace: the pick, whether the energy ratio rises there by CLEAR, and the largest amplitude searched."""

    picks: Floats
    clear: Mask
    peaks: Floats


@dataclass(frozen=True)
class Picker:
    """Looks for an arrival of `period` samples within the samples `search`."""

    period: int
    search: slice

    @classmethod
    def for_data(
        cls, sample: Traces, time: Axis, tmin: float | None, tmax: float | None, period: float | None
    ) -> "Picker":
        search, given = time_window(time, tmin, tmax), period
        if period is None:  # powers of the spectrum favour its peak, which white noise does not move
            period = 1 / max(mean_frequency(_autocorrelation(sample[:, search]), time.d), 1e-9)
        longest = max((search.stop - search.start) // 8, SHORTEST_PERIOD)
        samples = int(np.clip(round(period / time.d), SHORTEST_PERIOD, longest))
        if tmin is None and time.o < samples * time.d and (quiet := _after_pulse(sample[:, search], samples, time)):
            report("s, for the traces start with the source's own pulse", tmin=as_reported(time.o + quiet * time.d))
            return cls.for_data(sample, time, time.o + quiet * time.d, tmax, given)
        return cls(samples, search)

    def __call__(self, block: Traces) -> Onsets:
        """The block may stop short of the end of the search."""
        ends = self.search.start, min(self.search.stop, block.shape[1])
        return self._within(block, *(np.full(len(block), end) for end in ends))

    def near(self, block: Traces, expected: Floats) -> Floats:
        """On each trace, a pick close to where the neighbours have theirs, if there is a clear one."""
        search, centre = self.search, np.rint(expected).astype(np.intp)
        last = np.minimum(centre + SOUGHT_AFTER * self.period, search.stop)
        first = np.minimum(np.maximum(centre - SOUGHT_BEFORE * self.period, search.start), last - 1)
        picks, clear, peaks = self._within(block, first, last)
        found = np.flatnonzero(clear & (np.abs(picks - expected) <= NEAR * self.period))
        weaker = np.count_nonzero(np.abs(block[found, search]) < peaks[found, None].astype(block.dtype), axis=1)
        strong = found[weaker > STRONG * (search.stop - search.start - 1)]
        result = np.full(len(block), np.nan)
        result[strong] = picks[strong]
        return result

    def _within(self, block: Traces, first: Indices, last: Indices) -> Onsets:
        from qcomp.methods.picking.loops import pick_windows  # loads Numba

        picks, rises, peaks = pick_windows(for_loops(block), first, last, self.period)
        return Onsets(picks, rises > CLEAR, peaks)


def for_loops(block: Traces) -> Traces:
    """Contiguous and read-only, so that Numba compiles one version for each precision."""
    view = np.ascontiguousarray(block).view()
    view.flags.writeable = False
    return view


def _autocorrelation(traces: Traces) -> Floats:
    """The mean over the traces, each scaled to a peak of 1, with lag 0 in the middle."""
    n, part = traces.shape[1], traces - traces.mean(axis=1, keepdims=True, dtype=np.float64)
    part /= np.maximum(np.abs(part).max(axis=1, keepdims=True), 1e-300)
    lagged = np.fft.irfft(power_of(np.fft.rfft(padded(part, fast_length(2 * n)))).mean(axis=0))
    return np.roll(lagged, n)[: 2 * n]


def _after_pulse(sample: Traces, period: int, time: Axis) -> int:
    """The sample at which an outgoing pulse has rung down; 0 unless the traces go loud, quiet and loud from time 0."""
    alive = sample[sample.any(axis=1), : sample.shape[1] // period * period].astype(np.float64)
    zero = max(round(-time.o / time.d), 0) // period
    if alive.shape[1] < (zero + 4) * period or not len(alive):
        return 0
    level = np.sqrt(np.mean(alive.reshape(len(alive), -1, period) ** 2, axis=2))[:, zero:]
    still_to_come = np.maximum.accumulate(level[:, ::-1], axis=1)[:, ::-1]
    quiet = (PULSE * level < level[:, :1]) & (ECHO * level < still_to_come)
    # The pulse only fades; a section that starts loud soon has a reflection that is louder than the last.
    quiet &= np.logical_and.accumulate(level < ECHO * np.minimum.accumulate(level, axis=1) + 1e-300, axis=1)
    if quiet.any(axis=1).mean() <= 0.5:
        return 0
    last = (quiet * np.arange(quiet.shape[1])).max(axis=1)[quiet.any(axis=1)]
    first = quiet.argmax(axis=1)[quiet.any(axis=1)]
    return (zero + int(np.median(first) + np.quantile(last, 0.1)) // 2) * period
