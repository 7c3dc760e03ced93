"""Whitened power in short windows, and the part of it that traces share with their neighbours.

Each patch of neighbouring traces is measured into a small summary, and the summaries are then combined.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from qcomp.core.aliases import Floats, Traces
from qcomp.dsp.measures import power_of
from qcomp.methods.estimate.spectral.analysis import AnalysisWindows, centred, live_samples
from qcomp.methods.estimate.spectral.smoothing import smoothed

PATCH = 24  # neighbouring traces that are measured together
MOST_PATCHES = 40  # per estimate; more traces would not narrow it, for the colour of the beds sets the limit
LAG = 4  # traces between the two of a pair: noise that migration smears over 1.2 traces correlates by 0.06 there
# Pairs that share a dip. Local dips follow folds, whose loss of coherence would pass for absorption, but find some
# coherence in noise too. Regional ones find little, and so can say whether there is signal at all.
LOCAL, REGIONAL = 2, 10
STEEPEST = 1 / 8  # of a window, between the two of a pair; the two windows then still share 80% of their power
TRIAL_DIPS = 129  # their step turns the phase by 22 degrees at most, at the highest frequency
DIP_MEMORY, DIP_BAND = 0.4, 1.5  # windows' lengths, and frequencies, over which the evidence for a dip is pooled
BURST = 2.0  # times its usual power: a trace is held to this in any one window
WHOLE = 0.98, 0.9999  # shares of a taper's energy on live samples between which a window comes to count
FADE = 1 / 4  # of a window: the length over which a trace fades into a mute, whose edge whitening would ring


class Spectra(NamedTuple):
    """Sums over traces. Rows are windows, which hang from the start time, and columns are frequencies."""

    traces: Floats  # (windows,)
    pairs: Floats  # (windows,)
    power: Floats
    cross_power: Floats  # of the pairs, along their local dips
    regional_cross_power: Floats
    auto_power: Floats  # of the same pairs
    level: Floats  # (windows,): the logarithm of the power that balancing took out
    time: Floats  # (windows,), s
    interval_time: Floats  # (windows, layers): the time spent in each layer on the way to the window, s


def measure(patch: Traces, start: ArrayLike, analysis: AnalysisWindows) -> Spectra:
    """The windows are at the same times on all traces of the patch, so that uneven picks do not misalign them."""
    time, patch = analysis.time, patch[:, analysis.samples]
    times, starts = time.values[analysis.samples], np.broadcast_to(start, len(patch))[:, None]
    live = live_samples(patch)
    first = int(np.searchsorted(times, _median(starts, np.any(live, axis=1, keepdims=True))[0] - 1e-6 * time.d))
    cover = _windowed(live & (times >= starts - 1e-6 * time.d), first, analysis) @ analysis.taper**2
    weight = np.interp(cover, WHOLE, (0, 1))

    whitened = _whitened(centred(patch, live), live, analysis)
    spectra = np.fft.rfft(_windowed(whitened, first, analysis) * analysis.taper)[..., : analysis.bins]
    level, typical = _levels(power_of(spectra), weight > 0)
    spectra /= np.sqrt(level)[..., None]

    traces = weight.sum(axis=0)
    centres = times[0] + time.d * (first + analysis.hop * np.arange(analysis.count) + (analysis.width - 1) / 2)
    pairs, local, regional, auto_power = _paired(spectra, weight, analysis)
    return Spectra(
        traces,
        pairs,
        np.einsum("tw,twf->wf", weight, power_of(spectra)),
        local,
        regional,
        auto_power,
        traces * (typical - typical @ traces / max(traces.sum(), 1e-300)),
        traces * centres,
        np.einsum("tw,twl->wl", weight, _interval_times(starts, centres, analysis.tops)),
    )


def combine(patches: Iterable[Spectra]) -> Spectra:
    """The sum, with the patches balanced as their traces were, so that a spoilt one weighs no more than the rest."""
    each = Spectra(*map(np.array, zip(*patches, strict=True)))
    level = _levels(each.power / np.maximum(each.traces, 1e-300)[..., None], each.traces > 0)[0]
    powers = {name: getattr(each, name) / level[..., None] for name in Spectra._fields if name.endswith("power")}
    return Spectra(*(values.sum(axis=0) for values in each._replace(**powers)))


def _interval_times(starts: Floats, times: Floats, tops: Floats) -> Floats:
    upper, lower = np.append(-np.inf, tops[1:]), np.append(tops[1:], np.inf)
    return np.maximum(np.minimum(times[:, None], lower) - np.maximum(starts[..., None], upper), 0)


def _windowed(traces: np.ndarray, first: int, analysis: AnalysisWindows) -> np.ndarray:
    """(traces, windows, width), with zeros past the end."""
    padded = np.pad(traces, [(0, 0), (0, first)])[:, first:]
    return sliding_window_view(padded, analysis.width, axis=1)[:, :: analysis.hop]


def _whitened(traces: Floats, live: np.ndarray, analysis: AnalysisWindows) -> Floats:
    n, width = traces.shape[1], analysis.width
    size = -(-(n + width) // 256) * 256
    spectra = np.fft.rfft(traces * _fades(live, FADE * width), size)
    return np.fft.irfft(spectra * np.fft.rfft(analysis.whitener, size), size)[:, width : width + n]


def _fades(live: np.ndarray, length: float) -> Floats:
    """A gain that rises from 0 to 1 over this length from every mute, and from the ends."""
    n = live.shape[1]
    sample = np.arange(n, dtype=np.int32)
    before = np.maximum.accumulate(np.where(live, -1, sample), axis=1)
    after = np.minimum.accumulate(np.where(live, n, sample)[:, ::-1], axis=1)[:, ::-1]
    ramp = np.sin(np.pi / 2 * np.minimum(np.arange(n + 1) / length, 1)) ** 2
    return np.asarray(ramp[np.minimum(sample - before, after - sample)])


def _median(values: Floats, present: np.ndarray) -> Floats:
    """Along the first axis, of the values that are present; 1 where there are none."""
    ranked, count = np.sort(np.where(present, values, np.inf), axis=0), present.sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ranked, rank, axis=0) for rank in (np.maximum(count - 1, 0) // 2, count // 2))
    return np.where(count > 0, (low + high) / 2, 1)[0]


def _levels(power: Floats, present: np.ndarray) -> tuple[Floats, Floats]:
    """What to divide each spectrum (traces, windows) by, and the logarithm of the typical divisor in each window.

    Loudness is the mean ratio to the median spectrum, so a noisy trace cannot swamp even the weakest frequencies.
    """
    shape = _median(power / (power.mean(axis=2, keepdims=True) + 1e-300), present[..., None])
    loudness = (power / (shape + 1e-30)).mean(axis=2) + 1e-200
    typical = _median(loudness, present)
    own = np.exp(np.sum(np.log(loudness / typical) * present, axis=1) / np.maximum(present.sum(axis=1), 1))
    return np.where(present, np.maximum(own[:, None] * typical, loudness / BURST), np.inf), np.log(typical)


def _paired(spectra: np.ndarray, weight: Floats, analysis: AnalysisWindows) -> tuple[Floats, ...]:
    """Of the pairs of traces LAG apart: their number, cross-power along local and regional dips, and auto-power."""
    both = np.sqrt(weight[LAG:] * weight[:-LAG])
    power = power_of(spectra)
    cross = both[..., None] * spectra[LAG:] * spectra[:-LAG].conj()
    auto = both[..., None] * (power[LAG:] + power[:-LAG]) / 2
    aligned = (_along_dips(cross, auto, pairs, analysis) for pairs in (LOCAL, REGIONAL))
    return both.sum(axis=0), *aligned, auto.sum(axis=0)


@lru_cache(maxsize=4)
def _turns(bins: int) -> np.ndarray:
    """The phase factor of each trial dip at each frequency."""
    return np.exp(2j * np.pi * np.outer(np.linspace(-STEEPEST, STEEPEST, TRIAL_DIPS), np.arange(bins)))


def _along_dips(cross: np.ndarray, auto: Floats, pairs: int, analysis: AnalysisWindows) -> Floats:
    """The summed cross-power, after the best shift for every so many `pairs` in each window.

    Coherent frequencies have the most say in the shift.
    """
    if not len(cross):
        return np.zeros(cross.shape[1:])
    firsts = np.linspace(0, len(cross), max(round(len(cross) / pairs), 1), endpoint=False).astype(np.intp)
    cross, auto = (np.array([part.sum(axis=0) for part in np.split(values, firsts[1:])]) for values in (cross, auto))
    coherence, memory, turns = cross / (auto + 1e-300), DIP_MEMORY * analysis.hops, _turns(analysis.bins)
    votes = (coherence * smoothed(power_of(coherence), memory, DIP_BAND) ** 2).view(np.float64)
    evidence = smoothed(votes, memory) @ turns.conj().view(np.float64).T  # the real part of votes times turns
    return np.asarray((cross * turns[evidence.argmax(axis=2)]).real.sum(axis=0))
