"""Whether what is wrong with a slice has the same shape in other volumes.

Each spike has its own wave and phase. A step, a flickering patch and a leak from another slice keep their shape.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Array

ALIKE = 0.5
"""The correlation of two images of one shape. Noise gives under 0.2; a fault of twice its power, 0.5."""
PATCH_AREA, PATCH_POWER = 0.15, 0.8
"""A patch has this share of the shape's power in that share of the slice's object. A choice."""
MOST_COMPARED = 64
"""Images that each is compared with. A choice that bounds the time of a long run."""


def recurring_shapes(images: Array, inside: Array) -> tuple[Array, Array]:
    """Which ``images`` (image, y, x) are like two others, and which of those are patches."""
    rows = images[:, inside]
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30)
    others = np.arange(0, len(rows), 1 + len(rows) // MOST_COMPARED)
    likeness = rows @ rows[others].T
    likeness[others, np.arange(others.size)] = 0
    recurs = (np.abs(likeness) > ALIKE).sum(axis=1) >= 2
    patchy = np.zeros(len(rows), bool)
    for i in np.flatnonzero(recurs):
        twin = np.abs(likeness[i]).argmax()
        # In the product of two, their noise averages out.
        product = images[i] * images[others[twin]] * np.sign(likeness[i, twin])
        power = np.sort(ndimage.uniform_filter(product, 3)[inside])
        patchy[i] = power[-int(PATCH_AREA * power.size) :].sum() > PATCH_POWER * power.sum()
    return recurs, patchy
