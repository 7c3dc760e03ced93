"""How strong the noise and the reflectivity are, given the wavelet and the earth: what defaults scale with."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.qmodel import QModel
from qcomp.core.wavelet import Wavelet
from qcomp.dsp.windows import blur_matrix, hann
from qcomp.methods.compensate.attenuation import tau

WINDOW = 64
EMPTY = 0.1  # of the power expected at a frequency
CLEANEST = 1e-3  # noise is never taken to be less than this share of the rms: no operator is that exact
MISFIT = 0.03  # nor less than this where the operator does not explain the spectra, as on most field data


@dataclass(frozen=True)
class Levels:
    """Root mean squares over the live samples; `column` is the typical norm of a column of W F."""

    data: float
    noise: float
    reflectivity: float
    column: float


def measure_levels(traces: Traces, time: Axis, earth: QModel, wavelet: Wavelet | None) -> Levels:
    """Fit  power(t, f) = level(t) · |W|² exp(−2πf t*) + noise²  to short spectra, by Whittle's likelihood.

    The noise is thus the power where the operator leaves no signal. Dead data give levels of 1.
    """
    data = traces.reshape(-1, time.n).astype(np.float64)
    live = np.abs(data[data != 0])
    if not live.size:
        return Levels(1.0, 1.0, 1.0, 1.0)
    rms = float(np.sqrt(np.mean((live / live.max()) ** 2)) * live.max())
    width = min(WINDOW, time.n)
    hop = max(width // 2, time.n // 100, 1)
    pieces = sliding_window_view(data / rms, width, axis=1)[:, ::hop]
    used = np.asarray(pieces.any(axis=2))  # (traces, windows)
    size, counts = 8 * width, np.maximum(used.sum(axis=0), 1)[:, None]
    power = (np.abs(np.fft.rfft(pieces * hann(width))) ** 2).sum(axis=0) / counts

    taus = np.broadcast_to(tau(time, earth), data.shape)[:, width // 2 :: hop][:, : len(power)]
    nu = np.fft.rfftfreq(size)
    absorbed = np.array([np.exp(-2 * np.pi * nu * t[u, None]).sum(axis=0) for t, u in zip(taus.T, used.T, strict=True)])
    shape = (absorbed / counts * (wavelet.power(size) if wavelet else 1)) @ blur_matrix(hann(width), size).T
    power, shape = power[used.any(axis=0)], np.maximum(shape[used.any(axis=0)], 1e-30)
    if not len(power):
        return Levels(rms, CLEANEST * rms, rms, 1.0)

    # No more noise than the data's median amplitude allows; this settles it where the spectra cannot.
    most = max(np.median(live) / 0.6745 / rms, CLEANEST)
    variances = np.geomspace(CLEANEST, most, 50) ** 2
    band = np.ones(power.shape[1], dtype=bool)
    for _ in range(4):  # frequencies that were filtered out hold no noise either, and must not vote
        variance, level = _whittle(power[:, band], shape[:, band], variances, min(used.sum() / len(power), 8))
        present = (power / (level[:, None] * shape + variance)).mean(axis=0) > EMPTY
        if present[band].all() or np.sum(band & present) < 4:
            break
        band &= present

    signal = np.maximum(level[:, None] * shape, 1e-200)
    halves = np.array_split(np.array([power / signal, power / (signal + variance)]), min(2, len(power)), axis=1)
    fits = all(np.mean((half[0].mean(axis=0) < 0.25) | (half[1].mean(axis=0) > 4)) < 0.1 for half in halves)
    noise, gains = np.sqrt(variance if fits else max(variance, MISFIT**2)), shape.mean(axis=1)
    # A gain applied to the data would pass for reflectivity that grows with time; the clearest windows do not.
    clear = gains >= np.quantile(gains, 0.7)
    reflectivity = np.sqrt(
        max(np.mean(np.maximum(power[clear].mean(axis=1) - variance, 0) / gains[clear]), 1e-2 / gains.max())
    )
    return Levels(rms, float(rms * noise), float(rms * reflectivity), float(np.sqrt(np.median(gains))))


def _whittle(power: Traces, shape: Traces, variances: Traces, evidence: float) -> tuple[float, Traces]:
    """The least of the trial noise `variances` that fits as well as any, and the level of each window."""
    trials = variances[:, None, None]
    level = np.broadcast_to((power.sum(axis=1) / shape.sum(axis=1))[:, None], (len(trials), len(power), 1))
    for _ in range(25):
        inverse = 1 / (level * shape + trials)
        level = level * ((shape * power * inverse**2).sum(axis=2) / (shape * inverse).sum(axis=2))[..., None]
    model = level * shape + trials
    misfit = (np.log(model) + power / model).sum(axis=(1, 2)) * evidence / 2
    best = int(np.argmax(misfit <= misfit.min() + 1))
    return float(variances[best]), level[best, :, 0]
