"""Arrays as PNG images."""

import base64
import io

import numpy as np
from PIL import Image, ImageColor

from ..arrays import Array

GREYS = ("#000000", "#ffffff")
VIRIDIS = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")  # fmt: skip
HEAT = ("#ffffff", "#fdd49e", "#ef6548", "#7f0000")


def png_uri(content: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(content).decode()


def raster(values: Array, low: float, high: float, ramp: tuple[str, ...] = GREYS) -> str:
    """A data URI of (row, column) values, with the first row at the bottom. NaN is transparent."""
    anchors = np.array([ImageColor.getrgb(colour) for colour in ramp], float)
    places = np.linspace(0, len(ramp) - 1, 255)
    palette = np.transpose([np.interp(places, range(len(ramp)), rgb) for rgb in anchors.T])
    levels = (254 * (np.asarray(values, float)[::-1] - low) / ((high - low) or 1)).clip(0, 254)
    image = Image.fromarray(np.nan_to_num(levels.round(), nan=255).astype(np.uint8))
    image.putpalette([*palette.round().astype(int).ravel().tolist(), 0, 0, 0])
    buffer = io.BytesIO()
    image.save(buffer, "png", transparency=255, compress_level=3)
    return png_uri(buffer.getvalue())
