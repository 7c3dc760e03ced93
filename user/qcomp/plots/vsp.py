"""A VSP's Q: the levels with their picks, t* against time with the fit, and interval Q with its interval."""

from typing import Any

import numpy as np

from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.rows import evenly
from qcomp.methods.estimate.q import q_interval
from qcomp.methods.vsp.estimate import VspEstimate
from qcomp.plots.page import Figure

MOST_SHOWN = 400  # traces
HEADROOM = 2.5  # the Q axis ends at this many times the upper quartile of Q


def vsp_figure(found: VspEstimate, traces: Traces, time: Axis) -> Figure:
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    levels, tstar, q = figure.subplots(1, 3, width_ratios=(4, 3, 3))
    _levels(levels, found, traces, time)
    _tstar(tstar, found)
    _interval_q(q, found)
    first, last = found.range
    for ax in (tstar, q):
        ax.set(ylabel="Two-way time (s)", ylim=(last + 0.04 * (last - first), first - 0.04 * (last - first)))
        ax.grid(alpha=0.3)
    for ax in (levels, tstar, q):
        ax.legend(fontsize=8, loc="best")
    return figure


def _levels(ax: Any, found: VspEstimate, traces: Traces, time: Axis) -> None:
    last = min(time.last, 0.7 * found.range[1])
    shown = traces[evenly(len(traces), MOST_SHOWN)][:, time.values <= last]
    shown = shown / np.maximum(np.abs(shown).max(axis=1, keepdims=True), 1e-30)
    extent = (0.5, len(traces) + 0.5, last, time.o)
    ax.imshow(shown.T, cmap="gray_r", vmin=-1, vmax=1, aspect="auto", extent=extent, interpolation="nearest")
    numbers, used = np.arange(len(traces)) + 1, found.faults == ""
    ax.plot(numbers[used], found.picks[used], ".", color="C1", markersize=3, label="Picks")
    top = np.full(np.count_nonzero(~used), time.o)
    ax.plot(numbers[~used], top, "v", color="C3", markersize=4, clip_on=False, label="Set aside")
    ax.set(title=f"{used.sum()} of {len(used)} levels used", xlabel="Trace", ylabel="One-way time (s)")


def _tstar(ax: Any, found: VspEstimate) -> None:
    order = np.argsort(found.picks)
    order = order[found.faults[order] == ""]
    ax.plot(1000 * found.tstar[order], 2 * found.picks[order], ".", label="Levels")
    ax.plot(1000 * found.fitted[order], 2 * found.picks[order], color="black", label="Fit")
    ax.set(title=f"t* from {found.band[0]:.3g} to {found.band[1]:.3g} Hz", xlabel="One-way t* since the top level (ms)")


def _interval_q(ax: Any, found: VspEstimate) -> None:
    times, q = found.time.values, found.interval_q
    finite = np.isfinite(q)
    if found.smooth:
        low, high = q_interval(1 / q, np.where(finite, found.interval_error, 0) / q**2)
    else:
        layer = np.searchsorted(found.tops[1:], times + 1e-9)
        low, high = found.low[layer], found.high[layer]
    seen = q[finite & (times >= found.range[0]) & (times <= found.range[1])]
    most = HEADROOM * float(np.quantile(seen, 0.75) if len(seen) else found.low.max())
    ax.fill_betweenx(times, np.minimum(low, most), np.minimum(high, most), alpha=0.25, label="95% interval")
    ax.plot(np.minimum(q, 2 * most), times, color="black", label="Q")
    ax.set(title="Interval Q", xlabel="Q", xlim=(0, most))
