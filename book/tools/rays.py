"""Ray-traced marine gathers, made with none of qcomp's operators.

Water lies over a velocity gradient, with one Q down to 1.4 s and another below. Every reflection is summed in the
frequency domain with the time and the t* of its own ray.
"""

from typing import NamedTuple

import numpy as np

DT, SAMPLES, FLOOR, LAYER, F0 = 0.004, 700, 0.4, 1.4, 30.0
TIMES = DT * np.arange(SAMPLES)
OFFSETS = np.arange(100.0, 3001, 100)
MUTE = 1.45  # the largest stretch that is kept


class Gather(NamedTuple):
    """`live` marks the samples inside the stretch mute, and `velocity` is the rms velocity at TIMES."""

    data: np.ndarray
    lossless: np.ndarray
    live: np.ndarray
    velocity: np.ndarray


def interval_velocity(t0):
    """1700 m/s at the sea floor, rising by 0.6 m/s per m."""
    return np.where(t0 <= FLOOR, 1500, 1700 * np.exp(0.3 * (t0 - FLOOR)))


def rms_velocity(t0):
    fine = np.arange(0.0005, 4, 0.001)
    return np.interp(t0, fine + 0.0005, np.sqrt(np.cumsum(interval_velocity(fine) ** 2) / np.arange(1, len(fine) + 1)))


def trace_rays(t0, offsets, q):
    """The time, t* and sin² of the angle of reflection, each (offsets, reflectors)."""
    fine = np.arange(0.001, 3, 0.002)
    speed, loss = interval_velocity(fine), np.where(fine < FLOOR, 0, np.where(fine < LAYER, 1 / q[0], 1 / q[-1]))
    found = []
    for reflector in t0:
        share = np.clip(reflector - (fine - 0.001), 0, 0.002)
        v, dt, inverse_q = (values[share > 1e-9] for values in (speed, share, loss))
        sine = np.sin(np.linspace(0, 1.56, 160))
        slant = dt / np.sqrt(1 - (sine[:, None] * v / v.max()) ** 2)
        reach = (slant * v**2).sum(axis=1) * sine / v.max()
        columns = slant.sum(axis=1) ** 2, slant @ inverse_q, sine**2
        found.append([np.interp(offsets**2, reach**2, column) for column in columns])
    squared, tstar, angle = np.transpose(found, (1, 2, 0))
    return np.sqrt(squared), tstar, angle


def gather(seed=0, q=(60, 130), nmo=False, noise=0.0, offsets=OFFSETS, events=None, hyperbolic=False, peak=30.0):
    """`events` are rows of t0, intercept and gradient; by default there are 120 random ones without AVO.

    With `hyperbolic` the events lie exactly on the NMO hyperbolas, so that NMO flattens them.
    """
    rng = np.random.default_rng(seed)
    if events is None:
        t0 = np.r_[FLOOR, np.sort(rng.uniform(FLOOR + 0.05, TIMES[-1] - 0.15, 120))]
        events = np.column_stack([t0, np.r_[2.5, rng.laplace(size=120) * 0.5], 0 * t0])
    t0, intercept, gradient = np.transpose(events)
    time, tstar, angle = trace_rays(t0, np.abs(offsets), q)
    if hyperbolic:
        time = np.hypot(t0, offsets[:, None] / rms_velocity(t0))
    read = np.hypot(TIMES, offsets[:, None] / rms_velocity(TIMES))
    live = (np.gradient(read, DT, axis=1) > 1 / MUTE) & (read < TIMES[-1] - 0.1)
    live = np.logical_and.accumulate((live | (read >= TIMES[-1] - 0.1))[:, ::-1], axis=1)[:, ::-1] & live

    hz = np.fft.rfftfreq(2 * SAMPLES, DT)[1 : int(4 * peak * 2 * SAMPLES * DT)]
    source, loss = (hz / peak) ** 2 * np.exp(-((hz / peak) ** 2)), -np.pi * hz + 2j * hz * np.log(hz / F0)
    traces = np.zeros((2, len(offsets), 16 * SAMPLES))
    for x in range(len(offsets)):
        delayed = np.exp(-2j * np.pi * np.outer(hz, time[x])) * (intercept + gradient * angle[x])
        spectra = source * np.array([(delayed * np.exp(np.outer(loss, tstar[x]))).sum(axis=1), delayed.sum(axis=1)])
        traces[:, x] = np.fft.irfft(np.pad(spectra, [(0, 0), (1, 0)]), 32 * SAMPLES)[:, : 16 * SAMPLES]
    traces /= np.abs(traces[1]).max()
    white = np.fft.rfft(rng.standard_normal((len(offsets), SAMPLES)))
    traces[0] += 16 * noise * traces[0].std() * np.fft.irfft(white, 16 * SAMPLES)

    fine = np.arange(16 * SAMPLES) * DT / 16
    if nmo:
        data, lossless = (
            np.array([np.interp(at, fine, row) for at, row in zip(read, each, strict=True)]) * live for each in traces
        )
    else:
        data, lossless = traces[:, :, ::16]
        live = np.array(
            [
                (at[own].min(initial=9) <= TIMES) & (at[own].max(initial=0) >= TIMES)
                for at, own in zip(read, live, strict=True)
            ]
        )
    return Gather(np.float32(data), np.float32(lossless), live, rms_velocity(TIMES))


def error(result, truth, live, rows=slice(None)):
    """Relative, in L2, over the live samples of some traces."""
    return float(np.linalg.norm(((result - truth) * live)[rows]) / np.linalg.norm((truth * live)[rows]))
