"""A fast inverse of the damped normal matrix AᵀA + ρ of A = W F, for traces that share t*(t)."""

from typing import Any

import numpy as np

from qcomp.operators.symbols import Floats, Symbol
from qcomp.operators.tiles import Samples, as_panels, as_weights


def band_width(tau: Floats, wavelet: Floats) -> int:
    """Samples that hold nearly all of a column of W F."""
    return 16 * -(-int(max(63, 4 * tau.max()) + len(wavelet)) // 16)


class NormalInverse:
    """Tapers the columns of A to a band, so that AᵀA is block tridiagonal, and factors it once as L D Lᵀ.

    Tapering A, not AᵀA, keeps the matrix positive definite and its small eigenvalues right.
    """

    def __init__(self, loss: Symbol, tau: Floats, wavelet: Floats, first_lag: int, rho: float, dtype: np.dtype[Any]) -> None:
        n, width = len(tau), band_width(tau, wavelet)
        size = 1 << (2 * width).bit_length()
        lag = np.arange(width - len(wavelet) + 1)
        lead = 0 if loss.causal else len(lag) // 4
        ramp = np.minimum((len(lag) - lag) / (0.4 * len(lag)), (lag + 1) / max(0.7 * lead, 1))
        taper = np.sin(0.5 * np.pi * np.minimum(ramp, 1)) ** 2
        source = np.fft.rfft(wavelet, size)

        self._blocks = [slice(start, min(start + width, n)) for start in range(0, n, width)]
        self._inverses, self._couplings = [], []
        previous = inverse = np.empty((0, 0))
        for block in self._blocks:
            count = block.stop - block.start
            lands = np.arange(block.start, block.stop)[:, None] + lag - lead
            absorbed = loss.kernels(tau[block], size)[:, lag - lead] * taper * ((lands >= 0) & (lands < n))
            kernels = np.fft.irfft(np.fft.rfft(absorbed, size) * source, size)[:, :width]
            columns = np.zeros((count, 2 * width))  # one per row, on the output samples from `top` on
            np.put_along_axis(columns, np.arange(count)[:, None] + np.arange(width), kernels, axis=1)
            top = block.start + first_lag - lead
            columns[:, : max(-top, 0)] = columns[:, max(n - top, 0) :] = 0
            schur = columns @ columns.T + rho * np.eye(count)
            if block.start:
                overlap = previous[:, width:] @ columns[:, :width].T
                coupling = inverse @ overlap
                schur -= overlap.T @ coupling
                self._couplings.append((as_weights(coupling, dtype), as_weights(coupling.T, dtype)))
            previous, inverse = columns, np.linalg.inv(schur)
            self._inverses.append(as_weights(inverse, dtype))
        self.nbytes = 3 * n * width * dtype.itemsize

    def __call__(self, traces: Samples) -> Samples:
        right = as_panels(traces)
        reduced = [right[..., self._blocks[0]]]
        for block, (down, _) in zip(self._blocks[1:], self._couplings, strict=True):
            reduced.append(right[..., block] - reduced[-1] @ down)
        x = np.empty_like(right)
        np.matmul(reduced.pop(), self._inverses[-1], out=x[..., self._blocks[-1]])
        for j in reversed(range(len(reduced))):
            later = x[..., self._blocks[j + 1]] @ self._couplings[j][1]
            np.subtract(reduced[j] @ self._inverses[j], later, out=x[..., self._blocks[j]])
        return x.reshape(-1, x.shape[-1])[: len(traces)]
