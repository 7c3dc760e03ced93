"""A short recursion that absorbs nearly as F does: a stand-in for solvers, which can invert it in one pass.

With Δ the backward difference in time, its input is Σ c[k] Δᵏv for k = 0 ... ORDER, and its output is v + ZERO·τ·Δv.
Differences, unlike delays, keep the weights c well scaled however large τ is. The recursion is minimum phase, and its
power is within about 10% of exp(−2πντ) for the first 20 dB. Far down it absorbs less than F.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from qcomp.core.aliases import Floats
from qcomp.operators.symbols import Symbol, dispersion

ORDER = 4
ZERO = 3.0  # a zero this near to ν = 0 makes the cusp that absorption has there, which poles alone round off
FLOOR = 3e-4  # of the power: lower spreads the error of the fit over more of the band
KNEE = 3.0  # the τ beyond which the Nyquist frequency no longer matters, and c[k] grows as τᵏ
DEGREE = 10  # of the polynomials that give c, to well within the error of the fit
MIDDLE = 2.7  # nepers of power lost at the middle of the band, where `lead` makes solvers quickest


@cache
def weight_polynomials() -> Floats:
    """Row k gives c[k] / (1 + τ/KNEE)ᵏ as a polynomial in (τ − KNEE) / (τ + KNEE), from the highest power down."""
    nodes = chebyshev.chebpts1(2 * DEGREE)
    taus = KNEE * (1 + nodes) / (1 - nodes)
    scaled = np.array([_fit(tau) / (1 + tau / KNEE) ** np.arange(ORDER + 1) for tau in taus])
    return np.linalg.lstsq(np.vander(nodes, DEGREE + 1), scaled, rcond=None)[0].T.copy()


def _fit(tau: float) -> Floats:
    """c for one τ. The input's power is a polynomial in |Δ|², which is fitted, and then factored by its roots."""
    omega = np.linspace(0.005, 1, 200) ** 2 * min(np.pi, 20 / tau)
    delta, power, scale = 1 - np.exp(-1j * omega), np.exp(-omega * tau), 1 + tau / KNEE
    terms = np.vander(np.abs(scale * delta) ** 2, ORDER + 1) * (power / np.abs(1 + ZERO * tau * delta) ** 2)[:, None]
    weight = power / (power + FLOOR) * omega**0.25
    fitted = np.linalg.lstsq(terms * weight[:, None], weight, rcond=None)[0]
    half = np.roots(fitted).astype(complex) / (2 * scale**2)
    poles = 1 - half + np.sqrt(half * (half - 2))
    poles = np.where(np.abs(poles) < 1, poles, 1 / poles)
    weights = np.ones(1)
    for pole in poles:
        weights = np.convolve(weights, [1, pole / (1 - pole)])
    return np.asarray(np.sqrt(fitted[-1]) * weights.real)


def weights(tau: Floats) -> Floats:
    """c as (..., ORDER + 1)."""
    powers = ((tau - KNEE) / (tau + KNEE))[..., None] ** np.arange(DEGREE, -1, -1)
    return np.asarray(powers @ weight_polynomials().T * (1 + tau[..., None] / KNEE) ** np.arange(ORDER + 1))


def response(tau: Floats, nu: Floats) -> Floats:
    """The spectrum of the recursion, with each τ at its own frequency."""
    delta = 1 - np.exp(-2j * np.pi * nu)
    return np.asarray((1 + ZERO * tau * delta) / (weights(tau) * delta[..., None] ** np.arange(ORDER + 1)).sum(axis=-1))


def lead(loss: Symbol, tau: Floats) -> Floats:
    """The samples by which the recursion's output comes before that of F, in the middle of the band that F passes."""
    nu = np.minimum(MIDDLE / (2 * np.pi * np.maximum(tau, 1e-3)), 0.3)
    low, high = nu / 1.2, nu * 1.2
    phase = np.interp([low, high], np.fft.rfftfreq(1 << 14), dispersion(1 << 14, loss.reference)) * loss.phase * tau
    turn = np.angle(response(tau, high) / response(tau, low)) - (phase[1] - phase[0])
    return np.asarray(turn / (2 * np.pi * (high - low)))
