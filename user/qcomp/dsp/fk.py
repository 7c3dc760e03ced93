"""Filtering in overlapping patches of frequency and wavenumber, along a line or over a map.

Time and space are cut into windows that overlap by half, under a sine taper that is applied on the way in and on
the way out. With weights of 1 the data come back unchanged.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats, Indices, Traces

Spectra = NDArray[np.complexfloating]
Patch = tuple[slice, slice]

BRIDGED = 2  # missing traces in a row that are filled from both sides; wider gaps are mirrored, as edges are


def sine_taper(hop: int) -> Floats:
    """Of two hops. A hop of 0 stands for an axis that is not transformed."""
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) if hop else np.ones(1)


def window_centres(n: int, hop: int) -> Indices:
    """The middle sample of each window of `to_windows`."""
    return np.minimum(hop * np.arange(-(-n // hop) + 1), n - 1)


def to_windows(traces: Traces, hop: int, bins: int) -> Spectra:
    """(..., n) as (..., windows, bins). White noise of variance 1 has the power `hop`."""
    n = traces.shape[-1]
    padded = np.zeros((*traces.shape[:-1], hop * (-(-n // hop) + 2)), traces.dtype)
    padded[..., hop : hop + n] = traces
    halves = padded.reshape(*traces.shape[:-1], -1, hop)
    windows = np.concatenate([halves[..., :-1, :], halves[..., 1:, :]], axis=-1)
    parts = windows.reshape(-1, 2 * hop) @ _time_transform(hop, bins).astype(traces.dtype)
    return parts.view(np.result_type(traces.dtype, np.complex64)).reshape(*windows.shape[:-1], bins)


def from_windows(spectra: Spectra, hop: int, n: int) -> Traces:
    bins, real = spectra.shape[-1], spectra.real.dtype
    twice = np.where(np.arange(bins) % hop, 2, 1).repeat(2)  # each bin stands for its negative frequency too
    inverse = (_time_transform(hop, bins) * twice / (2 * hop)).T.astype(real)
    windows = (np.ascontiguousarray(spectra).view(real).reshape(-1, 2 * bins) @ inverse).reshape(
        *spectra.shape[:-1], -1
    )
    samples = windows[..., :-1, hop:] + windows[..., 1:, :hop]
    return samples.reshape(*spectra.shape[:-2], -1)[..., :n]


def patches(live: NDArray[np.bool_], hops: tuple[int, int]) -> Iterator[Patch]:
    """Those of a map that hold a trace. Their sum is whole from one hop inside the edges."""
    sizes = [max(2 * hop, 1) for hop in hops]
    starts = (range(0, n - size + 1, max(hop, 1)) for n, size, hop in zip(live.shape, sizes, hops, strict=True))
    for row, column in product(*starts):
        if live[patch := (slice(row, row + sizes[0]), slice(column, column + sizes[1]))].any():
            yield patch


def to_wavenumbers(patch: Spectra, live: NDArray[np.bool_], hops: tuple[int, int]) -> Spectra:
    """Along the first two axes of (rows, columns, windows, bins)."""
    down, across = (_space_transform(hop, patch.dtype) for hop in hops)
    return _transformed(_filled(patch, live), down, across)


def from_wavenumbers(waves: Spectra, hops: tuple[int, int]) -> Spectra:
    down, across = (_space_transform(hop, waves.dtype).conj().T / max(2 * hop, 1) for hop in hops)
    return _transformed(waves, down, across)


def wavenumber_power(correlation: Floats, hop: int) -> Floats:
    """The power in each wavenumber of a patch, for noise with this correlation at lags 0, 1, ... traces."""
    taper = sine_taper(hop)
    overlap = np.correlate(taper, taper, "full")[len(taper) - 1 :]
    overlap[: len(correlation)] *= correlation[: len(taper)]
    overlap[len(correlation) :] = 0
    return np.asarray(2 * np.fft.fft(overlap).real - overlap[0])


@lru_cache(maxsize=4)
def _time_transform(hop: int, bins: int) -> Floats:
    """(2 hop, 2 bins): the taper, and then real and imaginary parts in turn."""
    return np.ascontiguousarray(np.fft.rfft(np.diag(sine_taper(hop)))[:, :bins]).view(np.float64)


@lru_cache(maxsize=8)
def _space_transform(hop: int, dtype: np.dtype[Any]) -> Spectra:
    return np.fft.fft(np.diag(sine_taper(hop)), axis=0).astype(dtype)


def _transformed(patch: Spectra, down: Spectra, across: Spectra) -> Spectra:
    result = across @ patch.reshape(*patch.shape[:2], -1)
    return np.asarray(down @ result.reshape(len(down), -1) if len(down) > 1 else result).reshape(patch.shape)


def _filled(patch: Spectra, live: NDArray[np.bool_]) -> Spectra:
    """With stand-ins for missing traces. Zeros would scatter every event over all wavenumbers, and dim it."""
    if live.all():
        return patch
    patch, live = patch.copy(), live.copy()
    _fill_rows(patch, live)
    _fill_rows(patch.swapaxes(0, 1), live.T)
    return patch


def _fill_rows(patch: Spectra, live: NDArray[np.bool_]) -> None:
    """Changes both."""
    count = live.shape[1]
    index = np.arange(count)
    left = np.maximum.accumulate(np.where(live, index, -2 * count), axis=1)
    right = np.minimum.accumulate(np.where(live, index, 3 * count)[:, ::-1], axis=1)[:, ::-1]
    mirror = np.where(index - left <= right - index, 2 * left - index, 2 * right - index)
    bridged = right - left <= BRIDGED + 1
    mirrored = (mirror >= 0) & (mirror < count) & np.take_along_axis(live, np.clip(mirror, 0, count - 1), axis=1)
    rows, columns = np.nonzero(~live & (bridged | mirrored))
    one, other = (np.where(bridged, side, mirror)[rows, columns] for side in (left, right))
    patch[rows, columns] = 0.5 * (patch[rows, one] + patch[rows, other])
    live[rows, columns] = True
