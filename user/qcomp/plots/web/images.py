"""Arrays as images inside a page. Rows run down and columns across."""

import base64
import io
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from qcomp.core.aliases import Floats
from qcomp.plots.web.markup import escape

QUALITY = 88  # of JPEG: errors of about 1% of the grey scale, at a tenth of PNG's time and a third of its size
LEAST_PIXELS = 300  # narrower images are widened, since a browser would blur one trace into the next
BLANK = 255  # the palette's entry for NaN


class Colours(NamedTuple):
    """Evenly spaced colours, as #rrggbb."""

    stops: tuple[str, ...]

    @property
    def palette(self) -> bytes:
        channels = np.array([list(bytes.fromhex(stop[1:])) for stop in self.stops]).T
        places = np.linspace(0, len(self.stops) - 1, BLANK)
        ramp = np.column_stack([np.interp(places, np.arange(len(self.stops)), channel) for channel in channels])
        return ramp.round().astype(np.uint8).tobytes() + bytes(3)


GREY = Colours(("#ffffff", "#000000"))
RISING = Colours(("#2b1a5e", "#31608d", "#22908c", "#62c462", "#f7e642"))
SIGNED = Colours(("#1d4f91", "#7db0d8", "#f7f7f7", "#f0a070", "#a31621"))


def seismic(values: Floats, clip: float, description: str) -> str:
    """Positive is black."""
    grey = np.clip(128 - values * np.float32(127.5 / clip), 0, 255).astype(np.uint8)
    grey = np.repeat(grey, max(LEAST_PIXELS // grey.shape[1], 1), axis=1)
    return _saved(Image.fromarray(np.ascontiguousarray(grey)), "jpeg", description, quality=QUALITY)


def coloured(values: Floats, low: float, high: float, colours: Colours, description: str, cells: bool = False) -> str:
    """NaN is left blank. `cells` keeps each value a sharp rectangle."""
    share = np.clip((np.nan_to_num(values) - low) / ((high - low) or 1), 0, 1)
    index = np.where(np.isnan(values), BLANK, np.rint(share * (BLANK - 1))).astype(np.uint8)
    image = Image.fromarray(np.ascontiguousarray(index))
    image.putpalette(colours.palette)
    return _saved(image, "png", description, "map cells" if cells else "map", transparency=BLANK)


def embedded(image: bytes, kind: str, description: str, style: str = "") -> str:
    source = f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
    return f'<img class="{style}" alt="{escape(description)}" src="{source}">'


def _saved(image: Image.Image, kind: str, description: str, style: str = "", **options: Any) -> str:
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return embedded(buffer.getvalue(), kind, description, style)
