"""The operator of Gabor deconvolution (Margrave, Lamoureux and Henley, "Gabor deconvolution: Estimating
reflectivity by nonstationary deconvolution of seismic data").

The Gabor transform of a trace is nearly source(f) × absorption(t, f) × that of the reflectivity. The reflectivity is
taken to be white, so smoothing the power leaves the other two factors, and the trace is divided by them.
Powers are shaped (operators, windows, frequencies).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse
from scipy.ndimage import convolve1d

from qcomp.core.aliases import Floats, Traces
from qcomp.dsp.curves import interpolation
from qcomp.dsp.measures import unmuted
from qcomp.methods.decon.gabor_transform import GaborTransform

CHUNK_SAMPLES = 30_000  # the transform holds nine times as many numbers as the traces, and has several copies
LEAST_STAB = 1e-5  # of the peak amplitude: about what single precision and the window's side lobes allow
TINY = 1e-20  # of the peak power
WHOLE = 8  # power of a window's coverage that is its weight, so that windows at mutes hardly count
FLANK = (10 ** (-35 / 10), 10 ** (-15 / 10))  # of the early peak power: the source is weak there, but not absent
STEADY = 1.5  # the power of steady noise differs by less than this between two fifths of a trace
TRUSTED = 2.5  # times the noise power: a weaker cell has no say in the hyperbolic fit
LEAST_SIGNAL = 0.1  # of a cell's power, once the noise is taken off
BURST = 6.0  # times the fitted power: more than this in a cell is noise, not reflectivity
HYPERBOLAE = 12  # knots of the loss against t·f
STIFFNESS = 300.0  # cells' worth of belief that the loss is linear in t·f, as it is for a constant Q
SOURCE_STIFFNESS = 0.01  # cells' worth of belief that the source is flat: it only bridges bands without signal


class Powers(NamedTuple):
    faded: Floats  # of the traces with their cut ends faded out
    actual: Floats  # of the traces as they are
    coverage: Floats  # (operators, windows)


class _Basis(NamedTuple):
    """Of ln(power) = source(f) + loss(t·f), both piecewise linear."""

    values: Floats  # (windows, frequencies, unknowns)
    products: sparse.csr_matrix  # (cells, unknowns²)
    penalty: Floats


@dataclass(frozen=True)
class GaborDecon:
    """`stab` is None to measure the noise under each operator."""

    transform: GaborTransform
    smoothing: str
    phase: str
    tsmooth: float
    fsmooth: float
    stab: float | None

    def __call__(self, traces: Traces, design: Traces | None = None) -> Traces:
        """Each trace by its own operator, keeping its rms; or all by that of the `design` traces, keeping theirs."""
        step = max(CHUNK_SAMPLES // traces.shape[1], 1)
        shared = None if design is None or not design.any() else self._operator(self._mean_powers(design, step))
        result = np.zeros(traces.shape)
        alive = np.flatnonzero(traces.any(axis=1))
        for rows in (alive[first : first + step] for first in range(0, len(alive), step)):
            chunk = traces[rows].astype(np.float64)
            cells = self.transform.forward(chunk)
            operator = self._operator(self._powers(chunk, cells)) if shared is None else shared
            result[rows] = self.transform.inverse(cells * operator) * unmuted(chunk)
        before, after = (np.linalg.norm(x, axis=1, keepdims=True) for x in (traces.astype(np.float64), result))
        scale = np.divide(before, after, out=np.ones_like(before), where=after > 0)
        return (result * (scale if shared is None else np.median(scale[alive]))).astype(traces.dtype)

    def _powers(self, traces: Floats, cells: np.ndarray) -> Powers:
        """With a mean of 1 on each trace."""
        ramp = self.transform.ramp(unmuted(traces))
        faded, actual = np.abs(self.transform.forward(traces * ramp)) ** 2, np.abs(cells) ** 2
        level = actual.mean(axis=(1, 2), keepdims=True)
        return Powers(faded / level, actual / level, self.transform.coverage(ramp))

    def _mean_powers(self, traces: Traces, step: int) -> Powers:
        alive = traces[traces.any(axis=1)]
        totals: list[Floats] = [np.zeros(1)] * 3
        for first in range(0, len(alive), step):
            chunk = alive[first : first + step].astype(np.float64)
            parts = self._powers(chunk, self.transform.forward(chunk))
            totals = [total + part.sum(axis=0, keepdims=True) for total, part in zip(totals, parts, strict=True)]
        return Powers(*totals)

    def _operator(self, powers: Powers) -> np.ndarray:
        """Wiener's inverse of the smoothed amplitude, with the phase that goes with it."""
        whole = (powers.coverage / powers.coverage.max(axis=1, keepdims=True))[..., None] ** WHOLE + TINY
        peak = powers.actual.max(axis=(1, 2), keepdims=True)
        power = powers.faded / peak + TINY
        local = convolve1d(_over_frequency(power), np.ones(3) / 3, axis=1)
        noise = self._noise(local, whole)
        if self.smoothing == "boxcar":
            signal, own = (np.maximum(each - noise, LEAST_SIGNAL * noise) for each in self._boxcar(power, whole))
        else:
            signal, own = self._hyperbolic(power, local, noise, whole)
        noise = noise + np.maximum(_over_frequency(powers.actual / peak) / BURST - own - noise, 0) * signal / own
        amplitude = np.sqrt(signal) / (signal + noise)
        return amplitude if self.phase == "zero" else amplitude * np.exp(-1j * minimum_phase(0.5 * np.log(signal)))

    def _noise(self, local: Floats, whole: Floats) -> Floats:
        """The power that is left, at the end of the trace, on the high flank of the first third's spectrum."""
        peak = (local * whole).max(axis=(1, 2), keepdims=True)
        if self.stab is not None:
            return max(self.stab, LEAST_STAB) ** 2 * peak
        done = (np.cumsum(whole, axis=1) - whole / 2) / whole.sum(axis=1, keepdims=True)
        early = np.sum(local * whole * (done < 1 / 3), axis=1, keepdims=True) + TINY**2
        early = np.maximum.accumulate(early[..., ::-1], axis=2)[..., ::-1] / early.max(axis=2, keepdims=True)
        flank = whole / ((1 + FLANK[0] / early) * (1 + early / FLANK[1])) ** 2
        before, last = (
            np.exp(np.average(np.log(local), weights=flank * part + TINY**2, axis=(1, 2), keepdims=True))
            for part in ((done > 0.6) & (done <= 0.8), done > 0.8)
        )
        # Power that is still falling there is signal, and the noise lies further down.
        return np.maximum(last * np.minimum(STEADY * last / before, 1) ** 2, LEAST_STAB**2 * peak)

    def _over_time(self, values: Floats, weight: Floats) -> Floats:
        centres = self.transform.centres
        box = (np.abs(centres[:, None] - centres) <= self.tsmooth / 2) + 1e-12  # a mute takes the mean of the rest
        return box @ (values * weight) / (box @ weight)

    def _boxcar(self, power: Floats, whole: Floats) -> tuple[Floats, Floats]:
        """The power smoothed in a box, and that at each window's own level.

        It is the mean of the logarithm, which a steep spectrum does not bias, and which is low by Euler's constant.
        """
        hertz = self.transform.hertz
        box = np.abs(hertz[:, None] - hertz) <= self.fsmooth / 2
        smooth = np.exp(self._over_time(np.log(power) @ (box / box.sum(axis=0)), whole) + np.euler_gamma)
        return smooth, smooth * power.sum(axis=2, keepdims=True) / smooth.sum(axis=2, keepdims=True)

    def _hyperbolic(self, power: Floats, local: Floats, noise: Floats, whole: Floats) -> tuple[Floats, Floats]:
        """Fit ln(power) by level(t) + source(f) + loss(t·f). Returns the fit with its level smoothed, and as it is."""
        weight = whole * (np.maximum(1 - TRUSTED * noise / local, 0) ** 2 + 1e-9)
        logs = np.log(power * np.maximum(1 - noise / local, LEAST_SIGNAL)) + np.euler_gamma
        shape = _fit_but_for_levels(self._basis, logs, weight)
        level = np.average(logs - shape, weights=weight, axis=2, keepdims=True)
        smooth = np.log(self._over_time(np.exp(np.clip(level, -200, 200)), whole))
        return np.exp(np.clip(shape + smooth, -200, 20)), np.exp(np.clip(shape + level, -200, 20))

    @cached_property
    def _basis(self) -> _Basis:
        hertz = self.transform.hertz
        knots = [0.0]
        while knots[-1] < hertz[-1]:  # closer near 0 Hz, where a source's logarithm bends most
            knots.append(knots[-1] + max(min(self.fsmooth, knots[-1] / 2), knots[-1] / 10, hertz[1]))
        cycles = np.outer(self.transform.centres, hertz)
        hyperbolae = cycles.max() * np.linspace(0, 1, HYPERBOLAE) ** 2
        source = np.broadcast_to(interpolation(hertz, np.array(knots)), (*cycles.shape, len(knots)))
        values = np.concatenate([source, interpolation(cycles, hyperbolae)], axis=2)
        flat, ones = sparse.csr_matrix(values.reshape(cycles.size, -1)), np.ones((1, values.shape[2]))
        slopes = np.diff(np.eye(len(knots)), axis=0)
        bends = (
            np.diff(np.diff(np.eye(HYPERBOLAE), axis=0) / np.diff(hyperbolae)[:, None], axis=0) * hyperbolae[1:-1, None]
        )
        penalty = sparse.block_diag([SOURCE_STIFFNESS * slopes.T @ slopes, STIFFNESS * bends.T @ bends]).toarray()
        products = sparse.kron(flat, ones, "csr").multiply(sparse.kron(ones, flat, "csr")).tocsr()
        return _Basis(values, products, penalty + 1e-6 * np.eye(len(penalty)))


def _fit_but_for_levels(basis: _Basis, logs: Floats, weight: Floats) -> Floats:
    """Weighted least squares, with a free constant in each window eliminated."""
    count, size = len(logs), len(basis.penalty)
    flat, totals = basis.values.reshape(-1, size), weight.sum(axis=2, keepdims=True)
    sums = (weight.transpose(1, 0, 2) @ basis.values).transpose(1, 0, 2)
    normal = (weight.reshape(count, -1) @ basis.products).reshape(count, size, size)
    normal = normal - sums.transpose(0, 2, 1) @ (sums / totals) + basis.penalty
    pull = (weight * (logs - np.average(logs, weights=weight, axis=2, keepdims=True))).reshape(count, -1) @ flat
    return (np.linalg.solve(normal, pull[..., None])[..., 0] @ flat.T).reshape(logs.shape)


def _over_frequency(power: Floats) -> Floats:
    """About two independent estimates wide. A running sum would lose the weak cells beside the strong."""
    return convolve1d(power, np.ones(7) / 7, axis=2)


def minimum_phase(log_amplitude: Floats) -> Floats:
    """Kolmogoroff's, on a real FFT of even length."""
    cepstrum = fft.irfft(log_amplitude)
    half = cepstrum.shape[-1] // 2
    return 2 * fft.rfft(cepstrum[..., :half], 2 * half).imag
