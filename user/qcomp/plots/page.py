"""What all figures share: panels, the page and its bytes."""

import io
import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.axis import Axis
from qcomp.io.files import readable

logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it says so when the home folder is read-only

from matplotlib import rcdefaults, rcParams  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.text import Text  # noqa: E402

rcdefaults()  # a user's matplotlibrc may ask for TeX or mathtext, and our text is plain
rcParams.update({"text.parse_math": False, "font.size": 9.5, "axes.titlesize": 10, "axes.formatter.useoffset": False})


@dataclass(frozen=True)
class Panel:
    """Traces (traces, samples) with what a figure needs to say about them."""

    name: str
    values: NDArray[Any]
    along: Axis
    along_label: str
    across: NDArray[Any]  # where each trace is
    across_label: str = "Trace"


def page(count: int, columns: int, height: float, title: str, **sharing: Any) -> tuple[Figure, list[Any]]:
    """A figure of page width with `count` axes, in rows of `columns` that are each `height` inches high."""
    rows = -(-count // columns)
    figure = Figure(figsize=(10, rows * height + 0.7), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns, squeeze=False, **sharing)))
    for spare in axes[count:]:
        spare.remove()
    if title:
        figure.suptitle(title)
    return figure, axes[:count]


def render(figure: Figure, kind: str = "png") -> bytes:
    for text in figure.findobj(Text):  # names and titles need not be UTF-8
        text.set_text(readable(text.get_text()))
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()
