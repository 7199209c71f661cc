"""The volumes of a 3D acquisition that were corrupted while the head stayed where it was."""

import numpy as np

from ...arrays import Array
from ...faults.partitions import rippled_volumes
from ...motion.estimation import framewise_displacement, resized, to_parameters
from ...products.acquired import AcquiredRun
from ...products.measured import Head
from ...products.series import StoredSeries

RETURNED_MM = 0.5
"""From the volume before to the one after, as for a jerk: a head that ends further off has moved."""


def _returned(head: Head, rippled: Array) -> Array:
    """A ripple pulls its own volume's pose, so the sound volumes on both sides are compared."""
    sound = np.flatnonzero(~rippled)
    if head.poses is None or not sound.size:
        return np.full(rippled.size, bool(sound.size))
    parameters = to_parameters(resized(head.poses[sound], 1 / head.scale))
    across = np.append(np.nan_to_num(framewise_displacement(parameters)), 0)
    return across[np.searchsorted(sound, np.arange(rippled.size))] < RETURNED_MM


def find_swallows(
    acquired: AcquiredRun, head: Head, realigned: list[StoredSeries], brain: Array
) -> Array:
    """A mask of the volumes that count. Slices that are excited one by one have no partitions."""
    rippled = np.zeros(acquired.groups.size, bool)
    if acquired.protocol.metadata.text("MRAcquisitionType").upper() != "3D":
        return rippled
    for group in np.unique(acquired.groups):
        own = acquired.groups == group
        rippled[own] = rippled_volumes(realigned[acquired.lead.echo].select(own), brain)
    return rippled & _returned(head, rippled)
