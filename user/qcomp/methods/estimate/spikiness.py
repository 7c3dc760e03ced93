"""How far from Gaussian the reflectivity is: whether a sparse answer is warranted, and which phase is the sharper."""

from typing import Literal

import numpy as np

from qcomp.core.aliases import Floats, Traces
from qcomp.core.axis import Axis
from qcomp.core.qmodel import QModel
from qcomp.core.source import Source
from qcomp.methods.compensate.inverse_q import design_inverse_q

Mode = Literal["both", "amplitude"]
"""Whether the data still have the dispersion of absorption as well as its loss."""
MODES = ("both", "amplitude")
BALANCE = 125  # samples: many wavelets long, so that a spike stands out and a gain does not
SHARPENING = 10  # dB of inverse Q: enough to undo the dispersion, too little to bring up noise
WHITE_NOISE = 0.003  # of the wavelet's peak power
GAUSSIAN = np.sqrt(np.pi / 2)  # rms over mean absolute value


def sharpened(traces: Traces, time: Axis, earth: QModel, mode: Mode) -> Traces:
    source = Source.of_array(traces, time, screen=False)
    return design_inverse_q(source, earth, gain=SHARPENING, mode=mode).result(source)


def deconvolved(traces: Traces, spectrum: np.ndarray) -> Traces:
    """`spectrum` is a wavelet's, on a real FFT longer than the traces."""
    power = np.abs(spectrum) ** 2
    inverse = spectrum.conj() / (power + WHITE_NOISE * power.max())
    return np.fft.irfft(np.fft.rfft(traces, 2 * len(spectrum) - 2) * inverse)[:, : traces.shape[1]]


def running_power(traces: Traces) -> Floats:
    total = np.cumsum(np.pad(np.square(traces, dtype=np.float64), [(0, 0), (1, 0)]), axis=1)
    index = np.arange(traces.shape[1])
    first, last = np.maximum(index - BALANCE // 2, 0), np.minimum(index + BALANCE // 2 + 1, len(index))
    return np.maximum((total[:, last] - total[:, first]) / (last - first), 1e-12 * total[:, -1:] / len(index) + 1e-300)


def spikiness(traces: Traces, weight: np.ndarray) -> float:
    """ln(rms / mean absolute value) after balancing, less a Gaussian's: 0.12 for Laplace's law, 0.5 for rare spikes."""
    live = weight.any(axis=1) & traces.any(axis=1)
    if not live.any():
        return 0.0
    size = np.abs(traces[live]) / np.sqrt(running_power(traces[live]))
    rms, mean = (np.average(size**power, weights=weight[live], axis=1) ** (1 / power) for power in (2, 1))
    return float(np.median(np.log((rms + 1e-30) / (GAUSSIAN * mean + 1e-30))))
