"""How strong the noise and the reflectivity are, given the wavelet and the earth: what defaults scale with."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.earth import Earth
from qcomp.core.qmodel import QModel
from qcomp.core.source import Source
from qcomp.core.wavelet import Wavelet
from qcomp.dsp.windows import blur_matrix, hann
from qcomp.methods.compensate.attenuation import tau
from qcomp.methods.estimate.noise import NoNoiseEstimate, measure_noise

WINDOW = 64  # samples: several periods, yet short enough for t* to be one value
MOST_WINDOWS = 100
EMPTY = 0.1  # of the power expected at a frequency: with less, a filter has removed it
FEWEST_BINS, BAND_PASSES = 4, 4  # in the band that is left; and the most times that it is narrowed
MOST_EVIDENCE = 8  # traces' worth, for those of one line share their beds
TRIALS, LEVEL_STEPS = 50, 25  # noise levels, about 1 dB apart; and fixed-point steps for the signal's level at each
MEDIAN_OF_NOISE = 0.6745  # of its rms, for the absolute value of Gaussian noise
MISFIT_RATIO, MISFIT_SHARE = 4.0, 0.1  # an operator does not fit if a tenth of the frequencies are off by 6 dB
CLEAREST = 0.7  # quantile of the operator's gain above which windows tell the reflectivity
HIGH_END = 3  # power of frequency that weights the noise, lest strong noise at low frequencies damp the high ones
LEAST_SIGNAL = 1e-2  # of the data's power, so that pure noise has a reflectivity to scale with
CLEANEST = 1e-3  # noise is never taken to be less than this share of the rms: no operator is that exact
MISFIT = 0.03  # nor less than this where the operator does not explain the spectra, as on most field data


@dataclass(frozen=True)
class Levels:
    """Root mean squares over the live samples; `column` is the typical norm of a column of W F."""

    data: float
    noise: float
    reflectivity: float
    column: float


def with_noise_model(levels: Levels, source: Source, earth: Earth) -> Levels:
    """Take the noise from the survey's own model of it, where the signal fades into it.

    The inversions have one number for the noise, and it acts at the high end of the band, whereas a white fit
    averages over all of it. On clean data that fit stands, for it knows the operator.
    """
    least = MISFIT * levels.data
    if levels.noise <= least:
        return levels
    try:
        model = measure_noise(source, earth)
    except NoNoiseEstimate:
        return levels
    share = model.signal / (model.signal + model.noise)
    fading = share * (1 - share) * (np.arange(share.shape[1]) > model.signal.argmax(axis=1)[:, None])
    noise = np.sqrt(np.average(model.noise, weights=fading * model.windows.nu**HIGH_END + 1e-30))
    return replace(levels, noise=float(max(noise, least)))


def measure_levels(traces: Traces, time: Axis, earth: QModel, wavelet: Wavelet | None) -> Levels:
    """Fit  power(t, f) = level(t) · |W|² exp(−2πf t*) + noise²  to short spectra, by Whittle's likelihood.

    The noise is thus the power where the operator leaves no signal. Dead data give levels of 1.
    """
    data = traces.reshape(-1, time.n).astype(np.float64)
    live = np.abs(data[data != 0])
    if not live.size:
        return Levels(1.0, 1.0, 1.0, 1.0)
    rms = float(np.sqrt(np.mean((live / live.max()) ** 2)) * live.max())
    power, shape, traces_each = _spectra(data / rms, time, earth, wavelet)
    if not len(power):
        return Levels(rms, CLEANEST * rms, rms, 1.0)
    # No more noise than the data's median amplitude allows; this settles it where the spectra cannot.
    most = max(np.median(live) / MEDIAN_OF_NOISE / rms, CLEANEST)
    variance, signal = _fit_in_band(power, shape, most, min(traces_each, MOST_EVIDENCE))
    noise = np.sqrt(variance if _explains(power, signal, variance) else max(variance, MISFIT**2))
    gains = shape.mean(axis=1)
    return Levels(
        rms, float(rms * noise), rms * _reflectivity(power, gains, variance), float(np.sqrt(np.median(gains)))
    )


def _spectra(data: Traces, time: Axis, earth: QModel, wavelet: Wavelet | None) -> tuple[Traces, Traces, float]:
    """The mean power in each live window, that which the operator gives white reflectivity, and traces per window."""
    width = min(WINDOW, time.n)
    hop = max(width // 2, time.n // MOST_WINDOWS, 1)
    pieces = sliding_window_view(data, width, axis=1)[:, ::hop]
    used = np.asarray(pieces.any(axis=2))  # (traces, windows)
    size, counts = 8 * width, np.maximum(used.sum(axis=0), 1)[:, None]
    power = (np.abs(np.fft.rfft(pieces * hann(width))) ** 2).sum(axis=0) / counts

    taus = np.broadcast_to(tau(time, earth), data.shape)[:, width // 2 :: hop][:, : len(power)]
    nu = np.fft.rfftfreq(size)
    absorbed = np.array([np.exp(-2 * np.pi * nu * t[u, None]).sum(axis=0) for t, u in zip(taus.T, used.T, strict=True)])
    shape = (absorbed / counts * (wavelet.power(size) if wavelet else 1)) @ blur_matrix(hann(width), size).T
    live = used.any(axis=0)
    return power[live], np.maximum(shape[live], 1e-30), used.sum() / max(live.sum(), 1)


def _fit_in_band(power: Traces, shape: Traces, most: float, evidence: float) -> tuple[float, Traces]:
    """The noise variance and signal power. Frequencies that were filtered out hold no noise, so do not vote."""
    variances = np.geomspace(CLEANEST, most, TRIALS) ** 2
    band = np.ones(power.shape[1], dtype=bool)
    for _ in range(BAND_PASSES):
        variance, level = _whittle(power[:, band], shape[:, band], variances, evidence)
        present = (power / (level[:, None] * shape + variance)).mean(axis=0) > EMPTY
        if present[band].all() or np.sum(band & present) < FEWEST_BINS:
            break
        band &= present
    return variance, np.maximum(level[:, None] * shape, 1e-200)


def _explains(power: Traces, signal: Traces, variance: float) -> bool:
    """Whether the fit holds at nearly all frequencies, in both the early and the late half."""
    halves = np.array_split(np.array([power / signal, power / (signal + variance)]), min(2, len(power)), axis=1)
    ratios = (half.mean(axis=1) for half in halves)
    return all(np.mean((low < 1 / MISFIT_RATIO) | (high > MISFIT_RATIO)) < MISFIT_SHARE for low, high in ratios)


def _reflectivity(power: Traces, gains: Traces, variance: float) -> float:
    """A gain on the data would pass for reflectivity that grows with time, but not in the clearest windows."""
    clear = gains >= np.quantile(gains, CLEAREST)
    found = np.mean(np.maximum(power[clear].mean(axis=1) - variance, 0) / gains[clear])
    return float(np.sqrt(max(found, LEAST_SIGNAL / gains.max())))


def _whittle(power: Traces, shape: Traces, variances: Traces, evidence: float) -> tuple[float, Traces]:
    """The least of the trial noise `variances` that fits as well as any, and the level of each window."""
    trials = variances[:, None, None]
    level = np.broadcast_to((power.sum(axis=1) / shape.sum(axis=1))[:, None], (len(trials), len(power), 1))
    for _ in range(LEVEL_STEPS):
        inverse = 1 / (level * shape + trials)
        level = level * ((shape * power * inverse**2).sum(axis=2) / (shape * inverse).sum(axis=2))[..., None]
    model = level * shape + trials
    misfit = (np.log(model) + power / model).sum(axis=(1, 2)) * evidence / 2
    best = int(np.argmax(misfit <= misfit.min() + 1))
    return float(variances[best]), level[best, :, 0]
