"""Correcting picks from their neighbours on the map. Picks are in samples, and NaN where a trace gives none.

Picks that continue one another over many traces are trusted, so cliffs and the jumps between gathers stand.
The rest are sought again where the trusted ones predict.
"""

from collections.abc import Callable

import numpy as np

from qcomp.core.aliases import Floats, Indices, Mask, Traces
from qcomp.dsp.lines import Lines, running_median
from qcomp.methods.picking.picker import CLEAR, Picker

TRUSTED = 5  # picks that continue one another; noise seldom lines up so many
SUPPORTED = 3  # so many keep their own picks, if nothing is found where the trusted ones predict
DIP_TRACES = 9  # over which the dip is taken: a median of nine ignores the two steps to and from two bad picks
FEWEST_TRUSTED = 0.3  # of the clear picks. With fewer the horizon is simply rough, and all are trusted.


def corrected(picker: Picker, picks: Floats, rises: Floats, lines: Lines, trace: Callable[[int], Traces]) -> Floats:
    """A pick for every trace, given at least one. `trace` fetches one of them as (1, n)."""
    clear = ~np.isnan(picks) & (rises > CLEAR)
    if not clear.any():
        clear = ~np.isnan(picks)
    company = _company(picks, clear, lines, picker.period)
    trusted = company >= TRUSTED
    expected = lines.interpolated(picks, trusted if trusted.sum() > FEWEST_TRUSTED * clear.sum() else clear)

    result = np.where(np.abs(picks - expected) <= 0.5 * picker.period, picks, np.nan)
    for index in np.flatnonzero(np.isnan(result) & ~np.isnan(picks)).tolist():
        result[index] = picker.near(trace(index), expected[index])
        if np.isnan(result[index]) and company[index] >= SUPPORTED:
            result[index] = picks[index]
    return lines.interpolated(result, ~np.isnan(result))


def _company(picks: Floats, clear: Mask, lines: Lines, period: int) -> Indices:
    """For each clear pick, how many it is linked with by steps that follow the local dip to within a period."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    links = [np.empty((2, 0), np.intp)]
    for traces, position in lines:
        traces, position = traces[clear[traces]], position[clear[traces]]
        steps = np.diff(picks[traces]) / np.sqrt(np.maximum(np.diff(position), 1))
        dip = running_median(steps, DIP_TRACES, "reflect") if len(steps) > DIP_TRACES // 2 else 0
        links.append(np.array([traces[:-1], traces[1:]])[:, np.abs(steps - dip) <= period])
    pairs = np.hstack(links)
    _, group = connected_components(coo_matrix((np.ones(pairs.shape[1]), pairs), (len(picks),) * 2), directed=False)
    return np.asarray(np.bincount(group)[group] * clear)
