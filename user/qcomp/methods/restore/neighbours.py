"""Wiener's filter in frequency and wavenumber, for what a boost has added.

Reflectors gather in a few wavenumbers of a patch and noise does not, so there the signal stands above noise that
hides it on any one trace. The boost is designed for that weaker noise, and is kept only in the wavenumbers whose
power shows signal. Strong events pass whatever their dip or width.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats, Mask, Traces
from qcomp.core.cuts import BLOCK_SAMPLES, Tiles
from qcomp.core.source import Block
from qcomp.dsp import fk
from qcomp.dsp.bursts import bridge_bursts, reach
from qcomp.dsp.curves import rows_at, smoothed
from qcomp.dsp.measures import power_of
from qcomp.methods.estimate.noise import NoiseModel
from qcomp.methods.restore.gain import GainTable

HOPS_PER_WINDOW = 4  # of the noise model: a patch is three periods long, so that dips are straight in it
# Powers, in units of the noise, from which a wavenumber is kept. Noise alone passes the first about one time in
# twenty, so that earns only the gain which the usual signal is worth; from 2 to 2.5 the error hardly changes.
# Noise all but never passes the second, which earns the whole boost.
LIKELY, CERTAIN = 2.2, 6.0
WAVENUMBER_SMOOTHING = 0.1  # the share of each neighbouring wavenumber; times and frequencies have a quarter
SPILL = 6  # bins of the noise model, above the last that is boosted, into which the tapers spread the boost
SHARPEST = 0.1  # the least of Wiener's weight that earns the whole boost; less would make it a switch
WHITEST = 0.01  # of the mean: the least noise in any wavenumber
NOISY, BOOSTED = 0.3, 1.5  # cells under this signal-to-noise ratio, and over this gain, show the local noise level
PRIOR_CELLS, MOST_TELLING = 50, 20_000  # the survey's level counts as so many cells; more than the most add nothing
TILE_SAMPLES = 7 * BLOCK_SAMPLES  # on a map, so that the margin is not most of a tile

# The mean of p / (1 + p), for noise whose power p has the mean _LEVELS: a measure that strong events hardly move.
_LEVELS = np.geomspace(1e-3, 1e3, 61)
_POWERS = -np.log((np.arange(200) + 0.5) / 200) * _LEVELS[:, None]
_SATURATED = (_POWERS / (1 + _POWERS)).mean(axis=1)


def noise_reduction(radii: tuple[int, int]) -> float:
    """How much weaker the noise is in the wavenumbers of a reflector: by the traces it stays straight over."""
    return float(max(0.6 * np.hypot(*radii) * (2 if all(radii) else 1), 1))


class Expected(NamedTuple):
    """Tables by depth and by the frequencies of a patch. The share of the boost to keep is slope · Wiener − offset."""

    per_noise: Floats  # one over the power of the noise in the boost
    per_power: Floats  # one over that of signal and noise, where there is a boost
    slope: Floats
    offset: Floats
    usual: Floats  # the share that the usual signal is worth
    alone: Floats  # and that without the help of neighbours
    telling: Floats  # 1 where the boost holds mostly noise


@dataclass(frozen=True)
class NeighbourFilter:
    """The `tables` have a row per `step` of depth, and are for amplitudes in `unit`s."""

    radii: tuple[int, int]
    hop: int
    step: float
    unit: float
    tables: Expected
    wavenumbers: Floats  # (rows, columns): how the noise is spread over them

    @classmethod
    def design(
        cls, model: NoiseModel, radii: tuple[int, int], *, boost: GainTable, usual: GainTable, alone: GainTable
    ) -> "NeighbourFilter":
        """The boost has the gain `boost`. The survey's usual signal warrants `usual`, and on one trace `alone`."""
        hop, unit = model.windows.width // HOPS_PER_WINDOW, float(np.sqrt(boost.noise.max()))
        gain, added = np.exp(boost.nepers), np.maximum(np.expm1(boost.nepers), 1e-3)
        blur = 0.36 * hop * model.depth_per_sample / boost.step, 1  # as the patch's taper does, in rows and bins
        noise, power = (hop * smoothed(added**2 * boost.noise / unit**2 * k, *blur) for k in (1, 1 + boost.ratio))
        boosted = np.clip(gain - BOOSTED, 0, 1)
        tables = (
            np.minimum(1 / noise, 1e15),
            np.minimum(boosted / power, 1e15),
            gain / np.maximum(boost.weight, SHARPEST) / added,
            1 / added,
            *(np.minimum(np.expm1(table.nepers) / added, 1) for table in (usual, alone)),
            boosted / (1 + np.minimum(boost.ratio / NOISY, 1e6) ** 4),
        )
        spread = [fk.wavenumber_power(*pair) for pair in zip(model.correlation, radii, strict=True)]
        wavenumbers = np.outer(*(np.maximum(each, WHITEST * each.mean()) for each in spread))
        bins = slice(0, np.flatnonzero(boost.nepers.any(axis=0)).max(initial=0) + SPILL, HOPS_PER_WINDOW // 2)
        coarse = Expected(*(table[:, bins].astype(np.float32) for table in tables))
        return cls(radii, hop, boost.step, unit, coarse, wavenumbers.astype(np.float32))

    def tiles(self, n: int) -> Tiles:
        """Whole numbers of hops, so that the patches lie alike however the survey is cut."""
        margin = max(self.radii) + reach(max(self.radii))
        if all(self.radii):
            side = np.sqrt(TILE_SAMPLES / n) - 2 * margin
            rows, columns = (radius * max(int(side / radius), 3) for radius in self.radii)
        else:
            rows, columns = (radius * max(BLOCK_SAMPLES // (n * radius), 8) if radius else 1 for radius in self.radii)
        return Tiles((rows, columns), margin)

    def __call__(self, block: Block, boost: Traces, depth: Floats) -> Traces:
        """The part of the `boost` of a tile to keep, on its own traces. `depth` is (n,) or (traces, n)."""
        n, layout = boost.shape[1], _Layout(block, self.radii)
        row = (depth[..., fk.window_centres(n, self.hop)] / self.step).astype(np.float32)
        spectra = fk.to_windows(boost / self.unit, self.hop, self.tables.slope.shape[1])
        power = np.einsum("...f,...f->...", power_of(spectra), rows_at(self.tables.per_power, row))
        row = np.broadcast_to(row, power.shape)
        bridged, live = layout.on_map(spectra), layout.on_map(np.asarray(block.samples.any(axis=1)))
        trust = bridge_bursts(bridged, layout.on_map(power), live, self.radii)[layout.patched]

        bridged, rows = bridged[layout.patched], layout.on_map(row)[layout.patched]
        live = trust.max(axis=2) > 0
        unmuted, kept = bridged[..., 1] != 0, np.zeros_like(bridged)
        for patch in fk.patches(live, self.radii):
            kept[patch] += self._filtered(bridged[patch], live[patch], rows[patch], unmuted[patch])

        kept, trust = kept[layout.own], trust[layout.own]
        odd = np.nonzero(trust < 1)
        alone = spectra[block.own][odd] * rows_at(self.tables.alone, row[block.own][odd])
        kept[odd] = alone + trust[odd][:, None] * (kept[odd] - alone)
        return fk.from_windows(kept, self.hop, n) * self.unit

    def _filtered(self, spectra: fk.Spectra, live: Mask, rows: Floats, unmuted: Mask) -> fk.Spectra:
        """Of one patch. `rows` are those of the tables, for each trace and window."""
        values = rows_at(self._side_by_side, rows[live].mean(axis=0))
        expected = Expected(*values.reshape(len(values), len(self.tables), -1).swapaxes(0, 1).copy())
        waves = fk.to_wavenumbers(spectra, live, self.radii)
        power = power_of(waves)
        power *= expected.per_noise
        power *= 1 / self.wavenumbers[..., None, None]
        level = self._noise_level(power, expected.telling * unmuted[live].min(axis=0)[:, None])
        waves *= _share_to_keep(_blurred(power), level, expected)
        return fk.from_wavenumbers(waves, self.radii)

    @cached_property
    def _side_by_side(self) -> Floats:
        return np.hstack(self.tables)

    def _noise_level(self, power: Floats, telling: Floats) -> float:
        """The noise of a patch over the survey's, from all its times: fold and amplitude vary over a map."""
        cells = np.flatnonzero(telling > 0.05)
        cells = cells[:: 1 + len(cells) * self.wavenumbers.size // MOST_TELLING]
        some, weight = power.reshape(self.wavenumbers.size, -1)[:, cells], telling.ravel()[cells]
        by_wavenumber = np.minimum(self.wavenumbers.ravel() / self.wavenumbers.mean(), 1) ** 2
        total = by_wavenumber @ (some / (1 + some)) @ weight + PRIOR_CELLS * np.interp(1, _LEVELS, _SATURATED)
        return float(np.interp(total / (by_wavenumber.sum() * weight.sum() + PRIOR_CELLS), _SATURATED, _LEVELS))


class _Layout:
    """The part of the map under the patches that touch a block's own traces, with a rim for finding bursts."""

    def __init__(self, block: Block, radii: tuple[int, int]) -> None:
        own, hops, rim = block.places[block.own], np.maximum(radii, 1), np.array([reach(radius) for radius in radii])
        low = own.min(axis=0) // hops * hops - radii - rim
        high = (own.max(axis=0) // hops + 1) * hops + radii + rim
        self._shape, self._inside = high - low, ((block.places >= low) & (block.places < high)).all(axis=1)
        self._cells = tuple((block.places[self._inside] - low).T)
        self.patched = tuple(slice(edge, size - edge) for edge, size in zip(rim, self._shape, strict=True))
        self.own = tuple((own - low - rim).T)  # within the patched part

    def on_map(self, values: NDArray[Any]) -> NDArray[Any]:
        result = np.zeros((*self._shape, *values.shape[1:]), values.dtype)
        result[self._cells] = values if self._inside.all() else values[self._inside]
        return result


def _share_to_keep(power: Floats, level: float, expected: Expected) -> Floats:
    """Wiener's weight is 1 − (threshold / power)², which shuts out noise more firmly than 1 − 1 / power."""
    power += 1e-6 * level
    doubt = np.divide(level, power, out=power)
    doubt *= doubt
    doubt *= expected.slope
    full = expected.slope - expected.offset
    likely, certain = full - LIKELY**2 * doubt, full - CERTAIN**2 * doubt
    np.minimum(likely, expected.usual, out=likely)
    np.maximum(likely, certain, out=likely)
    return np.asarray(np.clip(likely, 0, 1, out=likely))


def _blurred(power: Floats) -> Floats:
    """Averaged with its neighbours in frequency, in time and in wavenumber."""
    rows, columns, _, bins = shape = power.shape
    across = (power.reshape(-1, bins) @ _averaging(bins, 0.25, wraps=False)).reshape(shape)
    total = 2 * across
    total[:, :, 1:] += across[:, :, :-1]
    total[:, :, :-1] += across[:, :, 1:]
    total = 0.25 * _averaging(columns, WAVENUMBER_SMOOTHING, wraps=True) @ total.reshape(rows, columns, -1)
    if rows > 1:
        total = _averaging(rows, WAVENUMBER_SMOOTHING, wraps=True) @ total.reshape(rows, -1)
    return np.asarray(total).reshape(shape)


@lru_cache(maxsize=8)
def _averaging(count: int, share: float, wraps: bool) -> Floats:
    index, same = np.arange(count), np.eye(count, dtype=np.float32)
    sides = (same[(index + k) % count if wraps else np.clip(index + k, 0, count - 1)] for k in (-1, 1))
    return np.asarray((1 - 2 * share) * same + share * sum(sides), np.float32)
