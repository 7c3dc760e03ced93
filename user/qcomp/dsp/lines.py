"""The traces of a tile as lines of neighbours: along inlines, and on a 3-D survey along crosslines too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qcomp.core.aliases import Floats, Indices, Mask

BEYOND = 1e-3  # the weight of a value held beyond the last known one, against one between two known ones


class Direction(NamedTuple):
    """All the lines of one direction, end to end: their `traces` in order, and each one's `line` and `position`."""

    traces: Indices
    line: Indices
    position: Indices

    def of(self, chosen: Mask) -> "Direction":
        """With only the `chosen` traces."""
        kept = chosen[self.traces]
        return Direction(self.traces[kept], self.line[kept], self.position[kept])


class Lines:
    """From the traces' `places` on the map."""

    def __init__(self, places: Indices) -> None:
        self.directions = [_direction(places, axis) for axis in (1, 0) if axis == 1 or np.ptp(places[:, 0])]

    def smoothed(self, values: Floats, smooth: Callable[..., Floats]) -> Floats:
        """`smooth(values, line=)` along one direction, and then along the other."""
        result = values.astype(np.float64)
        for traces, line, _ in self.directions:
            result[traces] = smooth(result[traces], line=line)
        return result

    def interpolated(self, values: Floats, known: Mask) -> Floats:
        """Linear between the `known` values of each line, favouring the direction in which they are nearer."""
        result, known = np.where(known, values, 0.0), known.copy()
        while not known.all():
            total, weight = np.zeros((2, len(values)))
            for direction in self.directions:
                traces, between, nearness = _between_known(direction, result, known)
                total[traces] += nearness * between
                weight[traces] += nearness
            if not (reached := weight > 0).any():  # an island, on no line with a known value
                return np.where(known, result, np.median(result[known]))
            result[reached] = total[reached] / weight[reached]
            known |= reached
        return result


def _direction(places: Indices, axis: int) -> Direction:
    order = np.lexsort((places[:, axis], places[:, 1 - axis]))
    return Direction(order, places[order, 1 - axis], places[order, axis])


def _between_known(direction: Direction, values: Floats, known: Mask) -> tuple[Indices, Floats, Floats]:
    """The traces that are not known, their values from the known ones each side, and the weights of those values."""
    traces, line, position = direction
    given, wanted = np.flatnonzero(known[traces]), np.flatnonzero(~known[traces])
    following = np.searchsorted(given, wanted)
    before, after = given[np.maximum(following - 1, 0)], given[np.minimum(following, len(given) - 1)]
    has_before = (before < wanted) & (line[before] == line[wanted])
    has_after = (after > wanted) & (line[after] == line[wanted])
    before, after = np.where(has_before, before, after), np.where(has_after, after, before)
    behind, ahead = np.abs(position[wanted] - position[before]), np.abs(position[after] - position[wanted])
    first, last = values[traces[before]], values[traces[after]]
    nearness = np.where(has_before & has_after, 1.0, BEYOND * (has_before | has_after)) / np.maximum(behind * ahead, 1)
    return traces[wanted], first + (last - first) * behind / np.maximum(behind + ahead, 1), nearness


def line_ends(line: Indices) -> tuple[Indices, Indices]:
    """For each of the values of lines that lie end to end: where its line starts, and where the next one does."""
    edges = np.concatenate([[0], np.flatnonzero(line[1:] != line[:-1]) + 1, [len(line)]])
    return np.repeat(edges[:-1], np.diff(edges)), np.repeat(edges[1:], np.diff(edges))


def running_median(values: Floats, width: int, ends: str, line: Indices | None = None) -> Floats:
    """Over an odd `width`, within each `line`. Beyond its `ends` a line holds its "edge" value, or will "reflect"."""
    reach, index = width // 2, np.arange(len(values))
    result = np.sort(sliding_window_view(np.pad(values, reach), width), axis=1)[:, reach].astype(np.float64)
    first, stop = line_ends(0 * index if line is None else line)
    cut = np.flatnonzero((index - reach < first) | (index + reach >= stop))
    window, first, last = cut[:, None] + np.arange(-reach, reach + 1), first[cut, None], stop[cut, None] - 1
    if ends == "reflect":
        span = np.maximum(last - first, 1)
        window = first + span - np.abs((window - first) % (2 * span) - span)
    result[cut] = np.sort(values[np.clip(window, first, last)], axis=1)[:, reach]
    return result


def running_mean(values: Floats, width: int, line: Indices | None = None) -> Floats:
    """Over those of the `width` values round each that lie in its `line`."""
    index = np.arange(len(values))
    first, stop = line_ends(0 * index if line is None else line)
    first, stop = np.maximum(index - (width - 1) // 2, first), np.minimum(index + width // 2 + 1, stop)
    sums = np.add.reduceat(np.append(values, 0.0), np.column_stack([first, stop]).ravel())[::2]
    return np.asarray(sums / (stop - first))
