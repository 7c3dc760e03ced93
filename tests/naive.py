"""The model's formulas as plain sums, sharing no code with the package. Slow, and meant to be read."""

import numpy as np


def symbol_phase(size, dt, f0):
    """arg W per second of t*, at the frequencies of a real FFT."""
    f = np.fft.rfftfreq(size, dt)
    if f0 is not None:
        return 2 * f * np.log(np.where(f > 0, f, f0) / f0)
    cepstrum = np.fft.irfft(-np.pi * f, size)
    cepstrum[1 : size // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    return np.fft.rfft(cepstrum).imag


def boost(absorbed, gain):
    g = 10 ** (gain / 20)
    sigma2 = 1 / (4 * g * (g - 1))
    return (absorbed + sigma2) / (absorbed**2 + sigma2)


def matrix(tstar, dt, f0=None, amplitude=lambda absorbed: absorbed, phase=1, combination=False, size=16384):
    """The filter as a matrix; the defaults give F. A combination takes t* at the output sample."""
    n = len(tstar)
    f = np.fft.rfftfreq(size, dt)
    angle = phase * symbol_phase(size, dt, f0)
    result = np.zeros((n, n))
    for j, t in enumerate(tstar):
        kernel = np.fft.irfft(amplitude(np.exp(-np.pi * f * t)) * np.exp(1j * angle * t), size)
        if combination:
            result[j, :] = kernel[j - np.arange(n)]
        else:
            result[:, j] = kernel[np.arange(n) - j]
    return result


def relative_error(result, truth):
    return np.linalg.norm(np.asarray(result, float) - truth) / np.linalg.norm(truth)


def correlation(a, b):
    a, b = np.ravel(a).astype(float), np.ravel(b).astype(float)
    return a @ b / np.sqrt((a @ a) * (b @ b))


def same_but_for_blas(a, b, rounding=1e-6):
    """Equal to the bit, unless this BLAS rounds a row by its place in a product, as OpenBLAS does on AVX2."""
    rng = np.random.default_rng(0)
    rows = np.tile(rng.standard_normal(90, np.float32), (48, 1)) @ rng.standard_normal((90, 64), np.float32)
    return np.array_equal(a, b) if (rows == rows[0]).all() else relative_error(a, b) < rounding
