"""First breaks by the modified Coppens method (Sabbione and Velis, "Automatic first-breaks picking: New
strategies and algorithms"). Picks here are in samples, and NaN where a trace gives none."""

from dataclasses import dataclass

import numpy as np

from qcomp.core.aliases import Floats, Indices, Traces
from qcomp.core.axis import Axis
from qcomp.core.notes import as_reported, report
from qcomp.dsp.measures import mean_frequency, time_window

BETA = 0.2  # the paper's stabiliser, for a trace scaled to a peak of 1
CLEAR = 0.3  # a rise of the energy ratio that noise does not reach

# The energy of noise in one period is the lesser of two estimates: from the trace's quiet parts, and from its top.
QUIET, QUIET_TO_MEAN = 0.2, 1.6  # a quantile, and the mean of noise over it (χ² with about ten degrees of freedom)
SETTLED, LEAST_TO_MEAN = 4, 1.5  # periods after which a running mean is steady, and the mean over its least value
NOISE_MARGIN = 3  # such energies added to the stabiliser, so that a chance swell of noise gives no clear rise

# Seeking a pick again near its neighbours', in periods: the ratio needs some quiet before an arrival.
SOUGHT_BEFORE, SOUGHT_AFTER, NEAR = 4, 2, 1.5
STRONG = 0.9  # the quantile of the trace's amplitudes that the arrival must reach
INAUDIBLE = 2e-3  # of the arrival's peak energy: a noise-free precursor below this is not yet the onset

SHORTEST_PERIOD = 6  # samples; the windows of a shorter one hold too little energy to compare
PULSE = 10  # times the quiet after it: the least amplitude of an outgoing pulse
ECHO = 3  # times that quiet: the least amplitude of what then arrives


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
            part = sample[:, search] - sample[:, search].mean(axis=1, keepdims=True, dtype=np.float64)
            part /= np.maximum(np.abs(part).max(axis=1, keepdims=True), 1e-300)
            lagged = np.fft.irfft(np.abs(np.fft.rfft(part, 2 * part.shape[1])) ** 2).mean(axis=0)
            period = 1 / max(mean_frequency(np.fft.fftshift(lagged), time.d), 1e-9)
        longest = max((search.stop - search.start) // 8, SHORTEST_PERIOD)
        samples = int(np.clip(round(period / time.d), SHORTEST_PERIOD, longest))
        if tmin is None and time.o < samples * time.d and (quiet := _after_pulse(sample[:, search], samples, time)):
            report("s, for the traces start with the source's own pulse", tmin=as_reported(time.o + quiet * time.d))
            return cls.for_data(sample, time, time.o + quiet * time.d, tmax, given)
        return cls(samples, search)

    def __call__(self, block: Traces) -> tuple[Floats, Floats]:
        """The onset on each trace, and how sharply its energy ratio rises there, from 0 to 1."""
        from qcomp.dsp.smoothing import edge_preserving  # loads Numba

        x, period = block[:, self.search].astype(np.float64), self.period
        peak = np.abs(x).max(axis=1, keepdims=True)
        x /= np.where(peak > 0, peak, 1)
        ratio = edge_preserving(np.pad(_energy_ratio(x, period), [(0, 0), (period, 0)]), period + period // 2)
        rise = ratio[:, period:] - ratio[:, period - 2 : -2]
        rough = rise.argmax(axis=1)
        picks = self.search.start + _onsets(x, rough, period)
        return np.where(peak[:, 0] > 0, picks, np.nan), rise[np.arange(len(x)), rough]

    def near(self, trace: Traces, expected: float) -> float:
        """A pick close to where the neighbours have theirs, if there is a clear one."""
        last = min(round(expected) + SOUGHT_AFTER * self.period, self.search.stop)
        window = slice(min(max(round(expected) - SOUGHT_BEFORE * self.period, self.search.start), last - 1), last)
        (pick,), (rise,) = Picker(self.period, window)(trace)
        strong = np.abs(trace[0, window]).max() > np.quantile(np.abs(trace[0, self.search]), STRONG)
        return pick if rise > CLEAR and strong and abs(pick - expected) <= NEAR * self.period else np.nan

    def snippets(self, block: Traces, picks: Floats, periods: int) -> Floats:
        """The samples that follow each pick, scaled to norm 1."""
        index = np.nan_to_num(picks).astype(np.intp)[:, None] + np.arange(periods * self.period)
        cut = np.take_along_axis(block, np.clip(index, 0, block.shape[1] - 1), axis=1).astype(np.float64)
        return cut / np.maximum(np.linalg.norm(cut, axis=1, keepdims=True), 1e-300)


def _energy_ratio(x: Floats, period: int) -> Floats:
    """The energy of the last period over all so far. The noise is taken out of both, or it would swamp a deep floor."""
    n = x.shape[1]
    total = np.cumsum(np.pad(x * x, [(0, 0), (period, 0)]), axis=1)
    recent, total, periods = total[:, period:] - total[:, :n], total[:, period:], np.arange(1, n + 1) / period
    quiet = np.quantile(recent[:, min(period, n - 1) :: max(period // 2, 1)], QUIET, axis=1, keepdims=True)
    from_the_top = (total / periods)[:, min(SETTLED * period, n - 1) :].min(axis=1, keepdims=True)
    noise = np.minimum(QUIET_TO_MEAN * quiet, LEAST_TO_MEAN * from_the_top)
    recent = np.maximum(recent - noise, 0)
    return np.asarray(recent / (np.maximum(total - noise * periods, recent) + BETA + NOISE_MARGIN * noise))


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


def _onsets(x: Floats, rough: Indices, period: int) -> Indices:
    """The ratio rises once energy has built up; the onset is the likeliest change of variance round there."""
    before, after = 3 * period, period
    index = rough[:, None] + np.arange(-before, after)
    inside = (index >= 0) & (index < x.shape[1])
    energy = np.take_along_axis(x, np.clip(index, 0, x.shape[1] - 1), axis=1) ** 2
    energy = (energy + INAUDIBLE * energy.max(axis=1, keepdims=True) + 1e-30) * inside
    count, total = np.cumsum(inside, axis=1), np.cumsum(energy, axis=1)
    parts = (count, total), (count[:, -1:] - count, total[:, -1:] - total)
    cost = sum(k * np.log(np.maximum(e, 1e-300) / np.maximum(k, 1)) for k, e in parts)
    split = before - period - 1 + np.argmin(np.asarray(cost)[:, before - period - 1 : before + period // 2], axis=1)
    return np.clip(rough - before + split + 1, 0, x.shape[1] - 1)
