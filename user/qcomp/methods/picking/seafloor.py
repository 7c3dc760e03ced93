"""Telling a sea floor from a mute or a land surface."""

from functools import partial

import numpy as np

from qcomp.core.aliases import Floats, Mask, Traces
from qcomp.dsp.lines import Lines, running_mean, running_median
from qcomp.methods.picking.picker import Picker

EVENT, BELOW = 3, 12  # periods that hold the sea floor's wavelet, and that it is compared with
LIKENESS = 0.7  # with the survey's mean first arrival: half of its energy then has that waveform
STRENGTH = 0.35  # its least share of the energy; evenly spread energy would give EVENT / BELOW = 0.25
NEARBY = 25  # traces along a line, most of which must pass too, so that a chance pass on land does not count
FLICKER = 9  # traces of a median: on a zero-phase stack the onset flickers between the lobes of the precursor


class SeaFloorTest:
    """A sea floor is stronger than what follows it, and has one waveform over the survey. A mute is neither."""

    def __init__(self, picker: Picker, sample: Traces) -> None:
        self._picker = picker
        pilot = picker.snippets(sample, picker(sample)[0], EVENT).sum(axis=0)
        self._pilot = pilot / max(np.linalg.norm(pilot), 1e-300)

    def __call__(self, block: Traces, picks: Floats) -> Mask:
        picker = self._picker
        shifts = range(-(picker.period // 4), picker.period // 4 + 1)
        likeness = np.max([picker.snippets(block, picks + shift, EVENT) @ self._pilot for shift in shifts], axis=0)
        share = (picker.snippets(block, picks, BELOW)[:, : EVENT * picker.period] ** 2).sum(axis=1)
        return np.asarray((likeness > LIKENESS) & (share > STRENGTH))


def bridged(picks: Floats, passed: Mask, alive: Mask, lines: Lines) -> Floats | None:
    """The picks with those that failed the test bridged, or None if most live traces fail it."""
    passing, voting = (lines.smoothed(mask * 1.0, partial(running_mean, width=NEARBY)) for mask in (passed, alive))
    kept = passed & (2 * passing > voting)
    if 2 * kept.sum() <= alive.sum():
        return None
    return lines.smoothed(lines.interpolated(picks, kept), partial(running_median, width=FLICKER, ends="edge"))
