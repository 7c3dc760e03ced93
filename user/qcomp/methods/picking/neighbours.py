"""Correcting picks from their neighbours on the map. Picks are in samples, and NaN where a trace gives none.

Picks that continue one another over many traces are trusted, so cliffs and the jumps between gathers stand.
The rest are sought again where the trusted ones predict.
"""

from collections.abc import Callable

import numpy as np

from qcomp.core.aliases import Floats, Indices, Mask
from qcomp.dsp.lines import Direction, Lines, line_ends, running_median

TRUSTED = 5  # picks that continue one another; noise seldom lines up so many
SUPPORTED = 3  # so many keep their own picks, if nothing is found where the trusted ones predict
DIP_TRACES = 9  # over which the dip is taken: a median of nine ignores the two steps to and from two bad picks
FEWEST_TRUSTED = 0.3  # of the clear picks. With fewer the horizon is simply rough, and all are trusted.

Seek = Callable[[Indices, Floats], Floats]
"""Takes some of the traces and where each one's pick is expected, and gives the picks that are found there."""


def corrected(picks: Floats, clear: Mask, period: int, lines: Lines, seek: Seek) -> Floats:
    """A pick for every trace, given at least one."""
    alive = ~np.isnan(picks)
    clear = clear if clear.any() else alive
    company = _company(picks, clear, lines, period)
    trusted = company >= TRUSTED
    expected = lines.interpolated(picks, trusted if trusted.sum() > FEWEST_TRUSTED * clear.sum() else clear)

    result, doubtful = picks.copy(), np.flatnonzero(np.abs(picks - expected) > 0.5 * period)
    if len(doubtful):
        found = seek(doubtful, expected[doubtful])
        result[doubtful] = np.where(np.isnan(found) & (company[doubtful] >= SUPPORTED), picks[doubtful], found)
    return lines.interpolated(result, ~np.isnan(result))


def _company(picks: Floats, clear: Mask, lines: Lines, period: int) -> Indices:
    """For each clear pick, how many it is linked with."""
    from qcomp.methods.picking.loops import connected  # loads Numba

    links = np.hstack([_links(picks, direction.of(clear), period) for direction in lines.directions])
    group = connected(np.ascontiguousarray(links), len(picks))
    return np.asarray(np.bincount(group)[group] * clear)


def _links(picks: Floats, direction: Direction, period: int) -> Indices:
    """(2, pairs): the traces next to each other whose picks follow the local dip to within a period."""
    traces, line, position = direction
    before = np.flatnonzero(line[1:] == line[:-1])
    steps = (np.diff(picks[traces]) / np.sqrt(np.maximum(np.diff(position), 1)))[before]
    if len(steps):
        first, stop = line_ends(line[before])
        dip = running_median(steps, DIP_TRACES, "reflect", line[before]) * (stop - first > DIP_TRACES // 2)
        before = before[np.abs(steps - dip) <= period]
    return np.array([traces[before], traces[before + 1]])
