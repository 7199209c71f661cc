"""A region's dropout at another TE, thickness, tilt, phase direction and readout."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..dropout.signal import displacement_mm, kept_and_echo_time
from .encoding import Encoding
from .voxels import VoxelSample

ACROSS_DOUBT, IN_PLANE_DOUBT = (0.75, 1.3), (0.75, 1.25)
"""Factors of the gradient across the slice and within it, at 95%: a sum of spins, and a real map, fit so well."""
PRIOR_DOUBT = (-0.3, 1.5)
"""The second, without a measured field: the prior correlates by only 0.3 to 0.45 with a real map."""
FAINT = 0.01
"""Of the signal. Added to both sides of a ratio, so that a voxel that is wholly lost can return."""


@dataclass(frozen=True)
class RegionField:
    """A region's voxels as a pilot showed them, with that pilot's settings."""

    voxels: VoxelSample
    encoding: Encoding
    te: float
    spin_echo: bool = False
    measured: bool = False
    """Whether the gradients' directions are this head's, and not a prior's."""
    across: float = 1.0
    in_plane: float = 1.0
    """Factors of the gradients, for the intervals."""

    @property
    def kept(self) -> float:
        return float(self.voxels.kept.mean())

    def at(self, encoding: Encoding, echo_times: tuple[float, ...]) -> tuple[Array, Array]:
        """The share of the signal that is left, and the local over the nominal TE; each (echo, voxel).

        What the field does not explain of the pilot's darkness, such as bone, stays as it was. No
        voxel counts as having more contrast than in a uniform field.
        """
        signal, local = _predicted(self, encoding, echo_times)
        own = _predicted(self, self.encoding, (self.te,))[0]
        signal = np.minimum(signal * (self.voxels.kept + FAINT) / (own + FAINT), 1)
        return signal, np.minimum(local, 1 / np.maximum(signal, FAINT))

    def distortion_mm(self, encoding: Encoding) -> float:
        """How far the worst tenth of the region moves along the phase axis, at least. NaN is unknown."""
        moved = displacement_mm(self.voxels.offset, encoding.epi(self.te))
        return float(np.percentile(moved, 90)) if encoding.line_time else math.nan


@lru_cache(512)
def _predicted(
    field: RegionField, encoding: Encoding, echo_times: tuple[float, ...]
) -> tuple[Array, Array]:
    x, y, z = (field.voxels.gradient * [field.in_plane, field.in_plane, field.across]).T
    cosine, sine = math.cos(math.radians(encoding.tilt)), math.sin(math.radians(encoding.tilt))
    tilted = np.transpose([x, cosine * y + sine * z, cosine * z - sine * y])
    times = np.array(echo_times)[:, None]
    epi = encoding.epi(field.te, field.spin_echo)
    signal, local_te = kept_and_echo_time(tilted[:, encoding.read_phase_slice], epi, times)
    return signal, local_te / times
