"""Zero-offset VSPs of known Q, made without qcomp; and plain spectral ratios, the method to beat."""

from typing import NamedTuple

import numpy as np


class Vsp(NamedTuple):
    data: np.ndarray
    dt: float
    times: np.ndarray  # one-way, of each level
    dead: np.ndarray
    noisy: np.ndarray
    reversed: np.ndarray
    humming: np.ndarray


def source_spectrum(kind, f, peak):
    """A zero-phase Ricker wavelet or correlated sweep; or a causal pulse with a bubble, like an air gun's."""
    if kind == "ricker":
        return (f / peak) ** 2 * np.exp(-((f / peak) ** 2))
    if kind == "sweep":
        return np.sin(np.pi / 2 * np.interp(f / peak, [0.2, 0.4, 1.7, 2.1], [0, 1, 1, 0])) ** 2
    s = 1j * f / peak
    return s**2 / (1 + 0.8 * s + s**2) / (1 + 0.5 * s) ** 3 * (1 + 0.25 * np.exp(-2 * np.pi * 3.3 * s))


def make_vsp(seed, q=(45, 120), top=0.5, span=(0.1, 0.95), levels=90, dt=0.001, peak=40, source="ricker", noise=0.02,
             beds=0.03, bad=3):  # fmt: skip
    """Kjartansson's constant Q, in two layers that meet at the one-way time `top`.

    Upgoing waves come from a bed every eighth of a period, of rms `beds`, and from six reflectors five times as
    strong. Shots vary in strength. The white `noise` is an rms, against the peak of the deepest arrival. There are
    `bad` levels each of the dead, the noisy, the reversed and those with hum.
    """
    rng = np.random.default_rng(seed)
    n = round(1.5 * span[1] / dt)
    f = np.fft.rfftfreq(2 * n, dt)[1:]
    f = f[f < 8 * peak]

    def delay(t):  # the logarithm of the one-way response
        slowness = [(1j * f / peak) ** -g / np.cos(np.pi * g / 2) for g in np.arctan(1 / np.array(q)) / np.pi]
        return (
            -2j
            * np.pi
            * f
            * (np.minimum(t, top)[:, None] * slowness[0] + np.maximum(t - top, 0)[:, None] * slowness[1])
        )

    depth = np.linspace(0, 1, levels)
    times = span[0] + (span[1] - span[0]) * (1.25 * depth - 0.25 * depth**2)  # velocity rises with depth
    reflectors = np.sort(rng.uniform(span[0], 1.2 * span[1], round(8 * peak * span[1])))
    strength = beds * rng.standard_normal(len(reflectors))
    strength[rng.choice(len(strength), 6, replace=False)] = 5 * beds * rng.choice([-1, 1], 6)
    up = ((reflectors > times[:, None]) * strength) @ np.exp(2 * delay(reflectors)) * np.exp(-delay(times))
    spectra = (np.exp(delay(times)) + up) * source_spectrum(source, f, peak) / times[:, None]
    data = np.fft.irfft(np.pad(spectra, [(0, 0), (1, 0)]), 2 * n)[:, :n]
    data /= np.abs(data[-1]).max()
    data = data * rng.lognormal(0, 0.25, (levels, 1)) + noise * rng.standard_normal(data.shape)

    dead, noisy, flipped, humming = np.sort(rng.choice(levels, (4, bad), replace=False))
    size = np.abs(data).max(axis=1, keepdims=True)
    data[dead] = 0
    data[noisy] += size[noisy] * rng.standard_normal((bad, n)) * 2
    data[flipped] *= -1
    data[humming] += size[humming] * np.sin(2 * np.pi * 1.25 * peak * dt * np.arange(n) + rng.uniform(0, 7, (bad, 1)))
    return Vsp(data, dt, times, dead, noisy, flipped, humming)


def spectral_ratios(vsp, top=0.5, peak=40):
    """Q above and below `top`, given the true times and the bad levels: a line through each layer's slopes."""
    good = np.setdiff1d(np.arange(len(vsp.times)), [*vsp.dead, *vsp.noisy, *vsp.humming])
    t, times = vsp.dt * np.arange(vsp.data.shape[1]), vsp.times[good]
    window = np.sin(np.pi / 2 * np.interp((t - times[:, None]) * peak, [-2, -1.25, 1.75, 2.75], [0, 1, 1, 0])) ** 2
    f = np.fft.rfftfreq(len(t), vsp.dt)
    band = (f > 0.35 * peak) & (f < 1.75 * peak)
    amplitude = np.abs(np.fft.rfft(vsp.data[good] * window))[:, band]
    tstar = -np.polyfit(f[band], np.log(amplitude / amplitude[0]).T, 1)[0] / np.pi
    return np.array([1 / np.polyfit(times[part], tstar[part], 1)[0] for part in (times <= top, times >= top)])
