"""First breaks by the modified Coppens method (Sabbione and Velis, "Automatic first-breaks picking: New
strategies and algorithms"). Picks here are in samples, and NaN where a trace gives none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from qcomp.core.aliases import Floats, Indices, Traces
from qcomp.core.axis import Axis
from qcomp.core.errors import warn
from qcomp.dsp.measures import mean_frequency, time_window
from qcomp.methods.decon.levels import design_traces
from qcomp.methods.traces import as_traces, block_traces

BETA = 0.2  # the paper's stabiliser, for a trace scaled to a peak of 1
CLEAR = 0.3  # a rise of the energy ratio that noise does not reach
SHORTEST_RUN = 5  # fewer consistent picks in a row than this are suspect
STRETCH = 200_000  # traces whose picks are corrected together, which bounds the memory


@dataclass(frozen=True)
class Picker:
    """Looks for an arrival of `period` samples within the samples `search`."""

    period: int
    search: slice

    @classmethod
    def for_data(
        cls, sample: Traces, time: Axis, tmin: float | None, tmax: float | None, period: float | None
    ) -> "Picker":
        search = time_window(time, tmin, tmax)
        if period is None:  # powers of the spectrum favour its peak, which white noise does not move
            part = sample[:, search] - sample[:, search].mean(axis=1, keepdims=True, dtype=np.float64)
            part /= np.maximum(np.abs(part).max(axis=1, keepdims=True), 1e-300)
            lagged = np.fft.irfft(np.abs(np.fft.rfft(part, 2 * part.shape[1])) ** 2).mean(axis=0)
            period = 1 / max(mean_frequency(np.fft.fftshift(lagged), time.d), 1e-9)
        return cls(int(np.clip(round(period / time.d), 6, max((search.stop - search.start) // 8, 6))), search)

    def __call__(self, block: Traces) -> tuple[Floats, Floats]:
        """The onset on each trace, and how sharply its energy ratio rises there, from 0 to 1."""
        from qcomp.dsp.smoothing import edge_preserving

        x = block[:, self.search].astype(np.float64)
        peak = np.abs(x).max(axis=1, keepdims=True)
        x /= np.where(peak > 0, peak, 1)
        period, n = self.period, x.shape[1]
        total = np.cumsum(np.pad(x * x, [(0, 0), (period, 0)]), axis=1)
        recent, total = total[:, period:] - total[:, :n], total[:, period:]
        # The noise is taken out of both energies, or else it would swamp a deep sea floor.
        noise = 1.6 * np.quantile(recent[:, min(period, n - 1) :: max(period // 2, 1)], 0.2, axis=1, keepdims=True)
        noise = np.minimum(
            noise,
            np.min(
                1.5 * (total * period / np.arange(1, n + 1))[:, min(4 * period, n - 1) :],
                axis=1,
                keepdims=True,
            ),
        )
        recent = np.maximum(recent - noise, 0)
        so_far = np.maximum(total - noise * np.arange(1, n + 1) / period, recent)
        ratio = edge_preserving(
            np.pad(recent / (so_far + BETA + 3 * noise), [(0, 0), (period, 0)]), period + period // 2
        )
        rise = ratio[:, period:] - ratio[:, period - 2 : -2]
        rough = rise.argmax(axis=1)
        picks = self.search.start + _onsets(x, rough, period)
        return np.where(peak[:, 0] > 0, picks, np.nan), rise[np.arange(len(x)), rough]

    def near(self, trace: Traces, expected: float) -> float:
        """A pick close to where the neighbours have theirs, if there is a clear one."""
        first = max(round(expected) - 4 * self.period, self.search.start)
        last = min(round(expected) + 2 * self.period, self.search.stop)
        (pick,), (rise,) = Picker(self.period, slice(min(first, last - 1), last))(trace)
        strong = np.abs(trace[0, min(first, last - 1) : last]).max() > np.quantile(np.abs(trace[0, self.search]), 0.9)
        return pick if rise > CLEAR and strong and abs(pick - expected) <= 1.5 * self.period else np.nan

    def snippets(self, block: Traces, picks: Floats, periods: int) -> Floats:
        """The samples that follow each pick, scaled to norm 1."""
        index = np.nan_to_num(picks).astype(np.intp)[:, None] + np.arange(periods * self.period)
        cut = np.take_along_axis(block, np.clip(index, 0, block.shape[1] - 1), axis=1).astype(np.float64)
        return cut / np.maximum(np.linalg.norm(cut, axis=1, keepdims=True), 1e-300)


def _onsets(x: Floats, rough: Indices, period: int) -> Indices:
    """The ratio rises once energy has built up; the onset is the likeliest change of variance round there."""
    before, after = 3 * period, period
    index = rough[:, None] + np.arange(-before, after)
    inside = (index >= 0) & (index < x.shape[1])
    energy = np.take_along_axis(x, np.clip(index, 0, x.shape[1] - 1), axis=1) ** 2
    energy = (energy + 2e-3 * energy.max(axis=1, keepdims=True) + 1e-30) * inside
    count, total = np.cumsum(inside, axis=1), np.cumsum(energy, axis=1)
    parts = (count, total), (count[:, -1:] - count, total[:, -1:] - total)
    cost = sum(k * np.log(np.maximum(e, 1e-300) / np.maximum(k, 1)) for k, e in parts)
    split = before - period - 1 + np.argmin(np.asarray(cost)[:, before - period - 1 : before + period // 2], axis=1)
    return np.clip(rough - before + split + 1, 0, x.shape[1] - 1)


def stretches(traces: int) -> list[range]:
    """A survey cut into the fewest equal parts that `correct` may take."""
    parts = -(-traces // STRETCH)
    return [range(traces * part // parts, traces * (part + 1) // parts) for part in range(parts)]


def correct(
    picker: Picker, picks: Floats, rises: Floats, stretch: range, trace: Callable[[int], Traces]
) -> tuple[Floats, int]:
    """Picks for all traces of a stretch, and how many came from neighbours. `trace` fetches one as (1, n).

    Picks that continue one another in a long run are trusted, so cliffs and the jumps between gathers stand.
    The rest are sought again where the trusted ones predict.
    """
    clear = np.flatnonzero(~np.isnan(picks) & (rises > CLEAR))
    if not len(clear):
        clear = np.flatnonzero(~np.isnan(picks))
    if not len(clear):
        warn(
            f"traces {stretch.start + 1} to {stretch.stop} are dead in the search window, so their picks are its start"
        )
        return np.full(len(picks), float(picker.search.start)), 0
    steps = np.diff(picks[clear]) / np.sqrt(np.diff(clear))
    dip = np.median(sliding_window_view(np.pad(steps, 4, mode="reflect"), 9), axis=1) if len(steps) > 4 else 0
    run = np.cumsum(np.append(0, np.abs(steps - dip) > picker.period))
    trusted = clear[np.bincount(run)[run] >= SHORTEST_RUN]
    trusted = trusted if len(trusted) > 0.3 * len(clear) else clear

    supported = np.isin(np.arange(len(picks)), clear[np.bincount(run)[run] >= 3])
    expected = np.interp(np.arange(len(picks)), trusted, picks[trusted])
    result = np.where(np.abs(picks - expected) <= 0.5 * picker.period, picks, np.nan)
    for index in np.flatnonzero(np.isnan(result) & ~np.isnan(picks)):
        result[index] = picker.near(trace(stretch[index]), expected[index])
        if np.isnan(result[index]) and supported[index]:
            result[index] = picks[index]
    result = fill(result)
    return result, int(np.sum(result != picks))


def fill(picks: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(picks))
    return np.interp(np.arange(len(picks)), known, picks[known])


def sea_floor(picks: Floats, passed: NDArray[np.bool_]) -> Floats | None:
    """The picks with those that failed the `SeaFloorTest` bridged, or None if most of the line fails it."""
    nearby = np.convolve(passed, np.ones(25))[12:-12] / np.convolve(np.ones(len(passed)), np.ones(25))[12:-12]
    kept = passed & (nearby > 0.5)
    if kept.mean() <= 0.5:
        return None
    # On a zero-phase stack the onset flickers between the lobes of the precursor.
    return np.median(sliding_window_view(np.pad(fill(np.where(kept, picks, np.nan)), 4, mode="edge"), 9), axis=1)


class SeaFloorTest:
    """A sea floor is stronger than what follows it, and has one waveform along the line. A mute is neither."""

    def __init__(self, picker: Picker, sample: Traces) -> None:
        self._picker = picker
        pilot = picker.snippets(sample, picker(sample)[0], 3).sum(axis=0)
        self._pilot = pilot / max(np.linalg.norm(pilot), 1e-300)

    def __call__(self, block: Traces, picks: Floats) -> NDArray[np.bool_]:
        picker = self._picker
        shifts = range(-(picker.period // 4), picker.period // 4 + 1)
        likeness = np.max([picker.snippets(block, picks + shift, 3) @ self._pilot for shift in shifts], axis=0)
        share = (picker.snippets(block, picks, 12)[:, : 3 * picker.period] ** 2).sum(axis=1)
        return (likeness > 0.7) & (share > 0.35)


def wbpick(
    data: ArrayLike,
    time: Axis | None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    period: float | None = None,
) -> Floats:
    """The time, s, of the first strong arrival between `tmin` and `tmax` on every trace, dead ones too.

    `period`, s, is that of the arrival, and is measured by default. The result suits `start=` of a QModel.
    """
    traces, time = as_traces(data, time)
    flat = traces.reshape(-1, time.n)
    picker = Picker.for_data(flat[design_traces(len(flat))], time, tmin, tmax, period)
    step = block_traces(time.n)
    picks, rises = np.hstack([picker(flat[first : first + step]) for first in range(0, len(flat), step)])
    for stretch in stretches(len(flat)):
        picks[stretch], _ = correct(
            picker, picks[stretch], rises[stretch], stretch, lambda index: flat[index : index + 1]
        )
    return (time.o + time.d * picks).reshape(traces.shape[:-1])
