"""Arrays as PNG images."""

import base64
import io

import numpy as np
from PIL import Image, ImageColor

from ...arrays import Array
from .colours import TARGET

GREYS = ("#000000", "#ffffff")
VIRIDIS = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")  # fmt: skip
HEAT = ("#ffffff", "#fdd49e", "#ef6548", "#7f0000")


def png_uri(content: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(content).decode()


def raster(
    values: Array,
    low: float,
    high: float,
    ramp: tuple[str, ...] = GREYS,
    steps: int = 254,
    marked: Array | None = None,
) -> str:
    """A data URI of (row, column) values, with the first row at the bottom. NaN is transparent.

    The ``marked`` pixels take the colour of a target.
    """
    anchors = np.array([ImageColor.getrgb(colour) for colour in ramp], float)
    places = np.linspace(0, len(ramp) - 1, steps)
    palette = np.transpose([np.interp(places, range(len(ramp)), rgb) for rgb in anchors.T])
    levels = ((steps - 1) * (np.asarray(values, float)[::-1] - low) / ((high - low) or 1)).clip(
        0, steps - 1
    )
    if marked is not None:
        levels[marked[::-1]] = steps + 1
    image = Image.fromarray(np.nan_to_num(levels.round(), nan=steps).astype(np.uint8))
    image.putpalette(
        [*palette.round().astype(int).ravel().tolist(), 0, 0, 0, *ImageColor.getrgb(TARGET)]
    )
    buffer = io.BytesIO()
    image.save(buffer, "png", transparency=steps, compress_level=3)
    return png_uri(buffer.getvalue())


def outlined(grey: Array, regions: list[tuple[Array, str, float]], zoom: int = 4) -> str:
    """An image from 0 to 1, with each (mask, colour, opacity of its tint) drawn over it."""
    picture = np.repeat(255 * grey.clip(0, 1)[..., None], 3, axis=2)
    for mask, colour, opacity in regions:
        picture[mask] += opacity * (ImageColor.getrgb(colour) - picture[mask])
    large = picture.astype(np.uint8).repeat(zoom, 0).repeat(zoom, 1)
    for mask, colour, _ in regions:
        padded = np.pad(mask.repeat(zoom, 0).repeat(zoom, 1), 1)
        inner = padded[2:, 1:-1] & padded[:-2, 1:-1] & padded[1:-1, 2:] & padded[1:-1, :-2]
        large[padded[1:-1, 1:-1] & ~inner] = ImageColor.getrgb(colour)
    buffer = io.BytesIO()
    Image.fromarray(large[::-1]).save(buffer, "png", compress_level=3)
    return png_uri(buffer.getvalue())
