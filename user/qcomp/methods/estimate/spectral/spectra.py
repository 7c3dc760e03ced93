"""Whitened power in short windows, and the part of it that traces share with their neighbours.

Each patch of neighbouring traces is measured into a small summary, and the summaries are then combined.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from qcomp.core.aliases import Floats, Traces
from qcomp.methods.estimate.spectral.analysis import AnalysisWindows, centred, live_samples

PATCH = 24  # neighbouring traces that are measured together
MOST_PATCHES = 128  # per estimate; more traces would not narrow it, for geology sets the limit
LAG = 5  # traces between the two of a pair: noise that migration smears over 1.2 traces correlates by 0.01 there
PAIRS_PER_DIP = 10  # fewer would follow folds better, but find more dips in noise
STEEPEST = 1 / 8  # of a window, between the two of a pair; the two windows then still share 80% of their power
TRIAL_DIPS = 129  # their step turns the phase by 22 degrees at most, at the highest frequency
DIP_MEMORY, DIP_BAND = 0.4, 1.5  # windows' lengths, and frequencies, over which the evidence for a dip is pooled
BURST = 2.0  # times its usual power: a trace is held to this in any one window
WHOLE = 0.98, 0.9999  # shares of a taper's energy on live samples between which a window comes to count
FADE = 1 / 8  # of a window: half the length over which a trace fades into a mute, whose edge whitening would ring


class Spectra(NamedTuple):
    """Sums over traces. Rows are windows, which hang from the start time, and columns are frequencies."""

    traces: Floats  # (windows,)
    pairs: Floats  # (windows,)
    power: Floats
    cross_power: Floats  # of the pairs, along their dip
    auto_power: Floats  # of the same pairs
    level: Floats  # (windows,): the logarithm of the power that balancing took out
    time: Floats  # (windows,), s
    interval_time: Floats  # (windows, layers): the time spent in each layer on the way to the window, s


def measure(patch: Traces, start: ArrayLike, analysis: AnalysisWindows) -> Spectra:
    """The windows are at the same times on all traces of the patch, so that uneven picks do not misalign them."""
    time, patch = analysis.time, patch[:, analysis.samples]
    times, starts = time.values[analysis.samples], np.broadcast_to(start, len(patch))[:, None]
    first = int(np.searchsorted(times, np.median(starts) - 1e-6 * time.d))
    live = live_samples(patch)
    cover = _windowed(live & (times >= starts - 1e-6 * time.d), first, analysis) @ analysis.taper**2
    weight = np.interp(cover, WHOLE, (0, 1))

    whitened = _whitened(centred(patch, live), live, analysis)
    spectra = np.fft.rfft(_windowed(whitened, first, analysis) * analysis.taper)[..., : analysis.bins]
    level, typical = _levels(_power(spectra), weight > 0)
    spectra /= np.sqrt(level)[..., None]

    traces = weight.sum(axis=0)
    centres = times[0] + time.d * (first + analysis.hop * np.arange(analysis.count) + (analysis.width - 1) / 2)
    pairs, cross_power, auto_power = _paired(spectra, weight, analysis)
    return Spectra(
        traces,
        pairs,
        np.einsum("tw,twf->wf", weight, _power(spectra)),
        cross_power,
        auto_power,
        traces * (typical - typical @ traces / max(traces.sum(), 1e-300)),
        traces * centres,
        np.einsum("tw,twl->wl", weight, _interval_times(starts, centres, analysis.tops)),
    )


def combine(patches: Iterable[Spectra]) -> Spectra:
    """The sum, with the patches balanced as their traces were, so that a spoilt one weighs no more than the rest."""
    each = Spectra(*map(np.array, zip(*patches, strict=True)))
    level = _levels(each.power / np.maximum(each.traces, 1e-300)[..., None], each.traces > 0)[0]
    powers = {name: getattr(each, name) / level[..., None] for name in ("power", "cross_power", "auto_power")}
    return Spectra(*(values.sum(axis=0) for values in each._replace(**powers)))


def _power(spectra: np.ndarray) -> Floats:
    return np.asarray(spectra.real**2 + spectra.imag**2)


def _interval_times(starts: Floats, times: Floats, tops: Floats) -> Floats:
    upper, lower = np.append(-np.inf, tops[1:]), np.append(tops[1:], np.inf)
    return np.maximum(np.minimum(times[:, None], lower) - np.maximum(starts[..., None], upper), 0)


def _windowed(traces: np.ndarray, first: int, analysis: AnalysisWindows) -> np.ndarray:
    """(traces, windows, width), with zeros past the end."""
    padded = np.pad(traces, [(0, 0), (0, first)])[:, first:]
    return sliding_window_view(padded, analysis.width, axis=1)[:, :: analysis.hop]


def _whitened(traces: Floats, live: np.ndarray, analysis: AnalysisWindows) -> Floats:
    n, width, fade = traces.shape[1], analysis.width, FADE * analysis.width
    sample = np.arange(n)
    before = np.maximum.accumulate(np.where(live, -1, sample), axis=1)
    after = np.minimum.accumulate(np.where(live, n, sample)[:, ::-1], axis=1)[:, ::-1]
    ramp = np.sin(np.pi / 2 * np.minimum(np.arange(n + 1) / (2 * fade), 1)) ** 2
    size = -(-(n + width) // 256) * 256
    spectra = np.fft.rfft(traces * ramp[np.minimum(sample - before, after - sample)], size)
    return np.fft.irfft(spectra * np.fft.rfft(analysis.whitener, size), size)[:, width : width + n]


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


def _paired(spectra: np.ndarray, weight: Floats, analysis: AnalysisWindows) -> tuple[Floats, Floats, Floats]:
    """The number, cross-power and auto-power of the pairs of traces LAG apart."""
    both = np.sqrt(weight[LAG:] * weight[:-LAG])
    power = _power(spectra)
    cross = both[..., None] * spectra[LAG:] * spectra[:-LAG].conj()
    auto = both[..., None] * (power[LAG:] + power[:-LAG]) / 2
    groups = np.array_split(np.arange(len(both)), max(round(len(both) / PAIRS_PER_DIP), 1))
    aligned = [_along_dip(cross[group].sum(axis=0), auto[group].sum(axis=0), analysis) for group in groups]
    return both.sum(axis=0), np.sum(aligned, axis=0), auto.sum(axis=0)


def _along_dip(cross: np.ndarray, auto: Floats, analysis: AnalysisWindows) -> Floats:
    """The real part of the cross-power after the best shift in each window. Coherent frequencies choose it."""
    coherence = cross / (auto + 1e-300)
    say = smoothed(_power(coherence), DIP_MEMORY * analysis.hops, DIP_BAND) ** 2
    turns = np.exp(2j * np.pi * np.outer(np.linspace(-STEEPEST, STEEPEST, TRIAL_DIPS), np.arange(analysis.bins)))
    evidence = smoothed(((say * coherence) @ turns.T).real, DIP_MEMORY * analysis.hops)
    return np.asarray((cross * turns[evidence.argmax(axis=1)]).real)


def smoothed(values: Floats, *lengths: float) -> Floats:
    """The Gaussian mean over `lengths` rows and, if there are two, columns."""
    for axis, length in enumerate(lengths):
        index = np.arange(values.shape[axis])
        lag = (index[:, None] - index) / length
        kernel = np.exp(-0.5 * lag**2) * (np.abs(lag) <= 4)
        kernel /= kernel.sum(axis=1, keepdims=True)
        values = values @ kernel.T if axis else kernel @ values
    return values
