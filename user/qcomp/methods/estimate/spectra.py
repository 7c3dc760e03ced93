"""Power and trace-to-trace coherence in short windows, as sums that add up over patches of traces."""

from dataclasses import dataclass

import numpy as np

from qcomp.core.aliases import Floats, Indices, Traces
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError
from qcomp.dsp.measures import mean_frequency
from qcomp.dsp.windows import hann

PATCH = 24  # neighbouring traces that are measured together and taken to share one dip
PERIODS = 7  # of the mean frequency in a window
FEWEST_WINDOWS, MOST_WINDOWS, MOST_FREQUENCIES = 4, 48, 65
FEWEST_SAMPLES = 64
BURST = 20  # a window is held to this many times the median power of its patch


@dataclass(frozen=True)
class Windows:
    """Windows of `width` samples, `hop` apart, and the lowest `bins` frequencies of each."""

    time: Axis
    width: int
    hop: int
    bins: int

    @classmethod
    def for_data(cls, sample: Traces, time: Axis, span: int, periods: float = PERIODS) -> "Windows":
        """Windows that suit these traces, of which `span` samples will be used."""
        size = np.abs(sample).max(axis=1, keepdims=True)
        if not size.any():
            raise QcompError("the traces are all dead, so there is nothing to measure")
        centred = (sample - sample.mean(axis=1, keepdims=True)) / np.where(size > 0, size, 1)
        width = 2 * round(min(max(periods / max(mean_frequency(centred, 1.0), 1e-4), 48), span / 4) / 2)
        if span < FEWEST_SAMPLES:
            raise QcompError(
                f"{max(span, 0)} samples are too few to measure a spectrum against time; it takes {FEWEST_SAMPLES}"
            )
        hop = max(width // 3, -(-(span - width) // (MOST_WINDOWS - 1)))
        return cls(time, width, hop, min(width // 2 + 1, round(MOST_FREQUENCIES * periods / PERIODS)))

    @property
    def frequency(self) -> Axis:
        return Axis(self.bins, 1 / (self.width * self.time.d))

    @property
    def overlap(self) -> float:
        """Windows per half width, and so roughly per independent measurement."""
        return max(self.width / (2 * self.hop), 1)

    def count(self, span: int) -> int:
        return max((span - self.width) // self.hop + 1, 1)

    def centres(self, first: Indices, count: int) -> Indices:
        """The middle sample of each of `count` windows that start from `first`, per trace."""
        return first[:, None] + self.hop * np.arange(count) + self.width // 2


@dataclass(frozen=True)
class Spectra:
    """Sums over the live windows. Rows are windows and columns frequencies."""

    traces: Floats  # (windows,)
    power: Floats
    pairs: Floats  # (windows,), of live neighbours
    cross_power: Floats  # the power that neighbours have in common, along their dip
    auto_power: Floats  # their whole power
    extra: Floats  # (windows, k): whatever else was to be averaged

    def __add__(self, other: "Spectra") -> "Spectra":
        return Spectra(*(mine + getattr(other, name) for name, mine in vars(self).items()))

    def mean(self, sums: Floats) -> Floats:
        return sums / np.maximum(self.traces, 1)[:, None]

    @property
    def coherence(self) -> Floats:
        """The share of the power that is signal, smoothed a little and less what chance would give."""
        cross_power, auto_power = (
            _smooth(self.cross_power / (self.auto_power + 1e-300)),
            _smooth((self.auto_power > 0).astype(np.float64)),
        )
        chance = 0.6 / np.sqrt(np.maximum(self.pairs, 1))[:, None]
        return np.clip((cross_power / np.maximum(auto_power, 1e-9) - chance) / (1 - chance), 0, 0.9999)

    @property
    def coherent(self) -> bool:
        """Whether neighbours are alike at all. In unrelated traces coherence says nothing about noise."""
        enough = self.pairs >= 8
        return bool(
            enough.any() and np.quantile(self.cross_power[enough].sum(1) / self.auto_power[enough].sum(1), 0.75) > 0.4
        )


def _smooth(values: Floats) -> Floats:
    for _ in range(2):
        padded = np.pad(values, [(1, 1), (0, 0)], mode="edge")
        values = (0.25 * (padded[:-2] + padded[2:]) + 0.5 * values).T
    return values


def measure(patch: Traces, windows: Windows, centres: Indices, last: int, extra: Floats, whole: bool = True) -> Spectra:
    """The spectra of a patch in the windows at `centres` (traces, windows) that end by sample `last`.

    With `whole`, a window that touches a mute is left out. Every trace is scaled to the same power.
    """
    n, width = patch.shape[1], windows.width
    index = centres[..., None] + np.arange(width) - width // 2
    pieces = patch[np.arange(len(patch))[:, None, None], np.minimum(index, n - 1)].astype(np.float64)
    live = (index[..., -1] < last) & (np.count_nonzero(pieces, axis=2) > (0.6 if whole else 0.25) * width)
    if whole:
        live &= pieces[..., :2].any(axis=2) & pieces[..., -2:].any(axis=2)
    pieces /= np.maximum(np.abs(pieces).max(axis=(1, 2), keepdims=True), 1e-300)
    spectra = np.fft.rfft(pieces * hann(width))[..., : windows.bins] * live[..., None]

    # Scale by a trace's level relative to its neighbours in the same windows, so a mute does not count.
    level = (np.abs(spectra) ** 2).sum(axis=2)
    typical = np.maximum(level.sum(axis=0) / np.maximum(live.sum(axis=0), 1), 1e-300)
    own = (level / typical).sum(axis=1) / np.maximum(live.sum(axis=1), 1)
    scale = live / np.maximum(own[:, None] * np.average(typical, weights=live.sum(axis=0) + 1e-300), 1e-200)
    ranked = np.sort(level * scale, axis=0)
    median = ranked[-1 - np.maximum(live.sum(axis=0) - 1, 0) // 2, np.arange(level.shape[1])]
    scale *= np.minimum(BURST * median / np.maximum(level * scale, 1e-200), 1)
    spectra *= np.sqrt(scale)[..., None]
    power = np.abs(spectra) ** 2

    both = live[1:] & live[:-1]
    nu = np.arange(windows.bins) / width
    cross = (spectra[1:] * spectra[:-1].conj()).sum(axis=0)
    turns = np.exp(2j * np.pi * np.outer(np.linspace(-1, 1, 81) * width / 16, nu))  # trial dips
    dips = turns[(cross @ turns.T).real.argmax(axis=1)]
    auto_power = (0.5 * (power[1:] + power[:-1]) * both[..., None]).sum(axis=0)
    sums = (
        live.sum(axis=0),
        power.sum(axis=0),
        both.sum(axis=0),
        (cross * dips).real,
        auto_power,
        (extra * live[..., None]).sum(axis=0),
    )
    return Spectra(*(np.asarray(total, dtype=np.float64) for total in sums))
