"""The fit in two passes: the first shows what the second must allow for."""

from dataclasses import replace

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.methods.estimate.spectral.bins import Bins, smooth_step
from qcomp.methods.estimate.spectral.fit import Fit, fit_spectra
from qcomp.methods.estimate.spectral.profile import tstar_by_window
from qcomp.methods.estimate.spectral.spectra import smoothed

TOP = 1 / 3  # of the record: as deep as NMO stretch, low fold and the mute can dull it
# Standard errors by which a window is duller than a later one. The dullest decides whether the top is dull, and does
# so for one lossless known earth in twenty; then even slightly dull windows cease to count.
DULL, TAINTED = (1.2, 2.2), (0.3, 1.3)
POOLING = 0.25  # windows' lengths over which dullness is averaged, and for which it lingers


def refined(bins: Bins) -> Bins:
    """The bins without a dull top, and at the frequencies from which their power really comes."""
    fit = fit_spectra(replace(bins, interval_time=bins.elapsed[:, None]))
    return replace(bins.weighted(_bright(bins, fit)[:, None]), frequency=_centroids(bins, fit))


def _centroids(bins: Bins, fit: Fit) -> Floats:
    """On a spectrum's flank, the taper draws a bin's power from the stronger side. That would raise Q by 5%."""
    step = bins.analysis.frequency.d
    shift = bins.analysis.blur * np.gradient(smoothed(fit.source, 1.0), step)
    return np.asarray(bins.frequency + np.clip(shift, -step, step))


def _bright(bins: Bins, fit: Fit) -> Floats:
    """A weight for each window. Absorption cannot leave an early window duller than a later one; processing can."""
    tstar, chance, colour = tstar_by_window(bins, fit)
    usual = np.median(chance[: len(chance) // 2])  # a dull window fits badly, and must not hide behind that
    error = np.hypot(np.where(colour > 0, np.minimum(chance, usual), chance), colour)
    reach, top = POOLING * bins.analysis.hops, max(round(TOP * len(tstar)), 2)
    precision = smoothed(error**-2.0, reach) + 1e-300
    tstar, variance = (smoothed(tstar / error**2, reach) / precision)[:top], 1 / precision[:top]
    duller = np.triu((tstar[:, None] - tstar) / np.sqrt(variance[:, None] + variance)).max(axis=1)
    dull = smooth_step(duller.max(), *DULL) * smooth_step(duller, *TAINTED)
    weight = np.minimum.accumulate(1 - dull[::-1])[::-1]
    return np.interp(np.arange(len(error)) - reach, np.arange(top), weight)
