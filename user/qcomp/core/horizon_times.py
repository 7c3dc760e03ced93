"""A horizon that has been matched to the data: the time at any of its traces."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats
from qcomp.core.geometry import Geometry
from qcomp.core.rows import Rows, numbers

Keys = tuple[str, ...]
"""Header words, or "trace" for the position in the data."""


class _Interpolant(Protocol):
    def at(self, positions: Floats) -> Floats:
        """The times at (traces, keys) positions."""


class Picks(_Interpolant, Protocol):
    def outside(self, positions: Floats) -> NDArray[np.bool_]:
        """Which positions lie beyond the picks."""

    def lies_among(self, positions: Floats) -> bool:
        """Whether there is a pick in the area that these positions sample."""


@dataclass(frozen=True, eq=False)
class TraceTimes:
    """A horizon on the data's traces. It can be pickled, and shared by threads."""

    keys: Keys  # by which it was matched
    _geometry: Geometry
    _interpolant: _Interpolant

    def take(self, rows: Rows) -> Floats:
        """The time of each of these traces, s."""
        if not len(numbers(rows)):
            return np.empty(0)
        return self._interpolant.at(positions_of(self.keys, self._geometry, rows))


class Listed(NamedTuple):
    times: Floats

    def at(self, positions: Floats) -> Floats:
        return self.times[positions[:, 0].astype(np.intp)]


class Curve(NamedTuple):
    """Linear between picks along one key, and held at the ends."""

    places: Floats
    times: Floats

    def at(self, positions: Floats) -> Floats:
        return np.asarray(np.interp(positions[:, 0], self.places, self.times))

    def outside(self, positions: Floats) -> NDArray[np.bool_]:
        return np.asarray((positions[:, 0] < self.places[0]) | (positions[:, 0] > self.places[-1]))

    def lies_among(self, positions: Floats) -> bool:
        return bool(((self.places >= positions.min()) & (self.places <= positions.max())).any())


def surface_of(places: Floats, times: Floats, probe: Floats, numbered: bool = True) -> Picks:
    from qcomp.core.horizon_map import Surface  # loads SciPy

    return Surface(places, times, probe, numbered)


def positions_of(keys: Keys, geometry: Geometry, rows: Rows) -> Floats:
    if keys == ("trace",):
        return numbers(rows).astype(np.float64)[:, None]
    headers = geometry.headers(rows)
    return np.column_stack([headers[key] for key in keys]).astype(np.float64)
