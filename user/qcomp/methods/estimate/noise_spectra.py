"""What the noise is found from: power against time and frequency, and how much of it neighbours share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from qcomp.core.aliases import Floats, Indices, Mask, Traces
from qcomp.dsp.curves import smoothed
from qcomp.dsp.measures import power_of
from qcomp.dsp.windows import hann

Spectra = NDArray[np.complexfloating]

FEWEST_SAMPLES = 64  # below the start time: three windows that overlap by half
PERIODS = 6  # of the dominant frequency in a window: resolves the low flank of a source
NARROWEST, USUAL = 32, 48  # samples in a window: on the shortest traces, and otherwise
MOST_WINDOWS, MOST_BINS = 48, 49  # the last bin is then eight times the dominant frequency
# Neighbours this near share both signal and migrated noise, and those this far share the signal alone.
NEAR, FAR = 1, 6
STEEPEST = {NEAR: 1 / 16, FAR: 3 / 16}  # the largest trial shift between such neighbours, in windows
TRIAL_SHIFTS = 97
ONE_DIP = 16  # pairs of traces that are taken to dip alike
LAGS = 8  # traces over which the correlation of the noise is measured
BURST = 4.0  # a window counts half at this many times the usual power, averaged over frequency


@dataclass(frozen=True)
class NoiseWindows:
    """Windows of `width` samples that begin `offsets` samples below the start, and their lowest `bins` frequencies."""

    width: int
    offsets: Indices
    bins: int

    @classmethod
    def plan(cls, design: Traces, span: int) -> "NoiseWindows":
        """For traces like `design`, with `span` samples below the start. They overlap by half, or less if many."""
        wanted = min(max(PERIODS / _dominant_frequency(design), USUAL), max(span / 3, NARROWEST))
        width = 8 * round(wanted / 8)
        count = min(-(-(span - width) // (width // 2)) + 1, MOST_WINDOWS)
        return cls(width, np.linspace(0, span - width, count).round().astype(np.intp), min(width // 2 + 1, MOST_BINS))

    @property
    def nu(self) -> Floats:
        """In cycles per sample."""
        return np.arange(self.bins) / self.width

    def spectra(self, traces: Traces, first: int) -> tuple[Spectra, Floats]:
        """(rows, columns, windows, bins) in single precision, and the unit of each window, which makes that safe.

        A window that passes the end of its trace, or begins or ends in a mute, is zero.
        """
        starts, last = first + self.offsets, traces.shape[-1] - self.width
        pieces = sliding_window_view(traces, self.width, axis=-1)[..., np.minimum(starts, last), :]
        edges = pieces[..., [0, 1, -2, -1]] != 0
        live = (starts <= last) & (edges[..., 0] | edges[..., 1]) & (edges[..., 2] | edges[..., 3])
        units = np.maximum(np.abs(pieces).max(axis=(0, 1)).max(axis=1), np.finfo(traces.dtype).tiny)
        pieces = (pieces * (live / units).astype(traces.dtype)[..., None]).astype(np.float32, "C", copy=False)
        spectra = pieces.reshape(-1, self.width) @ _transform(self.width, self.bins)
        return spectra.view(np.complex64).reshape(*live.shape, -1), units.astype(np.float64)


@lru_cache(maxsize=4)
def _transform(width: int, bins: int) -> Floats:
    """(width, 2 bins): the taper, and then real and imaginary parts in turn."""
    return np.fft.rfft(np.diag(hann(width)))[:, :bins].astype(np.complex64, "C").view(np.float32)


class Observed(NamedTuple):
    """Sums over live traces. The first axis counts windows; where there is a last axis of bins, the sum is a power."""

    traces: Floats  # (windows,)
    power: Floats  # (windows, bins)
    pairs: Floats  # (windows, 2): of near and of far neighbours
    cross_power: Floats  # (windows, 2, bins): of those pairs, along their dip
    auto_power: Floats
    lagged_cross_power: Floats  # (windows, 2, LAGS, bins): across and along the lines of the map, at equal times
    lagged_pairs: Floats  # (windows, 2, LAGS)
    extra: Floats  # (windows, k): whatever else is to be averaged

    @property
    def mean_power(self) -> Floats:
        return self.power / np.maximum(self.traces, 1e-300)[:, None]

    @property
    def coherence(self) -> Floats:
        return self.cross_power / (self.auto_power + 1e-300)

    def weighted(self, weight: Floats, scale: Floats | float = 1.0) -> "Observed":
        """With a weight for each window, and the powers times `scale`, which may differ by window too."""
        scales = (1, scale, 1, scale, scale, scale, 1, 1)
        return Observed(*((sums.T * weight * factor).T for sums, factor in zip(self, scales, strict=True)))

    def of_windows(self, chosen: NDArray[np.bool_]) -> "Observed":
        return Observed(*(sums[chosen] for sums in self))


def observe(patch: Traces, windows: NoiseWindows, first: int, extra: Floats) -> Observed:
    """Of a patch (rows, columns, n) of the map. `extra` is (rows, columns, windows, k)."""
    spectra, units = windows.spectra(patch, first)
    power = power_of(spectra)
    weight = _ordinary(power.reshape(-1, *power.shape[2:])).reshape(power.shape[:3])
    spectra *= np.sqrt(weight)[..., None]
    power *= weight[..., None]
    along = int(patch.shape[1] >= patch.shape[0])
    shared = zip(*(_along_dip(spectra, power, weight > 0, lag, along) for lag in (NEAR, FAR)), strict=True)
    pairs, cross_power, auto_power = (np.stack(sums, axis=1) for sums in shared)
    lagged = _lagged_products(spectra.view(np.float32))
    sums = Observed(
        weight.sum(axis=(0, 1)),
        power.sum(axis=(0, 1)),
        pairs,
        cross_power,
        auto_power,
        lagged[..., ::2] + lagged[..., 1::2],
        _lagged_products(np.sqrt(weight)),
        (extra * weight[..., None]).sum(axis=(0, 1)),
    )
    return sums.weighted(np.ones(len(units)), units**2)


def combine(patches: Sequence[Observed]) -> Observed:
    """The sum of patches brought to their median level, less the windows in which one is unlike the rest."""
    power = np.array([patch.mean_power for patch in patches])
    loudness = power.sum(axis=2)
    levels = _live_median((loudness / (_live_median(loudness) + 1e-300)).T)
    scales = 1 / np.where(levels > 0, levels, 1)
    weights = _ordinary(power * scales[:, None, None])
    parts = (patch.weighted(weight, scale) for patch, weight, scale in zip(patches, weights, scales, strict=True))
    return Observed(*map(sum, zip(*parts, strict=True)))  # type: ignore[arg-type]


def _dominant_frequency(traces: Traces) -> float:
    """The centroid of the power that stands clear of the floor, in cycles per sample: noise hardly moves it."""
    size = np.abs(traces).max(axis=1, keepdims=True)
    power = power_of(np.fft.rfft(traces / np.where(size > 0, size, 1))).sum(axis=0)
    nu = np.fft.rfftfreq(traces.shape[1])
    power = np.convolve(power, hann(len(power) // 16 + 1), "same")
    weight = np.maximum(power - 2 * np.quantile(power, 0.2), 0)
    return float(max(nu @ weight / weight.sum(), nu[1])) if weight.any() else 0.25


def _live_median(values: Floats) -> Floats:
    """Along the first axis, of the values that are not zero."""
    ranked = np.sort(np.ascontiguousarray(values.reshape(len(values), -1).T))
    live, ends = np.count_nonzero(ranked, axis=1), len(values) * np.arange(1, len(ranked) + 1) - 1
    lower, upper = (ranked.ravel()[ends - np.maximum(live - k, 0) // 2] for k in (0, 1))
    return np.asarray((lower + upper) / 2).reshape(values.shape[1:])


def _ordinary(power: Floats) -> Floats:
    """A weight for each (member, window) of `power`: 0 where it is dead, or far above the median of the members."""
    tiny = (
        1e-30 if power.dtype == np.float32 else 1e-300
    )  # far under any power that counts, and no ratio to it overflows
    excess = (power / (_live_median(power) + tiny)).mean(axis=2, dtype=np.float64)
    weight = (excess > 0) / (1 + np.minimum(excess / (BURST * _live_median(excess) + 1e-300), 1e6) ** 4)
    return np.asarray(weight, power.dtype)


def _pairs(values: NDArray, lag: int, axis: int) -> tuple[NDArray, NDArray]:
    """The values of the traces that are `lag` apart along an axis of the map, which comes first."""
    values = values.swapaxes(0, axis)
    return values[lag:], values[: max(len(values) - lag, 0)]


def _lagged_products(values: Floats) -> Floats:
    """(rows, columns, windows, ...) as (windows, 2, LAGS, ...): the sums of products along either axis."""
    values = np.ascontiguousarray(values)
    sums = [[np.einsum("ij...,ij...->...", *_pairs(values, lag, axis)) for lag in range(LAGS)] for axis in (0, 1)]
    return np.moveaxis(np.array(sums), 2, 0)


@lru_cache(maxsize=4)
def _turns(lag: int, bins: int) -> Spectra:
    """(trial shifts, bins)"""
    return np.exp(2j * np.pi * STEEPEST[lag] * np.outer(np.linspace(-1, 1, TRIAL_SHIFTS), np.arange(bins)))


def _along_dip(spectra: Spectra, power: Floats, live: Mask, lag: int, axis: int) -> tuple[Floats, ...]:
    """The number of pairs `lag` apart, their cross-power along the dip that fits best, and their auto-power."""
    a, b = _pairs(spectra, lag, axis)
    one, other = _pairs(power, lag, axis)
    both = np.logical_and(*_pairs(live, lag, axis)).astype(power.dtype)
    pairs, auto = both.sum(axis=(0, 1)), np.einsum("ijw,ijwf->wf", both, one + other).astype(np.float64) / 2
    turns = _turns(lag, spectra.shape[-1])
    # Half whitening sharpens the dip, but leaves its choice to the strong frequencies: noise cannot pick its own.
    balance = 1 / (np.sqrt(auto) * np.sqrt(auto.sum(axis=1, keepdims=True)) + 1e-300)
    shared = np.zeros_like(auto)
    for group in np.array_split(a * b.conj(), max(round(len(a) / ONE_DIP), 1)):
        cross = group.sum(axis=(0, 1))
        fit = smoothed(((cross * balance) @ turns.T).real, 0.8)  # dips change little from window to window
        shared += (cross * turns[fit.argmax(axis=1)]).real
    return pairs, shared, auto
