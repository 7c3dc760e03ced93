"""Choosing the figure for some panels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qcomp.core.errors import require_choice, warn
from qcomp.plots import curves, sections
from qcomp.plots.page import Figure, Panel


def draw(
    panels: Sequence[Panel],
    *,
    kind: str = "section",
    title: str = "",
    label: str = "Amplitude",
    legend: Sequence[str] = (),
    pclip: float = 99.0,
    clip: float | None = None,
    scale: str = "common",
    columns: int | None = None,
    windows: Sequence[float] | None = None,
    log: bool = False,
    picks: Any = None,
) -> Figure:
    """The options are the parameters of sfqplot."""
    require_choice("kind", kind, ("section", "wiggle", "spectrum", "trace", "graph", "map"))
    require_choice("scale", scale, ("common", "each"))
    if kind == "map":
        return sections.colour_map(panels[0], title, label)
    panels, one_scale = list(map(_finite, panels)), scale == "common"
    if kind == "spectrum":
        return curves.spectra(panels, title, windows or (), one_scale)
    if kind == "trace":
        return curves.trace_rows(panels, title, columns or 1, label, legend)
    if kind == "graph":
        return curves.graph(panels, title, label, log)
    options: dict[str, Any] = {"clip": clip, "one_scale": one_scale, "columns": columns, "picks": picks}
    return sections.sections(panels, title, wiggle=kind == "wiggle", percent=min(pclip, 100), **options)


def _finite(panel: Panel) -> Panel:
    if np.isfinite(panel.values).all():
        return panel
    warn(f"{panel.name} has NaN or Inf samples, which are drawn as zero")
    return replace(panel, values=np.where(np.isfinite(panel.values), panel.values, 0))
