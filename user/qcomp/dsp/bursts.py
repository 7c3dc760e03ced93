"""Keeping spikes, bursts and noisy traces out of a filter that would spread them to their neighbours."""

import numpy as np

from qcomp.core.aliases import Floats, Mask
from qcomp.dsp.fk import Spectra

# Trust in a window falls from 1 to 0 between these multiples of the median power of five traces round it. What is
# three traces wide, in either direction, sets that median itself and is left alone.
BURST, AROUND = (2.5, 4.0), 2
# A trace is odd as a whole where a third of its windows are this much louder than on the traces round it.
LOUD, LOUD_QUANTILE = 2.5, 2 / 3


def reach(radius: int) -> int:
    """How far away a trace can change what `bridge_bursts` does, along an axis on which patches have this radius."""
    return max(radius // 2, AROUND) + 1 if radius else 0


def bridge_bursts(spectra: Spectra, power: Floats, live: Mask, radii: tuple[int, int]) -> Floats:
    """Replace odd windows of (rows, columns, windows, bins) with their neighbours', and return the trust in each.

    `power` is that of each window, 1 being negligible. Dead traces and those that are odd as a whole get no trust.
    """
    axes = [axis for axis in (0, 1) if radii[axis]]
    usual = np.maximum.reduce([_median_of_five(power, live, axis) for axis in axes])
    trust = np.clip((BURST[1] - power / np.maximum(usual, 1)) / (BURST[1] - BURST[0]), 0, 1)
    trust *= (live & ~_loud(power, live, radii))[..., None]

    odd = np.nonzero((trust < 1) & trust.any(axis=2, keepdims=True))
    total, weight = np.zeros_like(spectra[odd]), np.full(len(odd[0]), 1e-3)
    for axis in axes:
        for step in (-1, 1):
            beside = tuple(np.clip(i + step * (k == axis), 0, trust.shape[k] - 1) for k, i in enumerate(odd))
            total += trust[beside][:, None] * spectra[beside]
            weight += trust[beside]
    spectra[odd] += (1 - trust[odd])[:, None] * (total / weight[:, None] - spectra[odd])
    spectra[~trust.any(axis=2)] = 0
    return np.asarray(trust)


def _median_of_five(power: Floats, live: Mask, axis: int) -> Floats:
    """A missing neighbour counts as loud as the trace itself only if the opposite one is missing too."""
    present = np.where(live[..., None], power, np.nan)
    sides = [np.roll(present, k, axis) for k in (1, -1, 2, -2)]
    a, b, c, d = (np.where(np.isnan(sides[i]), sides[i ^ 1], sides[i]) for i in range(4))
    lower, upper = np.fmax(np.fmin(a, b), np.fmin(c, d)), np.fmin(np.fmax(a, b), np.fmax(c, d))
    return np.asarray(np.fmax(np.fmin(lower, upper), np.fmin(np.fmax(lower, upper), power)))


def _loud(power: Floats, live: Mask, radii: tuple[int, int]) -> Mask:
    """Against the quieter direction, since bad traces come in runs along one."""
    rank = int(LOUD_QUANTILE * power.shape[2])
    loudness = np.where(live, np.partition(power, rank, axis=2)[..., rank], np.inf)
    usual = np.full(live.shape, np.inf)
    for axis in np.flatnonzero(radii):
        far = reach(radii[axis]) - 1
        around = np.sort([np.roll(loudness, k, axis) for k in range(-far, far + 1)], axis=0)
        usual = np.minimum(usual, np.take_along_axis(around, np.isfinite(around).sum(axis=0)[None] // 2, axis=0)[0])
    return np.asarray(loudness > LOUD * np.maximum(usual, 1))
