"""What the papers' figures share."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..page import Part, Picture
from .colours import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY
from .rasters import png_uri

COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)

_STYLE: Any = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "text.parse_math": False,
}


@contextmanager
def canvas(parts: list[Part], caption: str, height: float, width: float = 9.6) -> Iterator[Any]:
    """A figure to draw on, which is then added to ``parts``."""
    import matplotlib  # Slow to import, and an everyday run has none of these figures.
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    with matplotlib.rc_context(_STYLE | {"axes.prop_cycle": cycler(color=COLOURS)}):
        figure = Figure((width, height), dpi=100)
        yield figure
        buffer = io.BytesIO()
        figure.savefig(
            buffer, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 4}
        )
    parts.append(Picture(png_uri(buffer.getvalue()), caption))


@contextmanager
def panels(
    parts: list[Part], caption: str, columns: int = 1, height: float = 3.3, width: float = 9.6
) -> Iterator[Any]:
    """A row of axes. Fixed margins save the second pass that a layout engine needs."""
    with canvas(parts, caption, height, width) as figure:
        margins = {
            "left": 0.75 / width,
            "right": 0.985,
            "bottom": 0.52 / height,
            "top": 1 - 0.3 / height,
        }
        yield figure.subplots(1, columns, squeeze=False, gridspec_kw=margins | {"wspace": 0.3})[0]
