"""Keeping spikes, bursts and noisy traces out of a filter that would spread them to their neighbours."""

import numpy as np

from qcomp.core.aliases import Floats, Mask
from qcomp.core.rows import chunks

# Trust in a window falls from 1 to 0 between these multiples of the median power of five traces round it. What is
# three traces wide, in either direction, sets that median itself and is left alone.
BURST, AROUND = (2.5, 4.0), 2
# A trace is odd as a whole where a third of its windows are this much louder than on the traces round it.
LOUD, LOUD_QUANTILE = 2.5, 2 / 3
AT_ONCE = 256  # traces, so that their windows stay in the cache


def reach(radius: int) -> int:
    """How far away a trace can change what `bridge_bursts` does, along an axis on which patches have this radius."""
    return max(radius // 2, AROUND) + 1 if radius else 0


def trust_in(power: Floats, live: Mask, radii: tuple[int, int]) -> Floats:
    """From 0 to 1 for each window of (rows, columns, windows), given its `power`, of which 1 is negligible.

    Dead traces and those that are odd as a whole get no trust.
    """
    usual = np.maximum.reduce([_median_of_five(power, live, axis) for axis in (0, 1) if radii[axis]])
    trust = np.clip((BURST[1] - power / np.maximum(usual, 1)) / (BURST[1] - BURST[0]), 0, 1)
    trust *= (live & ~_loud(power, live, radii))[..., None]
    return np.asarray(trust)


def bridge_bursts(spectra: Floats, trust: Floats, radii: tuple[int, int]) -> None:
    """Replace the odd windows of (rows, columns, windows, 2, bins) with their neighbours', in traces with any trust."""
    odd = np.nonzero((trust < 1) & trust.any(axis=2, keepdims=True))
    own = spectra[odd]
    total, weight = np.zeros_like(own), np.full(len(own), 1e-3, trust.dtype)
    for axis in np.flatnonzero(radii):
        for step in (-1, 1):
            beside = tuple(np.clip(i + step * (k == axis), 0, trust.shape[k] - 1) for k, i in enumerate(odd))
            total += trust[beside][:, None, None] * spectra[beside]
            weight += trust[beside]
    spectra[odd] = own + (1 - trust[odd])[:, None, None] * (total / weight[:, None, None] - own)


def _median_of_five(power: Floats, live: Mask, axis: int) -> Floats:
    """Of each trace and two neighbours a side. Those that are missing count as loud as it only if all four are."""
    cells = np.arange(live.size).reshape(live.shape)
    present = np.where(live, cells, -1)
    sides = [np.roll(present, k, axis) for k in (1, -1, 2, -2)]
    for other in (1, 2):  # the opposite one stands in, or else the other pair
        sides = [np.where(sides[i] < 0, sides[i ^ other], sides[i]) for i in range(4)]
    rows, result = power.reshape(live.size, -1), np.empty((live.size, power.shape[2]), power.dtype)
    around = [np.where(side < 0, cells, side).ravel() for side in sides]
    for some in chunks(live.size, AT_ONCE):
        a, b, c, d = (rows[side[some]] for side in around)
        lower, upper = np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))
        result[some] = np.maximum(np.minimum(lower, upper), np.minimum(np.maximum(lower, upper), rows[some]))
    return result.reshape(power.shape)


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
