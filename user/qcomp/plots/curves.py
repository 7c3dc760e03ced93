"""Spectra, single traces and graphs."""

import itertools
from collections.abc import Sequence

import numpy as np

from qcomp.dsp.measures import mean_frequency, power_spectrum, time_window
from qcomp.plots.page import Figure, Panel, page

DECIBELS_SHOWN = 70


def spectra(panels: Sequence[Panel], title: str = "", edges: Sequence[float] = (), one_scale: bool = True) -> Figure:
    """Mean power spectra in the time windows between `edges`, in dB below the highest or below each one's own."""
    windows = list(itertools.pairwise(edges)) or [(panels[0].along.o, panels[0].along.last + panels[0].along.d)]
    figure, axes = page(len(windows), min(len(windows), 3 if len(windows) != 4 else 2), 3.0, title, sharey=True)
    for (tmin, tmax), ax in zip(windows, axes, strict=True):
        cuts = [panel.values[:, time_window(panel.along, tmin, tmax)] for panel in panels]
        curves = [power_spectrum(cut, panel.along.d) for cut, panel in zip(cuts, panels, strict=True)]
        highest = max(power.max() for _, power in curves)
        for panel, cut, (frequency, power) in zip(panels, cuts, curves, strict=True):
            level = 10 * np.log10(power / ((highest if one_scale else power.max()) or 1) + 1e-30)
            ax.plot(
                frequency,
                level,
                linewidth=1,
                label=f"{panel.name} (mean {mean_frequency(cut, panel.along.d):.1f} Hz)",
            )
        ax.set(title=f"{tmin:g} to {tmax:g} s", xlabel="Frequency (Hz)", ylim=(-DECIBELS_SHOWN, 3))
        ax.set_ylabel("Power (dB)" if ax.get_subplotspec().is_first_col() else "")
        ax.margins(x=0)
        ax.grid(alpha=0.3)
        ax.legend(fontsize=8, loc="lower left")
    return figure


def trace_rows(
    panels: Sequence[Panel],
    title: str = "",
    columns: int = 1,
    label: str = "Amplitude",
    legend: Sequence[str] = (),
) -> Figure:
    """Each panel's traces in a strip of its own, on its own scale. The strips fill one column after another."""
    rows = -(-len(panels) // columns)
    figure, axes = page(rows * columns, columns, 1.05 if rows > 2 else 2.2, title)
    by_column = [axes[row * columns + column] for column in range(columns) for row in range(rows)]
    for index, (panel, ax) in enumerate(zip(panels, by_column, strict=False)):
        ax.plot(panel.along.values, panel.values[:8].T, linewidth=0.9)
        ax.set_title(panel.name, loc="left", fontsize=9, pad=2)
        ax.margins(x=0)
        ax.tick_params(labelsize=8)
        below = panels[index + 1] if (index + 1) % rows and index + 1 < len(panels) else None
        if below is None or (below.along, below.along_label) != (panel.along, panel.along_label):
            ax.set_xlabel(panel.along_label)
        else:
            ax.tick_params(labelbottom=False)
    for spare in by_column[len(panels) :]:
        spare.remove()
    if legend:
        figure.legend(axes[0].lines[: len(legend)], legend, loc="outside lower center", ncols=len(legend))
    figure.supylabel(label, fontsize=9.5)
    return figure


def graph(panels: Sequence[Panel], title: str = "", label: str = "Amplitude", log: bool = False) -> Figure:
    """The first trace of every panel, on one pair of axes."""
    figure, (ax,) = page(1, 1, 3.2, title)
    for panel in panels:
        values = panel.values[0]
        shown = np.log10(np.where(values > 0, values, np.nan)) if log else values
        ax.plot(panel.along.values, shown, linewidth=1.1, label=panel.name)
    ax.set(xlabel=panels[0].along_label, ylabel=f"log10 of {label}" if log else label)
    ax.margins(x=0)
    ax.grid(alpha=0.3)
    if len(panels) > 1:
        ax.legend()
    return figure
