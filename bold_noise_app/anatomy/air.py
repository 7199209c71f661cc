"""Where the field bends in any head: the air of the sinuses and the ears, as magnetised spheres.

This is a prior. It tells where darkness may be dropout, and roughly which way the field runs there.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

HZ_PER_TESLA, AIR_OVER_TISSUE = 42.577e6, 9.4e-6
"""The proton's frequency, and the susceptibility of air less that of water (Schenck 1996)."""
UPWARDS = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Cavity:
    """In MNI152 millimetres. ``air`` is the share of the sphere that is air, and not bone or mucosa."""

    centre: tuple[float, float, float]
    radius: float
    air: float


CAVITIES = (
    Cavity((0, 12, -44), 14, 0.5),  # The sphenoid sinus.
    Cavity((0, 40, -48), 18, 0.4),  # The ethmoid cells and the nose.
    Cavity((0, 70, -32), 10, 0.4),  # The frontal sinus.
    Cavity((-52, -26, -46), 11, 0.5),  # The ear canals and the mastoid cells.
    Cavity((52, -26, -46), 11, 0.5),
)
"""Placed below the template's brain, and filled so that their field is about that of one real field map."""

BENT_HZ_MM = (0.3, 0.7)
"""At 3 T, the prior's gradient from which darkness begins to count as dropout, and counts in full.

Heads differ, so the second is half of what dims a 3 mm slice by 5% at 30 ms. With higher ones, the
amygdala of a real multi-echo run lost more than was counted."""
HOLES_HZ_MM = 0.85
"""From this gradient on, tissue may vanish altogether. The signal voids of ten real runs lie within it."""


def field_of_air(points: Array, tesla: float = 3.0, b0: Array = UPWARDS) -> tuple[Array, Array]:
    """The field in Hz and its gradient in Hz/mm, (n, 3), at (n, 3) points of the template.

    ``b0`` is the direction of the main field there.
    """
    points, b0 = np.asarray(points, np.float32), np.asarray(b0, np.float32)
    offset, gradient = np.zeros(len(points), np.float32), np.zeros(points.shape, np.float32)
    for cavity in CAVITIES:
        away = points - np.array(cavity.centre, np.float32)
        distance = np.maximum(np.linalg.norm(away, axis=1), 1e-3)
        unit = away / distance[:, None]
        cosine, distance = unit @ b0, np.maximum(distance, cavity.radius)
        peak = HZ_PER_TESLA * tesla * AIR_OVER_TISSUE * cavity.air / 3
        dipole = peak * (cavity.radius / distance) ** 3
        offset += dipole * (3 * cosine**2 - 1)
        slope = 6 * cosine[:, None] * b0 + (3 - 15 * cosine**2)[:, None] * unit
        gradient += (dipole / distance)[:, None] * slope
    return offset, gradient


def steepness(points: Array) -> Array:
    """The size of the prior's gradient at 3 T, at (n, 3) points of the template."""
    return np.linalg.norm(field_of_air(points)[1], axis=1)


def near_air(steepness_hz_mm: Array) -> Array:
    """From 0 to 1: how far darkness is to be put down to dropout."""
    return np.interp(steepness_hz_mm, BENT_HZ_MM, (0, 1)).astype(np.float32)
