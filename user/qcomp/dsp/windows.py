"""Short tapered windows, and what they do to a spectrum."""

import numpy as np

from qcomp.core.aliases import Floats


def hann(width: int) -> Floats:
    """Scaled so that white noise of variance 1 has power 1 at every frequency."""
    taper = np.hanning(width + 2)[1:-1]
    return taper / np.linalg.norm(taper)


def tukey(count: int, ramp: float) -> Floats:
    """Flat, but for `ramp` samples at each end."""
    inward = np.minimum(np.arange(1, count + 1), np.arange(count, 0, -1))
    return np.sin(np.pi / 2 * np.minimum(inward / ramp, 1)) ** 2


def blur_matrix(taper: Floats, size: int) -> Floats:
    """Turns a power spectrum on a real FFT of `size` points into the one expected under the taper (leakage)."""
    width = len(taper)
    fine, own = np.fft.rfftfreq(size), np.fft.rfftfreq(width)
    lag = np.arange(width)
    overlap = np.correlate(taper, taper, "full")[width - 1 :] * np.where(lag, 2, 1)
    weights = np.where((fine == 0) | (fine == 0.5), 1, 2) / size
    return (
        np.maximum((np.cos(2 * np.pi * np.outer(own, lag)) * overlap) @ np.cos(2 * np.pi * np.outer(lag, fine)), 0)
        * weights
    )
