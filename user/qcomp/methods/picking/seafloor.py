"""Telling a sea floor from a mute or a land surface."""

from functools import partial

import numpy as np

from qcomp.core.aliases import Floats, Mask, Traces
from qcomp.dsp.lines import Lines, running_mean, running_median
from qcomp.methods.picking.picker import Picker, for_loops

EVENT, BELOW = 3, 12  # periods that hold the sea floor's wavelet, and that it is compared with
LIKENESS = 0.7  # with the survey's mean first arrival: half of its energy then has that waveform
STRENGTH = 0.35  # its least share of the energy; evenly spread energy would give EVENT / BELOW = 0.25
NEARBY = 25  # traces along a line, most of which must pass too, so that a chance pass on land does not count
FLICKER = 9  # traces of a median: on a zero-phase stack the onset flickers between the lobes of the precursor
CERTAIN = 5  # standard errors by which a sample must fall short of half passing: chance does so once in 3 million


class SeaFloorTest:
    """A sea floor is stronger than what follows it, and has one waveform over the survey. A mute is neither."""

    def __init__(self, picker: Picker, sample: Traces) -> None:
        self._period = picker.period
        index = np.nan_to_num(picker(sample).picks).astype(np.intp)[:, None] + np.arange(EVENT * picker.period)
        events = np.take_along_axis(sample, np.minimum(index, sample.shape[1] - 1), axis=1).astype(np.float64)
        self._pilot = _normalised(_normalised(events).sum(axis=0))

    def __call__(self, block: Traces, picks: Floats) -> Mask:
        from qcomp.methods.picking.loops import likeness_and_share  # loads Numba

        first, period = np.nan_to_num(picks).astype(np.intp), self._period
        likeness, share = likeness_and_share(for_loops(block), first, self._pilot, period // 4, BELOW * period)
        return np.asarray((likeness > LIKENESS) & (share > STRENGTH) & ~np.isnan(picks))


def _normalised(values: Floats) -> Floats:
    return np.asarray(values / np.maximum(np.linalg.norm(values, axis=-1, keepdims=True), 1e-300))


def rules_out_floor(passed: Mask, alive: Mask) -> bool:
    """Whether so few of a sample of traces pass the test that most of all the traces cannot."""
    return bool(2 * passed.sum() < alive.sum() - CERTAIN * np.sqrt(alive.sum()))


def on_floor(passed: Mask, alive: Mask, lines: Lines) -> Mask | None:
    """The traces that pass the test, as most of those nearby do; or None if most live traces are not among them."""
    majority = lines.smoothed(2.0 * passed - alive, partial(running_mean, width=NEARBY))
    kept = passed & (majority > 1e-9)
    return kept if 2 * kept.sum() > alive.sum() else None


def bridged(picks: Floats, kept: Mask, lines: Lines) -> Floats:
    """The picks that are `kept`, without flicker, and the others from those."""
    return lines.smoothed(lines.interpolated(picks, kept), partial(running_median, width=FLICKER, ends="edge"))
