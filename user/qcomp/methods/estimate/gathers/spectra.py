"""Short spectra of gathers, in windows that follow the moveout, for a few groups of offsets each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qcomp.core.aliases import Floats, Traces
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError
from qcomp.core.moveout import Moveout
from qcomp.core.offsets import Moveouts, gathers_of
from qcomp.core.rows import Rows
from qcomp.core.source import Block, Source
from qcomp.dsp.measures import mean_frequency, unmuted
from qcomp.dsp.windows import hann
from qcomp.methods.design import design_traces, measurable

MOST_GATHERS = 24  # they share their geology, which soon sets the limit
PERIODS = 9  # of the mean frequency in a window: short enough for a far trace to hold one between its mutes
SHORTEST, MOST_BINS, HOPS = 32, 48, 3
GROUPS, SMALLEST_GROUP = 10, 3  # of offsets in a gather, and traces in each: two pairs to tell signal from noise
RESIDUAL, LAGS = 0.05, 41  # of a window: the most moveout that may be left from trace to trace; and trials within it
MEAN_OVER_MEDIAN = 1.3  # of the power of two differences, of which aligning the traces has taken a little
NOISE_BINS = (
    3  # each side: the noise is a median over these and over the groups, so that no chance dip passes for signal
)
LARGEST_STRETCH = 1.5  # the usual mute; beyond it the stretch changes too much within a window

Integrals = Callable[[Rows], Floats]
"""What is to be followed along the rays, as (traces or 1, terms, samples) against zero-offset time."""


class Window(NamedTuple):
    """One window of one gather. Rows are the groups of offsets that are live in it."""

    number: int  # type: ignore[assignment]
    power: Floats  # (groups, bins)
    noise: Floats
    traces: Floats  # (groups,)
    stretch: Floats  # (groups,)
    along: Floats  # (groups, terms)
    stretch_change: Floats  # of those two, from the middle of the window's energy to its late side
    along_change: Floats

    def nearest(self) -> "Window":
        """With only the first group of offsets."""
        return Window(self.number, *(values[:1] for values in self[1:]))

    def sides(self) -> list["Window"]:
        """As it is early and late."""
        changes = [(sign * self.stretch_change, sign * self.along_change) for sign in (-1, 1)]
        return [self._replace(stretch=self.stretch + a, along=self.along + b) for a, b in changes]

    @property
    def signal(self) -> Floats:
        return np.maximum(self.power - self.noise, 1e-12 * self.power.max() + 1e-300)


class GatherSpectra(NamedTuple):
    """Frequencies are those after NMO. Window k is centred on the zero-offset time `times[k]`."""

    width: int
    frequency: Axis
    times: Floats
    gathers: int
    windows: list[Window]


def measure_gathers(source: Source, moveouts: Moveouts, integrals: Integrals, samples: slice) -> GatherSpectra:
    """Within these `samples` of zero-offset time, on gathers from end to end of the source."""
    time, design = source.time, design_traces(source).samples[:, samples]
    span = samples.stop - samples.start
    if span < 2 * SHORTEST or not design.any():
        raise QcompError(f"{max(span, 0)} live samples are too few to measure a spectrum against time")
    level = design / np.maximum(_envelope(design), 1e-300)
    width = 2 * round(np.clip(PERIODS / max(mean_frequency(level, 1.0), 1e-4), SHORTEST, span / 2) / 2)
    first = np.arange(max(samples.start - width // 2, 0), samples.stop - width + 1, width // HOPS)
    bins = min(width // 2 + 1, MOST_BINS)

    pieces = gathers_of(source.geometry, lambda rows: moveouts.take(rows).offset).some(MOST_GATHERS)
    each = [
        found for found in source.map(partial(_measure, time, moveouts, integrals, first, width, bins), pieces) if found
    ]
    if not each:
        raise QcompError(f"no gather has {SMALLEST_GROUP} live traces in a window; sort the traces into CMP gathers")
    centres = time.o + time.d * (first + (width - 1) / 2)
    return GatherSpectra(
        width, Axis(bins, 1 / (width * time.d)), centres, len(each), [w for found in each for w in found]
    )


def _envelope(traces: Traces) -> Floats:
    """The level that all the traces share, so that loud early times do not set the windows' length alone."""
    width = max(traces.shape[1] // 8, 1)
    return np.sqrt(np.convolve(np.mean(np.square(traces, dtype=np.float64), axis=0), np.hanning(width + 2), "same"))


def flattened(traces: Traces, moveout: Moveout, time: Axis) -> tuple[Traces, np.ndarray]:
    """The traces after NMO, and where they are live."""
    from qcomp.operators.warp import warp  # loads Numba

    live = unmuted(traces)
    if not moveout.nmo:
        position = (moveout.recorded(time) - time.o) / time.d
        live = np.take_along_axis(live, np.minimum(position, time.n - 1).astype(np.intp), axis=1)
        traces, live = warp(traces, position), live & (position < time.n - 1)
    return traces, live & (moveout.stretch(time) < LARGEST_STRETCH)


def _measure(
    time: Axis, moveouts: Moveouts, integrals: Integrals, first: np.ndarray, width: int, bins: int, block: Block
) -> list[Window]:
    moveout, taper = moveouts.take(block.rows), hann(width)
    traces, live = flattened(measurable(block)[0], moveout, time)
    vertical = integrals(block.rows)
    along = np.stack([moveout.along_ray(term, time) for term in vertical.swapaxes(0, 1)], axis=1)
    stretch, order, windows = moveout.stretch(time), np.argsort(moveout.offset, kind="stable"), []
    for number, start in enumerate(first):
        cut = slice(start, start + width)
        rows = order[live[order, cut].all(axis=1)]
        if len(rows) < SMALLEST_GROUP:
            continue
        spectra, groups = _aligned(traces[rows], live[rows], start, taper, bins), _groups(len(rows))
        power, unshared = np.array([_powers(spectra[group]) for group in groups]).swapaxes(0, 1)
        mean, trend = _moments(np.mean(np.square(traces[rows, cut] * taper, dtype=np.float64), axis=0))
        paths = [
            _by_group(values[rows, ..., cut] @ weights, groups)
            for weights in (mean, trend)
            for values in (stretch, along)
        ]
        counts = np.array([len(group) for group in groups], float)
        windows.append(Window(number, power, _typical(unshared, paths[0]), counts, *paths))
    return windows


def _moments(energy: Floats) -> tuple[Floats, Floats]:
    """Weights for the mean of a quantity where the energy is, and for its change in one deviation of time."""
    mean = (energy + 1e-300) / (energy + 1e-300).sum()
    since = np.arange(len(mean)) - mean @ np.arange(len(mean))
    return mean, mean * since / np.sqrt(mean @ since**2 + 1e-300)


def _groups(traces: int) -> list[np.ndarray]:
    return np.array_split(np.arange(traces), min(traces // SMALLEST_GROUP, GROUPS))


def _aligned(traces: Traces, live: np.ndarray, start: int, taper: Floats, bins: int) -> np.ndarray:
    """The spectra of one window, which follows whatever moveout NMO has left, as far as the mutes allow."""
    width, rows = len(taper), np.arange(len(traces))[:, None]
    nu, trials = np.arange(bins) / width, np.linspace(-RESIDUAL, RESIDUAL, LAGS) * width

    def spectra_at(first: np.ndarray) -> np.ndarray:
        return np.fft.rfft(traces[rows, first[:, None] + np.arange(width)].astype(np.float64) * taper)[:, :bins]

    def lags(spectra: np.ndarray) -> Floats:
        match = ((spectra[1:] * spectra[:-1].conj()) @ np.exp(2j * np.pi * np.outer(nu, trials))).real
        return np.cumsum(np.append(0, trials[match.argmax(axis=1)]))

    earliest, latest = live.argmax(axis=1), live.shape[1] - live[:, ::-1].argmax(axis=1) - width
    wanted = start + np.rint(lags(spectra_at(np.full(len(traces), start)))).astype(np.intp)
    spectra = spectra_at(np.clip(wanted, earliest, latest))
    return np.asarray(spectra * np.exp(2j * np.pi * np.outer(lags(spectra), nu)))


def _powers(spectra: np.ndarray) -> tuple[Floats, Floats]:
    """The mean power of some neighbours, and the part that they do not share. A trace's own gain does not count."""
    size = np.linalg.norm(spectra, axis=1, keepdims=True)
    spectra = spectra * (size.mean() / np.maximum(size, 1e-300))
    return np.mean(np.abs(spectra) ** 2, axis=0), np.mean(np.abs(np.diff(spectra, axis=0)) ** 2, axis=0) / 2


def _by_group(values: Floats, groups: list[np.ndarray]) -> Floats:
    return np.array([values[group].mean(axis=0) for group in groups])


def _typical(unshared: Floats, stretch: Floats) -> Floats:
    """The noise of each group: the usual one as it was recorded, or its own if that is more, stretched by NMO."""
    bins = np.arange(unshared.shape[1])
    recorded = np.array([np.interp(bins / beta, bins, row) / beta for row, beta in zip(unshared, stretch, strict=True)])
    padded = np.pad(recorded, [(0, 0), (NOISE_BINS, NOISE_BINS)], mode="reflect")
    typical = MEAN_OVER_MEDIAN * np.median(sliding_window_view(padded, 2 * NOISE_BINS + 1, axis=1), axis=(0, 2))
    own = np.maximum(typical, np.median(sliding_window_view(padded, 2 * NOISE_BINS + 1, axis=1), axis=2))
    return np.array([beta * np.interp(bins * beta, bins, row) for beta, row in zip(stretch, own, strict=True)])
