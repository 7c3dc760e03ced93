"""The tapers and the time transform for filtering in overlapping patches of frequency and wavenumber.

Time and space are cut into windows that overlap by half, under a sine taper that is applied on the way in and on
the way out. With weights of 1 the data come back unchanged. `fk_patches` has the transform in space.

Spectra are real arrays (..., 2, bins, windows) in single precision, with the real parts before the imaginary ones.
"""

from functools import lru_cache

import numpy as np

from qcomp.core.aliases import Floats, Indices, Traces

VECTOR = 8  # floats. Windows are padded to a multiple of this, so that every row of a spectrum is aligned.


def sine_taper(hop: int) -> Floats:
    """Of two hops. A hop of 0 stands for an axis that is not transformed."""
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) if hop else np.ones(1)


def window_centres(n: int, hop: int) -> Indices:
    """The middle sample of each window that touches the trace."""
    return np.minimum(hop * np.arange(-(-n // hop) + 1), n - 1)


def window_count(n: int, hop: int) -> int:
    """With at least one empty window at the end, which parts each frequency from the next in memory."""
    return (len(window_centres(n, hop)) // VECTOR + 1) * VECTOR


def to_windows(traces: Traces, hop: int, bins: int) -> Floats:
    """(traces, n) as spectra. White noise of variance 1 has the power `hop`."""
    count, n = traces.shape
    padded = np.zeros((count, hop * (window_count(n, hop) + 1)), np.float32)
    padded[:, hop : hop + n] = traces
    halves, forward = padded.reshape(count, -1, hop).swapaxes(1, 2), _time_transforms(hop, bins)[0]
    spectra = forward[:, :hop] @ halves[..., :-1]
    spectra += forward[:, hop:] @ halves[..., 1:]
    return np.asarray(spectra).reshape(count, 2, bins, -1)


def from_windows(spectra: Floats, hop: int, n: int) -> Traces:
    count, _, bins, _ = spectra.shape
    windows, inverse = spectra.reshape(count, 2 * bins, -1).swapaxes(1, 2), _time_transforms(hop, bins)[1]
    samples = windows[:, :-1] @ inverse[:, hop:]
    samples += windows[:, 1:] @ inverse[:, :hop]
    return np.asarray(samples).reshape(count, -1)[:, :n]


def wavenumber_power(correlation: Floats, hop: int) -> Floats:
    """The power in each wavenumber of a patch, for noise with this correlation at lags 0, 1, ... traces."""
    taper = sine_taper(hop)
    overlap = np.correlate(taper, taper, "full")[len(taper) - 1 :]
    overlap[: len(correlation)] *= correlation[: len(taper)]
    overlap[len(correlation) :] = 0
    return np.asarray(2 * np.fft.fft(overlap).real - overlap[0])


@lru_cache(maxsize=4)
def _time_transforms(hop: int, bins: int) -> tuple[Floats, Floats]:
    """Forward and inverse, with the taper; each is (2 bins, 2 hop)."""
    waves = np.fft.rfft(np.diag(sine_taper(hop)))[:, :bins].T
    twice = np.where(np.arange(bins) % hop, 2, 1)[:, None]  # each bin stands for its negative frequency too
    forward, inverse = (np.vstack([w.real, w.imag]).astype(np.float32, "C") for w in (waves, waves * twice / (2 * hop)))
    return forward, inverse
