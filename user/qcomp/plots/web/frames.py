"""A plot is a frame with axes. Images and curves fill it, and stretch with it; its labels do not."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qcomp.core.rows import evenly
from qcomp.plots.web.images import BLANK, RISING, Colours
from qcomp.plots.web.markup import escape
from qcomp.plots.web.scales import Scale, linear

UNITS = 1000  # of SVG, across a frame and down it
MOST_POINTS = 1000  # of a curve
BLUE, ORANGE, RED, DARK = "#1f66b0", "#d95f02", "#e01010", "#333333"


class Curve(NamedTuple):
    """`style` is line, dashed, dots or area. It breaks at NaN. One with a `name` is in the legend."""

    x: ArrayLike
    y: ArrayLike
    colour: str = BLUE
    name: str = ""
    style: str = "line"


def frame(title: str, x: Scale, y: Scale, html: str, shape: str = "", below: str = "") -> str:
    """`shape` is a class of style.css; `below` is a legend or a colour bar."""
    ticks = [f'<span class="x" style="left:{share:.2%}">{text}</span>' for share, text in x.ticks]
    ticks += [f'<span class="y" style="top:{share:.2%}">{text}</span>' for share, text in y.ticks]
    return (
        f'<figure><figcaption>{escape(title)}</figcaption><div class="axes"><div class="ylabel">{escape(y.label)}</div>'
        f'<div class="frame {shape}">{html}{"".join(ticks)}</div><div class="xlabel">{escape(x.label)}</div></div>'
        f"{below}</figure>"
    )


def graph(title: str, x: Scale, y: Scale, curves: Sequence[Curve], shape: str = "") -> str:
    lines = [f"M{UNITS * share:.0f} 0V{UNITS}" for share, _ in x.ticks]
    lines += [f"M0 {UNITS * share:.0f}H{UNITS}" for share, _ in y.ticks]
    grid = _svg(f'<path class="grid" d="{"".join(lines)}"/>')
    return frame(title, x, y, grid + drawn(x, y, curves), shape, _legend(curves))


def drawn(x: Scale, y: Scale, curves: Iterable[Curve]) -> str:
    return _svg("".join(_path(x, y, curve) for curve in curves))


def colour_bar(label: str, low: float, high: float, colours: Colours) -> str:
    ticks = (f'<span class="x" style="left:{share:.2%}">{text}</span>' for share, text in linear("", low, high).ticks)
    ramp = f'<div class="bar" style="background:linear-gradient(to right,{",".join(colours.stops)})">'
    return f'<div class="key">{ramp}{"".join(ticks)}</div><div class="xlabel">{escape(label)}</div></div>'


def shades(count: int) -> list[str]:
    """Colours for curves that come in an order. The palest are left out, for the page is white."""
    places = np.linspace(0.1 * BLANK, 0.8 * BLANK, count).astype(int)
    return [f"#{RISING.palette[3 * place : 3 * place + 3].hex()}" for place in places]


def side_by_side(figures: Iterable[str]) -> str:
    """As many in a row as the screen has room for."""
    return f'<div class="plots">{"".join(figures)}</div>'


class Flip(NamedTuple):
    """One control that chooses which of several layers shows, in any number of frames. It needs no script.

    The buttons are radio buttons, so arrow keys work; a click or a tap on a picture flips it too.
    `key` is unique in the page. Only the first `cycle` layers are reached by tapping.
    """

    key: str
    names: Sequence[str]
    cycle: int = 2

    def layers(self, html: Iterable[str]) -> str:
        """The content of a frame, from the HTML of each layer."""
        return "".join(
            f'<label class="layer" for="{self.key}{(index + 1) % self.cycle if index < self.cycle else 1}">'
            f'{layer}<span class="tag">{escape(name)}</span></label>'
            for index, (name, layer) in enumerate(zip(self.names, html, strict=True))
        )

    def around(self, html: str) -> str:
        buttons = "".join(
            f'<input type="radio" name="{self.key}" id="{self.key}{index}"{" checked" * (index == 1)}>'
            f'<label for="{self.key}{index}">{escape(name)}</label>'
            for index, name in enumerate(self.names)
        )
        return f'<div class="flip{" short" * (len(self.names) <= 3)}">{buttons}<div>{html}</div></div>'


def _svg(html: str) -> str:
    return f'<svg viewBox="0 0 {UNITS} {UNITS}" preserveAspectRatio="none" aria-hidden="true">{html}</svg>'


def _path(x: Scale, y: Scale, curve: Curve) -> str:
    points = np.column_stack([x.share(curve.x), y.share(curve.y)])
    points = np.clip(points[evenly(len(points), MOST_POINTS)], -1, 2) * UNITS
    known = ~np.isnan(points).any(axis=1)
    joined = np.append(False, known[:-1])[known] & (curve.style != "dots")
    end = "h0" if curve.style == "dots" else ""
    steps = (
        f"{'ML'[on]}{a:.0f} {b:.0f}{end}" for on, (a, b) in zip(joined.tolist(), points[known].tolist(), strict=True)
    )
    return f'<path class="{curve.style}" style="color:{curve.colour}" d="{"".join(steps)}"/>'


def _legend(curves: Sequence[Curve]) -> str:
    entries = "".join(
        f'<span><span class="swatch {curve.style}" style="color:{curve.colour}"></span>{escape(curve.name)}</span>'
        for curve in curves
        if curve.name
    )
    return f'<div class="legend">{entries}</div>' if entries else ""
