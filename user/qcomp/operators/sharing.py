"""Letting traces with nearly the same t*(t) share one costly operator."""

from collections.abc import Iterator

import numpy as np

from qcomp.core.aliases import Floats, Indices

SEGMENTS = 6
LOSS_STEP = 0.1  # between neighbouring values of ln(1/Q)
START_STEP = 0.5  # the most τ that neighbouring start times differ by


def representative_models(tau: Floats) -> Iterator[tuple[Indices | slice, Floats]]:
    """Groups of traces, each with one τ(t) that stands for them. τ of one dimension stands for itself.

    That representative has a rounded start time, and a rounded Q in each of six equal spans of the trace. It
    follows from a trace's own τ alone, so it is the same however the file is split.
    """
    if tau.ndim == 1:
        yield slice(None), tau
        return
    n = tau.shape[1]
    start = np.maximum(np.argmax(tau > 0, axis=1) - 1, 0)[:, None]
    knots = np.unique(np.linspace(0, n - 1, SEGMENTS + 1).round().astype(np.intp))
    lengths = np.diff(np.maximum(knots, start), axis=1)
    slopes = np.diff(tau[:, knots].astype(np.float64), axis=1) / np.maximum(lengths, 1)
    slopes = (
        np.where(lengths > 0, slopes, np.take_along_axis(slopes, np.argmax(lengths > 0, axis=1)[:, None], axis=1))
        if n > 1
        else slopes
    )
    # The offset keeps round values of Q away from the edges between classes.
    classes = np.round(np.log(np.maximum(np.abs(slopes), 1e-6)) / LOSS_STEP + 0.23) - 0.23
    slopes = np.sign(slopes) * np.exp(LOSS_STEP * classes) * (np.abs(slopes) > 1e-6)
    stride = 2 ** np.floor(np.log2(START_STEP / np.abs(slopes).max(axis=1, keepdims=True, initial=1e-6)))
    first = np.round(tau[:, :1] / START_STEP) * START_STEP
    keys, group = np.unique(np.hstack([np.round(start / stride) * stride, first, slopes]), axis=0, return_inverse=True)

    sample = np.arange(n - 1)
    segment = np.searchsorted(knots, sample, side="right") - 1
    for index, (begin, offset, *slope) in enumerate(keys):
        rises = np.array(slope)[segment] * (sample >= begin)
        yield np.flatnonzero(group.ravel() == index), np.maximum(offset + np.cumsum(np.append(0, rises)), 0)


def of_traces(tau: Floats, rows: Indices) -> Floats:
    """The τ of these traces, whose numbers increase. τ of one dimension serves them all."""
    return tau if tau.ndim == 1 or len(rows) == len(tau) else tau[rows]
