"""What offset does to absorption.

A reflection at zero-offset time t0 is recorded at t = √(t0² + x²/v²). Snell's law shares the extra time t − t0 among
the layers in proportion to their interval velocity squared, so little of it is spent in the water.

NMO stretches a wavelet W(f) to W(βf), with β = dt0/dt. That is the wavelet of β·t* with the reference frequency f0/β,
which is the one with f0 advanced by β·t*·ln(β)/π.
"""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qcomp.core.aliases import Floats
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError

MOST_STRETCH = 4.0  # far beyond any mute; it bounds t* where the hyperbolas cross
STRETCH_SAMPLES = 5  # each side, about half a wavelet: what is stretched is the wavelet, not a kink of the velocities


class Moveout:
    """The offsets of some traces, and the velocities under them. `QModel.on_gathers` and `qest` take one.

    Parameters
    ----------
    offset : array
        The full offset of each trace, of either sign.
    velocity : float or array of shape (knots,) or (..., knots)
        Rms velocity, in the offsets' unit per s, for all traces or for each. It is linear between the knots.
    times : array or Axis, optional
        The zero-offset times of the knots, s.
    nmo : bool
        Whether the traces have been NMO corrected with these velocities.
    """

    def __init__(
        self, offset: ArrayLike, velocity: ArrayLike, times: Axis | ArrayLike = 0.0, *, nmo: bool = False
    ) -> None:
        self.offset, self.nmo = np.abs(np.ravel(offset).astype(np.float64)), bool(nmo)
        self.times = np.atleast_1d(times.values if isinstance(times, Axis) else np.asarray(times, np.float64))
        values = np.atleast_1d(np.asarray(velocity, np.float64))
        if values.shape[-1] != self.times.size or (np.diff(self.times) <= 0).any():
            raise QcompError(f"{values.shape[-1]} velocities need as many times, rising; there are {self.times.size}")
        self.velocity = values.reshape(-1, self.times.size)
        if len(self.velocity) not in (1, len(self.offset)):
            raise QcompError(f"there are velocities for {len(self.velocity)} traces and {len(self.offset)} offsets")
        if not (np.isfinite(self.offset).all() and np.isfinite(values).all() and values.min() > 0):
            raise QcompError("the offsets must be finite, and the velocities finite and positive")

    def take(self, rows: slice | NDArray[np.integer[Any]]) -> "Moveout":
        other = copy.copy(self)
        other.offset, other.velocity = (
            self.offset[rows],
            self.velocity[rows] if len(self.velocity) > 1 else self.velocity,
        )
        return other

    def rms(self, t0: Floats) -> Floats:
        """(1 or traces, len(t0))"""
        position = np.interp(t0, self.times, np.arange(self.times.size))
        before = position.astype(np.intp)
        after, share = np.minimum(before + 1, self.times.size - 1), position - before
        return self.velocity[:, before] * (1 - share) + self.velocity[:, after] * share

    def recorded(self, time: Axis) -> Floats:
        """(traces, n): when the reflection of each zero-offset time is recorded."""
        return np.sqrt(np.maximum(time.values, 0) ** 2 + (self.offset[:, None] / self.rms(time.values)) ** 2)

    def stretch(self, time: Axis) -> Floats:
        """(traces, n): β at each zero-offset time."""
        k = STRETCH_SAMPLES
        recorded = self.recorded(Axis(time.n + 2 * k, time.d, time.o - k * time.d))
        slope = (recorded[:, 2 * k :] - recorded[:, : -2 * k]) / (2 * k * time.d)
        return np.where(self.offset[:, None] > 0, 1 / np.clip(slope, 1 / MOST_STRETCH, MOST_STRETCH), 1.0)

    def along_ray(self, vertical: Floats, time: Axis) -> Floats:
        """An integral down the vertical, such as t*, taken along each trace's ray instead; both against t0."""
        t0 = np.maximum(time.values, 0)
        weight = np.maximum(np.diff(self.rms(t0) ** 2 * t0, prepend=0), 0)  # ∫ v² dt over each sample, after Dix
        rate = np.diff(vertical, prepend=0) / np.maximum(np.diff(t0, prepend=0), time.d)
        mean_rate = np.cumsum(rate * weight, axis=-1) / np.maximum(np.cumsum(weight, axis=-1), 1e-300)
        return np.maximum(vertical + (self.recorded(time) - t0) * mean_rate, 0)

    def on_traces(self, vertical: Floats, time: Axis) -> Floats:
        """(traces, n): the t* that serves each sample of the traces, from the zero-offset one."""
        along = self.along_ray(vertical, time)
        if self.nmo:
            return along * self.stretch(time)
        # Where reflections cross, the deeper ones prevail. Above the first, t* falls to 0 as it would in rock.
        own = self.recorded(time)
        recorded = np.minimum.accumulate(own[:, ::-1], axis=1)[:, ::-1]
        crossed = own > recorded
        rows = zip(recorded, along, ~crossed, np.broadcast_to(vertical, along.shape), strict=True)
        return np.array([_read_at(time.values, *row) for row in rows])

    def advance(self, stretched_tstar: Floats, time: Axis) -> Floats:
        """After NMO: how much earlier, in s, a wavelet comes than its t* alone would have it."""
        return stretched_tstar * np.log(self.stretch(time)) / np.pi


def _read_at(t: Floats, recorded: Floats, along: Floats, single: NDArray[np.bool_], vertical: Floats) -> Floats:
    recorded, along = recorded[single], along[single]
    earlier = np.maximum(vertical - np.interp(recorded[0], t, vertical) + along[0], 0)
    return np.where(t < recorded[0], earlier, np.interp(t, recorded, along))
