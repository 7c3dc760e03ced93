"""The traces of a tile as lines of neighbours: along inlines, and on a 3-D survey along crosslines too."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qcomp.core.aliases import Floats, Indices, Mask

BEYOND = 1e-3  # the weight of a value held beyond the last known one, against one between two known ones


class Lines:
    """From the traces' `places` on the map."""

    def __init__(self, places: Indices) -> None:
        self.directions = [_lines_along(places, axis) for axis in (1, 0) if axis == 1 or np.ptp(places[:, 0])]

    def __iter__(self) -> Iterator[tuple[Indices, Indices]]:
        """Each line of each direction: its traces in order, and their positions along it."""
        return (line for direction in self.directions for line in direction)

    def smoothed(self, values: Floats, smooth: Callable[[Floats], Floats]) -> Floats:
        """`smooth` along every line of one direction, and then of the other."""
        result = values.astype(np.float64)
        for traces, _ in self:
            result[traces] = smooth(result[traces])
        return result

    def interpolated(self, values: Floats, known: Mask) -> Floats:
        """Linear between the `known` values of each line, favouring the direction in which they are nearer."""
        result, known = np.where(known, values, 0.0), known.copy()
        while not known.all():
            total, weight = np.zeros((2, len(values)))
            for traces, position in self:
                if (own := known[traces]).any() and not own.all():
                    share = _nearness(position, position[own])
                    total[traces] += share * np.interp(position, position[own], result[traces[own]])
                    weight[traces] += share
            if not (reached := ~known & (weight > 0)).any():  # an island, on no line with a known value
                return np.where(known, result, np.median(result[known]))
            result[reached] = total[reached] / weight[reached]
            known |= reached
        return result


def _lines_along(places: Indices, axis: int) -> list[tuple[Indices, Indices]]:
    order = np.lexsort((places[:, axis], places[:, 1 - axis]))
    return [
        (line, places[line, axis]) for line in np.split(order, np.flatnonzero(np.diff(places[order, 1 - axis])) + 1)
    ]


def _nearness(position: Indices, known: Indices) -> Floats:
    after = np.searchsorted(known, position)
    behind, ahead = (np.abs(position - known[np.clip(k, 0, len(known) - 1)]) for k in (after - 1, after))
    return np.where((after > 0) & (after < len(known)), 1.0, BEYOND) / np.maximum(behind * ahead, 1)


def running_median(values: Floats, width: int, ends: str) -> Floats:
    """`ends` is a mode of numpy.pad."""
    padded = np.pad(values, width // 2, mode=ends)  # type: ignore[call-overload]
    return np.asarray(np.median(sliding_window_view(padded, width), axis=1))


def running_mean(values: Floats, width: int) -> Floats:
    """Over those of the `width` values round each that exist."""
    sums = (np.convolve(each, np.ones(width))[width // 2 :][: len(values)] for each in (values, np.ones(len(values))))
    return np.divide(*sums)
