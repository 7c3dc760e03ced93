"""Seismic sections side by side, as grey images or wiggles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.plots.page import Figure, Panel, page

MOST_WIGGLES = 40


def clip_level(panels: Sequence[Panel], percent: float) -> float:
    """A percentile of the live samples."""
    live = np.concatenate([np.abs(panel.values[panel.values != 0]) for panel in panels])
    return float(np.percentile(live, percent)) if live.size else 1.0


def sections(
    panels: Sequence[Panel],
    title: str = "",
    *,
    wiggle: bool = False,
    percent: float = 99.0,
    clip: float | None = None,
    one_scale: bool = True,
    columns: int | None = None,
    picks: NDArray[Any] | None = None,
) -> Figure:
    """Time runs down, positive is black, and `picks` (a time per trace) are drawn in red."""
    columns = columns or (len(panels) if len(panels) <= 4 else 3)
    figure, axes = page(len(panels), columns, 5.5 if len(panels) <= columns else 3.8, title, sharey=True)
    common = clip or clip_level(panels, percent)
    for index, (panel, ax) in enumerate(zip(panels, axes, strict=True)):
        level = common if one_scale or clip else clip_level([panel], percent)
        top, bottom = panel.along.o - panel.along.d / 2, panel.along.last + panel.along.d / 2
        if wiggle:
            _wiggles(ax, panel, level)
        else:
            extent = (*_edges(panel.across), bottom, top)
            image = ax.imshow(panel.values.T, cmap="gray_r", vmin=-level, vmax=level, aspect="auto", extent=extent)
        if picks is not None:
            ax.plot(panel.across, picks, color="red", linewidth=0.9)
        ax.set(title=panel.name, xlabel=panel.across_label, ylim=(bottom, top))
        ax.set_ylabel(panel.along_label if index % columns == 0 else "")
    if one_scale and not wiggle:
        figure.colorbar(image, ax=axes, label="Amplitude", shrink=0.6, aspect=35, pad=0.015)
    return figure


def _edges(places: NDArray[Any]) -> tuple[float, float]:
    half = (places[-1] - places[0]) / (len(places) - 1) / 2 if len(places) > 1 else 0.5
    return places[0] - half, places[-1] + half


def _wiggles(ax: Any, panel: Panel, level: float) -> None:
    every = -(-len(panel.values) // MOST_WIGGLES)
    places, t = panel.across[::every], panel.along.values
    spacing = np.ptp(_edges(places)) / len(places)
    for place, trace in zip(places, panel.values[::every], strict=True):
        x = place + spacing * np.clip(trace / level, -1.5, 1.5)
        ax.plot(x, t, color="black", linewidth=0.4)
        ax.fill_betweenx(t, place, x, where=x > place, interpolate=True, color="black", linewidth=0)


def colour_map(panel: Panel, title: str, label: str, limits: tuple[float, float] | None = None) -> Figure:
    """A quantity such as Q or the signal-to-noise ratio, with time running down."""
    figure, (ax,) = page(1, 1, 3.8, title)
    draw_map(ax, panel, label, limits)
    return figure


def draw_map(ax: Any, panel: Panel, label: str, limits: tuple[float, float] | None = None) -> None:
    low, high = limits or (None, None)
    extent = (*_edges(panel.across), *_edges(panel.along.values)[::-1])
    image = ax.imshow(panel.values.T, aspect="auto", extent=extent, vmin=low, vmax=high)
    ax.set(title=panel.name, xlabel=panel.across_label, ylabel=panel.along_label)
    ax.figure.colorbar(image, ax=ax, label=label)
