"""The evidence for an estimate of Q."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qcomp.core.errors import QcompError
from qcomp.core.rows import evenly
from qcomp.io.rsf.reader import RsfReader
from qcomp.methods.estimate.q import q_interval
from qcomp.plots.page import Figure, Panel, page
from qcomp.plots.panels import read_panel
from qcomp.plots.sections import draw_map

SPECTRA_SHOWN, DECIBELS_APART = 6, 12


def q_diagnostics(
    q: Panel,
    error: Panel | None,
    spectra: Panel | None,
    times: Sequence[float],
    snr: Panel | None,
    title: str = "",
) -> Figure:
    """Q against time with its band, Q(t,x) if it varies, measured against fitted spectra, and the noise."""
    lateral = len(q.values) > 1
    count = 1 + lateral + (spectra is not None) + (snr is not None)
    figure, axes = page(count, 2 if count == 4 else count, 4.2, title)
    _q_against_time(axes.pop(0), q, error)
    if lateral:
        draw_map(axes.pop(0), replace(q, name="Q(t,x)"), "Q")
    if spectra is not None:
        _spectra(axes.pop(0), spectra, times)
    if snr is not None:
        decibels = replace(snr, name="Signal to noise", values=10 * np.log10(snr.values + 1e-6))
        draw_map(axes.pop(0), decibels, "dB", (-10, 30))
    return figure


def _q_against_time(ax: Any, q: Panel, error: Panel | None) -> None:
    middle = len(q.values) // 2
    values, t = q.values[middle].astype(np.float64), q.along.values
    finite = np.isfinite(values)
    limit = min(2.2 * values[finite].max(), 5 * np.median(values[finite])) if finite.any() else 1000
    ax.plot(np.minimum(values, 2 * limit), t, label="estimate")
    if error is not None:
        low, high = q_interval(1 / values, np.where(finite, error.values[middle], 0) / values**2)
        ax.fill_betweenx(t, np.minimum(low, limit), np.minimum(high, limit), alpha=0.25, label="95% interval")
    if not finite.all():
        ax.text(limit / 2, np.median(t[~finite]), "no measurable absorption", ha="center")
    where = f" at trace {q.across[middle]:g}" if middle else ""
    ax.set(
        title=f"Apparent Q{where}",
        xlabel="Q",
        ylabel=q.along_label,
        xlim=(0, limit),
        ylim=(t[-1] + q.along.d, t[0]),
    )
    ax.grid(alpha=0.3)
    ax.legend(fontsize=8, loc="lower right")


def _spectra(ax: Any, spectra: Panel, times: Sequence[float]) -> None:
    measured, fitted = np.split(spectra.values, 2)
    frequency = spectra.along.values
    in_use = np.flatnonzero(fitted.any(axis=1))
    for rank, window in enumerate(in_use[evenly(len(in_use), SPECTRA_SHOWN)]):
        used = fitted[window] > 0
        level = 10 * np.log10(np.array([measured[window], fitted[window]])[:, used] / fitted[window].max())
        level -= rank * DECIBELS_APART
        (line,) = ax.plot(frequency[used], level[1], linewidth=1.1, label=f"{times[window]:.3g} s")
        ax.plot(frequency[used], level[0], ".", color=line.get_color(), markersize=3.5)
    ax.set(
        title="Measured (dots) and fitted",
        xlabel="Frequency (Hz)",
        ylabel=f"Power (dB), {DECIBELS_APART} dB apart",
    )
    ax.grid(alpha=0.3)
    ax.legend(fontsize=8, loc="upper right")


def draw_estimate(
    q: RsfReader, err: RsfReader | None, fit: RsfReader | None, snr: RsfReader | None, title: str
) -> Figure:
    if err and err.shape[0] * err.traces != q.shape[0] * q.traces:
        raise QcompError(f"err={err.name} does not match the Q file; take both from one run of sfqest")
    if fit and not fit.header.get("times"):
        raise QcompError(f"fit={fit.name} is not from sfqest fit=")
    times = [float(time) for time in fit.header.get("times").split(",")] if fit else []
    q_panel, others = read_panel(q, "Q"), (read_panel(file, "") if file else None for file in (err, fit, snr))
    return q_diagnostics(q_panel, next(others), next(others), times, next(others), title)
