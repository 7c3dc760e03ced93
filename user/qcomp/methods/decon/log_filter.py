"""Blind deconvolution (Claerbout, Fu, Guitton and Zhang, "Log domain blind decon of echo seismograms").

The filter is exp(U), where U is the transform of lag coefficients u: positive lags are its minimum-phase
part and negative lags its maximum-phase part. u makes the output sparse after the gain g is applied:
it minimises the mean of h(g r), with r the filtered data and h(q) = √(1 + q²) − 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from qcomp.core.aliases import Floats, Traces
from qcomp.core.axis import Axis
from qcomp.core.wavelet import Wavelet
from qcomp.dsp.measures import unmuted
from qcomp.dsp.windows import tukey

GHOST_LAGS = 0.06  # s. Ghosts come within this, and are made symmetric; bubbles come later, and are causal.
BEND = 0.5  # of the rms. With h bending lower, inside the noise, quieting that outweighs spiking the signal.
FIELD_FLOOR = 30  # dB. Whitening field data further brings up swell and the edge of the anti-alias filter.
SYMMETRY = 0.01  # penalty on the odd part of u inside GHOST_LAGS
TRUST = 0.003  # penalty on leaving the start, which grows towards the largest lag
TRUST_GROWTH = 10  # to this many times more: a bubble's echoes weaken with lag
FIRST_STEP = 0.1  # of u. L-BFGS first tries a step of length 1, which would change the gain by 9 dB.
DRIFTED = 0.25  # of the largest lobe: with less than this at zero lag, the search has left the start's lobe
SYMMETRIC = 0.75  # the least agreement of the doubled phase with a delay; ghosts as weak as 0.8 give 0.85 or more
FIRST_BAND = 0.1  # of that energy, from 0 Hz up: below the first notch of a tow of 15 m
CENTRES = 8  # trials per sample
END_TAPER, LAG_TAPER, WAVELET_TAPER = 0.05, 0.3, 0.15  # of the trace and of the lags: a cut would ring
DEEPEST_NOTCH = 1e-6  # of the peak power, so that the logarithm is finite
BROAD_LAGS = 12  # samples: a cepstrum this short keeps the band's outline, without its notches
BAND_LAGS = 0.8  # of the lags, for smoothing the band, so that its edges ring no longer than the filter
LEAST_BAND = 1e-3  # of its peak, so that the wavelet can be divided by it
FLAT_QUANTILES = (0.02, 0.08, 0.2)  # of the spectrum. White noise fills at least its lowest fifth, and is level there.
FLAT_SCATTER = (1.3, 0.8)  # level means within 1.3 (1 + 0.8 / √traces), the scatter of the smoothed spectrum
MOST_NOISE = 0.05  # of the peak power: a floor that is higher is a weak wavelet's own spectrum
HIDDEN_NOISE = (3e-5, 3e-4)  # of the peak power: the limits for a floor that does not show. Below them lie stop bands.
ABOVE_NOISE = 0.8  # of its power: where the outline is lower, a bump is chance
# Traces that share their beds hold little evidence, however many they are, and a free filter would fit those beds.
# Lags beyond the filter's reach hold chance alone, so they measure how much of it there is.
SIGNIFICANT = 6.0  # times the power of chance: a part of the cepstrum this strong is half believed
CEPSTRUM_SMOOTHING = 4.0  # lags over which that power is averaged
CAUTION = 150.0  # penalty on leaving the start, per unit of chance's power in the gradient
SHORT_LAGS = 10  # samples; the penalty grows as the square of the lag beyond these, for wavelets are short


@dataclass(frozen=True)
class LogFilter:
    """A designed filter: its `spectrum` on a real FFT, the source `wavelet`, and the objective by iteration."""

    spectrum: NDArray[np.complexfloating]
    wavelet: Wavelet
    history: Floats
    floor: float  # dB under the peak of the spectrum that was taken for noise

    def __call__(self, block: Traces) -> Traces:
        """Filter (traces, n). Mutes and dead traces stay zero."""
        size = 2 * (len(self.spectrum) - 1)
        spectra = fft.rfft(block, size)
        spectra *= self.spectrum.astype(spectra.dtype)
        result = fft.irfft(spectra, size, overwrite_x=True)[:, : block.shape[1]]
        return np.ascontiguousarray(result) if block[:, [0, -1]].all() else np.where(unmuted(block), result, 0)


class Sparseness:
    """The mean of h(g r) over the live samples, for a fixed filter `base` times exp(U)."""

    def __init__(self, traces: Floats, gain: Floats, base: NDArray[np.inexact], size: int) -> None:
        self.size, self.n = size, traces.shape[1]
        self.data = fft.rfft(traces, size) * base
        self.live = np.count_nonzero(gain)
        # Give every trace one weight, and put the bend of h at the typical amplitude of the starting output.
        q = gain * self.filtered(np.zeros(size))[1]
        level = np.sqrt((q**2).sum(axis=1, keepdims=True) / np.count_nonzero(gain, axis=1, keepdims=True))
        self.gain = gain / level / max(np.median(np.abs(q / level)[gain != 0]), BEND)

    def filtered(self, u: Floats) -> tuple[NDArray[np.complexfloating], Floats]:
        exponent = fft.rfft(u)
        exponent.real = np.minimum(exponent.real, 30)  # a trial step may be wild
        spectra = self.data * np.exp(exponent)
        return spectra, fft.irfft(spectra, self.size)[:, : self.n]

    def __call__(self, u: Floats) -> tuple[float, Floats]:
        """The value, and the gradient at every lag: the crosscorrelation of r with g · softclip(g r)."""
        spectra, r = self.filtered(u)
        q = self.gain * r
        root = np.sqrt(1 + q * q)
        cross = np.einsum("xf,xf->f", spectra.conj(), fft.rfft(self.gain * q / root, self.size))
        return float(np.sum(root - 1)) / self.live, fft.irfft(cross, self.size) / self.live


def design_filter(
    traces: Traces,
    time: Axis,
    gain: Floats,
    niter: int,
    maxlag: float,
    algorithm: str,
    floor: float | None,
) -> LogFilter:
    """`gain` is (n,) or one row per trace. Dead traces give a filter that does nothing."""
    lags = wavelet_lags(time, maxlag)
    size = 2 * fft.next_fast_len((time.n + 3 * lags) // 2 + 1, real=True)
    gain = np.abs(gain) * unmuted(traces)
    usable = (gain * traces).any(axis=1)
    band: NDArray[Any] = np.ones(size // 2 + 1)
    u, history = np.zeros(size), [0.0]
    if usable.any():
        data, gain = traces[usable] / np.float64(np.abs(traces).max()), gain[usable] / gain.max()
        lag = np.fft.fftfreq(size, 1 / size).round()
        if algorithm == "paper":
            u, history = _descend(Sparseness(data, gain, band, size), (lag != 0) & (np.abs(lag) <= lags), niter)
        else:
            ghost = np.cos(0.5 * np.pi * np.minimum(np.abs(lag) * time.d / GHOST_LAGS, 1)) ** 2
            band, start, floor = _kolmogoroff(data * gain, lag, lags, ghost, floor)
            sparseness = Sparseness(data, gain, band * np.exp(fft.rfft(start)), size)
            step, history = _refine(sparseness, band, lag, lags, ghost, niter)
            u = start + step
            band = band * _undrift(band, start, step, round(GHOST_LAGS / time.d))

    axis = wavelet_axis(time, maxlag)
    source = np.roll(fft.irfft(band.conj() * np.exp(-fft.rfft(u)), size), lags // 2)[: axis.n]
    wavelet = Wavelet(source * tukey(axis.n, max(WAVELET_TAPER * lags, 1)), axis)
    return LogFilter(band * np.exp(fft.rfft(u)), wavelet, np.array(history), floor or np.inf)


def wavelet_lags(time: Axis, maxlag: float) -> int:
    return max(min(round(maxlag / time.d), time.n // 3), 1)


def wavelet_axis(time: Axis, maxlag: float) -> Axis:
    lags = wavelet_lags(time, maxlag)
    return Axis(lags // 2 + lags + 1, time.d, -(lags // 2) * time.d)


def _kolmogoroff(
    gained: Floats, lag: Floats, lags: int, ghost: Floats, floor: float | None
) -> tuple[Floats, Floats, float]:
    """The Wiener band, the u that whitens it with minimum phase except for the ghosts, and the floor in dB."""
    size, n = len(lag), gained.shape[1]
    each = np.abs(fft.rfft(gained * tukey(n, END_TAPER * n), size)) ** 2
    power = (each / each.mean(axis=1, keepdims=True)).mean(axis=0)
    lifter = np.sin(0.5 * np.pi * np.clip((lags + 1 - np.abs(lag)) / (LAG_TAPER * lags + 1), 0, 1)) ** 2
    cepstrum = fft.irfft(np.log(np.maximum(power, DEEPEST_NOTCH * power.max())), size)
    cepstrum *= lifter * _significance(cepstrum, lag, lags)
    power = np.exp(fft.rfft(cepstrum).real)

    broad = fft.rfft(cepstrum * np.exp(-0.5 * (lag / BROAD_LAGS) ** 2)).real
    passed, noise = _signal_band(power, broad, len(gained), floor)
    smoother = np.exp(-0.5 * (lag / (BAND_LAGS * lags)) ** 2)
    band = fft.rfft(fft.irfft(passed, size) * smoother).real
    band = np.maximum(band, LEAST_BAND * band.max() + 1e-9)
    u = -0.5 * cepstrum * (1 + np.sign(lag) * (1 - ghost))
    u[0] -= np.average(fft.rfft(u).real, weights=band**2)
    return band, u, float(10 * np.log10(power.max() / noise))


def _chance(series: Floats, lag: Floats, lags: int) -> float:
    """The power of a function of lag where no wavelet reaches. On one side a steep gain may add to it."""
    sides = [series[(side > lags) & (side <= 2 * lags)] for side in (lag, -lag)]
    return min((float(np.mean(side**2)) for side in sides if side.size), default=0.0)  # a tiny trace has no such lags


def _significance(cepstrum: Floats, lag: Floats, lags: int) -> Floats:
    """Near 1 at the lags where the cepstrum stands above chance, and near 0 where it may be the geology's."""
    power = gaussian_filter1d(np.where(lag, cepstrum**2, 0), CEPSTRUM_SMOOTHING, mode="wrap") + 1e-30
    return np.where(lag, 1 / (1 + (SIGNIFICANT * _chance(cepstrum, lag, lags) / power) ** 2), 1)


def _signal_band(power: Floats, broad: Floats, traces: int, floor: float | None) -> tuple[Floats, float]:
    """The share of each frequency to whiten, and the power of the noise. `broad` is ln(power), much smoothed.

    White noise shows as a flat stretch at the bottom of the spectrum, and a mere trough may be signal.
    """
    peak = power.max()
    low, middle, high, quarter = np.quantile(power, [*FLAT_QUANTILES, 0.25])
    scatter = FLAT_SCATTER[0] * (1 + FLAT_SCATTER[1] / np.sqrt(traces))
    is_flat = high < scatter * low
    white = min(scatter * middle, MOST_NOISE * peak) if is_flat else peak * np.clip(low / peak, *HIDDEN_NOISE)
    passed = np.sqrt(np.maximum(1 - white / power, 0)) * (broad > np.log(ABOVE_NOISE * white))
    if floor is None and quarter > HIDDEN_NOISE[1] * peak:
        return passed, float(white)
    # Recording filters have emptied part of the spectrum, of noise too, so the floor cannot be read off.
    noise = peak * 10 ** (-(floor or FIELD_FLOOR) / 10)
    return (passed if noise > white else 1) * power / (power + noise), float(noise)  # a gentle edge does not ring


def _undrift(band: Floats, start: Floats, step: Floats, lags: int) -> NDArray[np.complexfloating]:
    """1, unless the search has spiked another lobe than the start did: then the shift and sign that undo that.

    Sparseness cannot tell an output from a shifted or negated one, so only the start fixes time and polarity.
    """
    weight, turn = band**2 * np.exp(-2 * fft.rfft(start).real), fft.rfft(step).imag
    lag, sign = _centre_of_ghosts(weight, turn, lags) or _nearest_lobe(weight, turn)
    return sign * np.exp(2j * np.pi * np.fft.rfftfreq(len(start)) * lag)


def _nearest_lobe(weight: Floats, turn: Floats) -> tuple[int, float]:
    likeness = fft.irfft(weight * np.exp(1j * turn))
    lag = int(np.abs(likeness).argmax())
    lag = 0 if likeness[0] > DRIFTED * abs(likeness[lag]) else lag
    return lag, np.sign(likeness[lag])


def _centre_of_ghosts(weight: Floats, turn: Floats, lags: int) -> tuple[int, float] | None:
    """The lag and the sign that put a symmetric wavelet's centre at 0; None for any other wavelet.

    That of two unequal ghosts is symmetric, but its spectrum changes sign at each notch, so it has no central lobe.
    Doubling the phase hides those changes and shows the centre. The sign is that of the band below the first notch.
    """
    nu, trials = np.linspace(0, 0.5, len(weight)), np.arange(-lags, lags + 1, 1 / CENTRES)
    symmetry = (weight * np.exp(2j * turn) @ np.exp(4j * np.pi * np.outer(nu, trials))).real / weight.sum()
    centre = trials[symmetry.argmax()]
    signed = weight * np.cos(turn + 2 * np.pi * nu * centre)
    sign = np.sign(signed[np.cumsum(weight) < FIRST_BAND * weight.sum()].sum())
    return (round(centre), sign) if sign and symmetry.max() >= SYMMETRIC else None


def _refine(
    sparseness: Sparseness, band: Floats, lag: Floats, lags: int, ghost: Floats, niter: int
) -> tuple[Floats, list[float]]:
    """L-BFGS on a step in u. Lag 0 keeps the mean log gain over the band at zero, as u₀ = 0 does in the paper."""
    from scipy.optimize import minimize

    free = np.flatnonzero((lag != 0) & (np.abs(lag) <= lags))
    mean_gain = fft.irfft(band**2, len(lag))
    mean_gain = mean_gain[free] / mean_gain[0]
    chance = _chance(sparseness(np.zeros(len(lag)))[1], lag, lags)
    trust = TRUST * (1 + TRUST_GROWTH * (lag[free] / lags) ** 2)
    trust += CAUTION * chance * (1 + (lag[free] / SHORT_LAGS) ** 2)
    history: list[float] = []

    def expand(x: Floats) -> Floats:
        u = np.zeros(len(lag))
        u[free], u[0] = x, -mean_gain @ x
        return u

    def objective(x: Floats) -> tuple[float, Floats]:
        value, gradient = sparseness(expand(x))
        odd = x - x[::-1]
        value += float(SYMMETRY / 2 * ghost[free] @ odd**2 + trust @ x**2)
        history.append(min([value, *history[-1:]]))
        return value, gradient[free] - gradient[0] * mean_gain + 2 * SYMMETRY * ghost[free] * odd + 2 * trust * x

    def small_steps(y: Floats) -> tuple[float, Floats]:
        value, gradient = objective(FIRST_STEP * y)
        return value, FIRST_STEP * gradient

    start = np.zeros(len(free))
    if not niter:
        return expand(start), [objective(start)[0]]
    found = minimize(
        small_steps,
        start,
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": niter, "ftol": 1e-8, "gtol": 1e-8},
    )
    return expand(FIRST_STEP * found.x), history


def _descend(sparseness: Sparseness, free: NDArray[np.bool_], niter: int) -> tuple[Floats, list[float]]:
    """The paper's loop: from u = 0, down the gradient, by a Newton line search on the linearised output."""
    u = np.zeros(len(free))
    value, gradient = sparseness(u)
    history = [value]
    for _ in range(niter):
        direction = gradient * free
        spectra, r = sparseness.filtered(u)
        q = sparseness.gain * r
        change = sparseness.gain * fft.irfft(spectra * fft.rfft(direction), len(u))[:, : sparseness.n]
        alpha = 0.0
        for _ in range(3):
            inverse = 1 / np.sqrt(1 + (q + alpha * change) ** 2)
            alpha -= np.sum(change * (q + alpha * change) * inverse) / max(np.sum(change**2 * inverse**3), 1e-300)
        alpha = -min(abs(alpha), 1 / max(np.abs(direction).sum(), 1e-300))
        for _ in range(20):  # the linearisation can overshoot
            trial = sparseness(u + alpha * direction)
            if trial[0] <= value:
                u, (value, gradient) = u + alpha * direction, trial
                break
            alpha /= 2
        history.append(value)
    return u, history
