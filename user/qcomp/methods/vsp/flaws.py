"""Flaws of single traces that would mislead the picker: clipping, spikes and drift."""

import numpy as np

from qcomp.core.aliases import Floats, Mask
from qcomp.dsp.measures import unmuted

CLIPPED_SAMPLES = 4  # at the very largest value; a symmetric pulse can have two
SPIKE = 0.1  # the two samples on each side of a spike are under this share of it, as in no band-limited pulse
LEAST_SPIKE = 0.05  # of the trace's peak; a smaller one is not picked


def clipped(traces: Floats) -> Mask:
    """A flat top, which is not the rounding of a smooth peak: the trace leaves it by more than its least step."""
    size = np.abs(traces)
    top = size == size.max(axis=1, keepdims=True)
    steps = np.abs(np.diff(traces, axis=1))
    leaving = np.where(top[:, 1:] != top[:, :-1], steps, 0).max(axis=1, initial=0)
    least = np.where(steps > 0, steps, np.inf).min(axis=1, initial=np.inf)
    return np.asarray((top.sum(axis=1) >= CLIPPED_SAMPLES) & (leaving > CLIPPED_SAMPLES * least))


def without_spikes(traces: Floats) -> Floats:
    """Spikes that could be picked are replaced by the mean of the samples beside them."""
    size, padded = np.abs(traces), np.pad(traces, [(0, 0), (2, 2)])
    beside = [padded[:, k : k + traces.shape[1]] for k in (1, 3, 0, 4)]
    spikes = size > LEAST_SPIKE * size.max(axis=1, keepdims=True)
    for other in beside:
        spikes &= np.abs(other) < SPIKE * size
    return np.where(spikes, (beside[0] + beside[1]) / 2, traces)


def without_drift(traces: Floats, degree: int) -> Floats:
    """Mutes stay zero."""
    n = traces.shape[1]
    basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, n), min(degree, n // 4)))[0]
    return np.asarray((traces - traces @ basis @ basis.T) * unmuted(traces))
