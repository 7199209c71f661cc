"""Dropout as the run's own images show it."""

import numpy as np

from ...anatomy.placement import Placement
from ...arrays import Array
from ...dropout.image import above_floor, brightness, dropout_zone, kept_in_echoes
from ...products.acquired import AcquiredRun, Condition
from ...products.series import StoredSeries

MEAN_VOLUMES = 8
"""Enough for an image whose noise is far below the contrast of tissues."""


def _mean_image(acquired: AcquiredRun, echoes: list[StoredSeries], condition: Condition) -> Array:
    own = np.flatnonzero(acquired.groups == condition.group)
    chosen = own[np.unique(np.linspace(0, own.size - 1, MEAN_VOLUMES).astype(int))]
    return np.median(echoes[condition.echo].select(chosen)[..., :], axis=3)


def echo_trains(acquired: AcquiredRun) -> list[list[Condition]]:
    """The conditions of each flip angle, the shortest echo first."""
    flips = dict.fromkeys(condition.flip_angle for condition in acquired.conditions)
    ordered = sorted(acquired.conditions, key=lambda condition: condition.echo_time or 0)
    return [[c for c in ordered if c.flip_angle == flip] for flip in flips]


def kept_in_images(
    acquired: AcquiredRun, echoes: list[StoredSeries], placement: Placement, usable: Array
) -> list[Array]:
    """The share of the signal that is left in each condition; NaN where no brain should be."""
    voxel_mm, expected = acquired.grid.voxel_mm, placement.expected & usable
    kept: dict[Condition, Array] = {}
    for train in echo_trains(acquired):
        images = [above_floor(_mean_image(acquired, echoes, c), expected, voxel_mm) for c in train]
        ratio = brightness(images[0], expected, placement.tissues, placement.near_air, voxel_mm)
        zone = dropout_zone(ratio, placement.tissues, placement.near_air, voxel_mm)
        kept |= zip(train, kept_in_echoes(images, ratio, expected, zone, voxel_mm), strict=True)
    return [np.where(expected, kept[condition], np.nan) for condition in acquired.conditions]
