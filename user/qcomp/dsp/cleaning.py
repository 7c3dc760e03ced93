"""What must not steer a choice: constant offsets, hum, and traces with spikes or bursts.

These serve the traces that a method measures. The traces that it filters are left as they came.
"""

import numpy as np

from qcomp.core.aliases import Floats, Mask, Traces
from qcomp.dsp.measures import unmuted

WINDOWS, SHORTEST_WINDOW = 16, 32  # along a trace, to follow its level; a window holds a few periods
QUIETEST = 1e-8  # of the loudest window's power, so that a noise-free window does not get all the weight
OFFSET_ERRORS = (4, 8)  # standard errors from zero between which an offset comes to be believed

# A line's power over the median round it. Random reflectivity passes this once in a million frequencies.
LINE_RATIO = 20
BAND = 48  # frequencies, of a transform twice the trace's length, that give one median
BESIDE = 6  # independent frequencies on each side of a line, with which it is compared again
QUIETER = 0.02  # the least share of the power, over all windows alike, that taking hum off must remove
SLOWEST = 8  # the lowest frequency of that transform that may be hum; four cycles in a trace are drift
SHORTEST_HUM = 128  # live samples; on fewer, a few tuned reflections pass for a line
MOST_LINES = 4  # the mains and its first harmonics

# A trace is an outlier where it is OUTLIER times as loud as the trace at quantile ORDINARY. That is high enough
# to allow for gathers, whose near traces are the loudest, and low enough to hold with a tenth of the traces spoilt.
ORDINARY, OUTLIER = 0.85, 2.5
FEWEST_COMPARED = 4  # traces


def cleaned(traces: Traces) -> tuple[Traces, Mask]:
    """The traces without offset or hum and with the outliers dead, and which those are."""
    result = without_offset_and_hum(traces)
    odd = outliers(result)
    return (np.where(odd[:, None], 0, result) if odd.any() else result), odd


def without_offset_and_hum(traces: Traces) -> Traces:
    """Each trace less the constant and the steady sinusoids that it clearly holds. Mutes stay zero."""
    if traces.shape[1] < 2 * SHORTEST_WINDOW:
        return traces
    live, size = unmuted(traces), np.abs(traces).max(axis=1, keepdims=True).astype(np.float64)
    x = traces / np.where(size > 0, size, 1)
    x -= _offset(x, live) * live
    rows = np.flatnonzero(live.sum(axis=1) >= SHORTEST_HUM)
    for _ in range(MOST_LINES):
        if len(rows):
            rows = _remove_strongest_line(x, live, rows)
    return np.asarray(x * size, traces.dtype)


def outliers(traces: Traces) -> Mask:
    """Traces that are somewhere far louder than the others: in all, or at the highest frequencies."""
    alive = np.flatnonzero(traces.any(axis=1))
    odd = np.zeros(len(traces), np.bool_)
    if len(alive) < FEWEST_COMPARED or traces.shape[1] < 3:
        return odd
    x = traces[alive] / np.float64(np.abs(traces).max())
    excess = np.maximum(_excess(x), _excess(np.diff(x, 2, axis=1)))
    worst = np.argsort(excess)[-max(int((1 - ORDINARY) * len(alive)), 1) :]
    odd[alive[worst]] = excess[worst] > OUTLIER
    return odd


def _excess(x: Floats) -> Floats:
    """The most by which each trace's rms in a window exceeds the ordinary one, from the window before onwards.

    Later windows count because on a gather the near traces arrive while the others are still silent.
    """
    level = np.sqrt(np.add.reduceat(x * x, _edges(x.shape[1])[:-1], axis=1))
    ordinary = np.pad(np.sort(level, axis=0)[int(ORDINARY * (len(x) - 1))], (1, 0))
    ordinary = np.maximum.accumulate(ordinary[::-1])[:0:-1]
    return np.asarray((level / np.where(ordinary > 0, ordinary, ordinary.max() + 1e-300)).max(axis=1))


def _edges(n: int) -> np.ndarray:
    return np.linspace(0, n, min(max(n // SHORTEST_WINDOW, 1), WINDOWS) + 1).astype(np.intp)


def _weights(x: Floats, live: Mask) -> Floats:
    """One over the variance round each sample; 0 in mutes, and in a window that is mostly mute."""
    edges = _edges(x.shape[1])
    count, total, squares = (np.add.reduceat(v, edges[:-1], axis=1, dtype=np.float64) for v in (live, x, x * x))
    variance = squares / np.maximum(count, 1) - (total / np.maximum(count, 1)) ** 2
    variance = np.maximum(variance, QUIETEST * variance.max(axis=1, keepdims=True) + 1e-30)
    return np.repeat((2 * count > np.diff(edges)) / variance, np.diff(edges), axis=1) * live


def _offset(x: Floats, live: Mask) -> Floats:
    weights = _weights(x, live)
    precision = weights.sum(axis=1, keepdims=True) + 1e-300
    mean = (weights * x).sum(axis=1, keepdims=True) / precision
    return np.asarray(mean * np.interp(np.abs(mean) * np.sqrt(precision), OFFSET_ERRORS, (0, 1)))


def _remove_strongest_line(x: Floats, live: Mask, rows: np.ndarray) -> np.ndarray:
    """Changes `x`, and returns those of the rows that had a line."""
    n, weights = x.shape[1], _weights(x[rows], live[rows])
    power = np.abs(np.fft.rfft(x[rows] * np.sqrt(weights), 2 * n))[:, :n] ** 2
    bands = np.median(power[:, : n // BAND * BAND].reshape(len(rows), -1, BAND), axis=2)
    bands = np.pad(bands, [(0, 0), (1, 1)], mode="edge")  # on a flank of the spectrum, compare with its higher side
    around = np.maximum(np.maximum(bands[:, :-2], bands[:, 2:]), bands[:, 1:-1])
    ratio = power / (around[:, np.minimum(np.arange(n) // BAND, around.shape[1] - 1)] + 1e-300)
    ratio[:, :SLOWEST] = 0
    peaks = np.where(ratio > LINE_RATIO, power, 0)
    found = peaks.any(axis=1)
    rows, weights = rows[found], weights[found]
    if not len(rows):
        return rows
    peak = peaks[found].argmax(axis=1)
    rest = _less_sinusoid(x[rows], live[rows], peak / (2 * n))
    # Hum is there in the quiet parts too. Evenly spaced reflectors make lines as well, but not there.
    quieter = np.log((_weights(rest, live[rows]) + 1e-300) / (weights + 1e-300)).mean(axis=1) > QUIETER
    hum = quieter & (peaks[found].max(axis=1) > LINE_RATIO * _power_beside(rest * np.sqrt(weights), peak))
    x[rows[hum]] = rest[hum]
    return rows[hum]


def _power_beside(x: Floats, peak: np.ndarray) -> Floats:
    """The mean power close to each peak. A narrow-band signal, unlike hum, leaves much there once its peak is gone."""
    n = x.shape[1]
    reach = BESIDE * 2 * n / np.maximum(np.count_nonzero(x, axis=1), 1)
    near = np.abs(np.arange(n + 1) - peak[:, None]) <= reach[:, None]
    return np.asarray((np.abs(np.fft.rfft(x, 2 * n)) ** 2 * near).sum(axis=1) / near.sum(axis=1))


def _less_sinusoid(x: Floats, live: Mask, frequency: Floats) -> Floats:
    """Gauss–Newton on the frequency, in cycles per sample, with the weights taken anew from what is left."""
    t, rest = np.arange(x.shape[1]) - x.shape[1] / 2, x
    for _ in range(3):
        phase = 2 * np.pi * frequency[:, None] * t
        cos, sin, ramp = np.cos(phase), np.sin(phase), t / len(t)
        basis = np.stack([cos, sin, cos * ramp, sin * ramp, np.ones_like(cos)], axis=1) * live[:, None]
        weights = _weights(rest, live)
        weighted = basis * (weights / (weights.sum(axis=1, keepdims=True) + 1e-300))[:, None]
        fit = np.linalg.solve(weighted @ basis.swapaxes(1, 2) + 1e-12 * np.eye(5), weighted @ x[..., None])
        rest = x - (fit * basis).sum(axis=1)
        a, b, da, db, _ = fit[..., 0].T
        frequency = frequency + np.clip((b * da - a * db) / (a * a + b * b + 1e-300), -2, 2) / (2 * np.pi * len(t))
    return rest
