"""The template's place in a run, sure enough to name regions by, signal voids included."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, voxel_sizes
from ..errors import CannotTell
from .air import HOLES_HZ_MM, field_of_air, near_air, steepness
from .atlas import labels_at
from .registration import (
    CLEAR_LIKENESS,
    IN_BRAIN,
    MIN_COVERAGE,
    MIN_OVERLAP,
    Registration,
    Template,
    Warp,
    fit_template,
    voxel_positions,
)

SLAB_COVERAGE, SLAB_OVERLAP = 0.4, 0.92
"""Slabs cut from real heads that met these lay within 4 mm of their place; thinner ones up to 11 mm off."""
SURFACE_MM = 8.0
"""Within this depth, a voxel outside the mask may be skull: twice the error of a trusted placement."""
DARK = 0.7
"""Of the flattened image. Near air, darker points do not steer the fit, or it would bend round the signal voids."""
MOST_POINTS = 4000
"""Of a region, from which its coverage is counted."""


@dataclass(frozen=True, eq=False)
class Placement:
    """The arrays lie on the run's grid, whose ``affine`` this is."""

    warp: Warp
    affine: Array
    expected: Array
    """Where there should be signal: the template's brain, less what the mask shows to be skull."""
    tissues: Array
    """The template's grey matter, white matter and CSF, as blurred as the image."""
    near_air: Array

    def labels(self, volume: Array, affine: Array, where: Array) -> Array:
        """Labels of the template's space, in the voxels of the mask ``where``."""
        placed = np.zeros(where.shape, np.int32)
        placed[where] = labels_at(volume, affine, self.warp(voxel_positions(where, self.affine)))
        return placed

    def prior_field(self, where: Array, tesla: float) -> tuple[Array, Array]:
        """What air does in a usual head: Hz, and (n, 3) Hz/mm along the scanner's axes."""
        linear = self.warp.linear
        b0 = linear[2] / np.linalg.norm(linear[2])
        offset, gradient = field_of_air(self.warp(voxel_positions(where, self.affine)), tesla, b0)
        return offset, gradient @ linear.T

    def to_scanner(self, points: Array) -> Array:
        """The warp's inverse. Its bend was fitted within the slices, and is held beyond them."""
        warp, to_voxels = self.warp, np.linalg.inv(self.affine)
        unbend, last = np.linalg.inv(warp.linear), np.subtract(self.expected.shape, 1)
        found = warp.centre + (points - warp.coefficients[0]) @ unbend
        for _ in range(6):
            index = (found @ to_voxels[:3, :3].T + to_voxels[:3, 3]).clip(0, last)
            within = index @ self.affine[:3, :3].T + self.affine[:3, 3]
            found = within + (points - warp(within)) @ unbend
        return found

    def coverage(self, volume: Array, affine: Array) -> dict[int, float]:
        """Of each label of the template's space, the share in the field of view."""
        return {
            label: share_in_view(self.to_scanner(points), self.expected.shape, self.affine)
            for label, points in label_points(volume, affine).items()
        }


def label_points(volume: Array, affine: Array) -> dict[int, Array]:
    """The millimetres of each label's voxels, or of an even sample of them."""
    found = {}
    for label, index in ndimage.value_indices(volume, ignore_value=0).items():
        chosen = np.linspace(0, index[0].size - 1, min(index[0].size, MOST_POINTS)).astype(int)
        found[int(label)] = np.transpose(index)[chosen] @ affine[:3, :3].T + affine[:3, 3]
    return found


def share_in_view(points: Array, shape: tuple[int, ...], affine: Array) -> float:
    """Of (n, 3) points in the scanner's millimetres."""
    inverse = np.linalg.inv(affine)
    index = points @ inverse[:3, :3].T + inverse[:3, 3]
    return float(((index >= -0.5) & (index <= np.subtract(shape, 0.5))).all(axis=1).mean())


class WrongWayRound(CannotTell):
    """The head clearly fits the template when it is turned round."""

    def __init__(self, how: str) -> None:
        super().__init__(f"the header has the head {how}")
        self.how = how


def turned_fits(
    image: Array, mask: Array, affine: Array, template: Template
) -> dict[str, Registration]:
    """The fits of the image turned round, by how the header would then have the head."""
    front, up = np.abs(affine[1:3, :3] / voxel_sizes(affine)).argmax(axis=1).tolist()
    turns = {
        "back to front": (front,),
        "upside down": (up,),
        "upside down and back to front": tuple({front, up}),
    }
    return {
        how: fit_template(np.flip(image, axes), np.flip(mask, axes), affine, template)
        for how, axes in turns.items()
    }


def require_right_way_round(fit: Registration, turned: dict[str, Registration]) -> None:
    for how, other in sorted(turned.items(), key=lambda pair: -pair[1].likeness):
        clear = other.likeness > max(1.3 * fit.likeness, CLEAR_LIKENESS)
        if clear and other.overlap > max(fit.overlap - 0.01, MIN_OVERLAP):
            raise WrongWayRound(how)


def place_template(
    fit: Registration,
    turned: dict[str, Registration],
    mask: Array,
    affine: Array,
    template: Template,
) -> Placement:
    """Raises :class:`CannotTell` if regions could land in the wrong tissue."""
    fit.require_adult_brain()
    if fit.coverage < MIN_COVERAGE:
        sure = fit.likeness >= CLEAR_LIKENESS and fit.overlap >= SLAB_OVERLAP
        if fit.coverage < SLAB_COVERAGE or not sure:
            raise CannotTell(
                f"the slices cover only {fit.coverage:.0%} of a brain, and their place in it is doubtful"
            )
    elif any(other.overlap > fit.overlap for other in turned.values()):
        raise CannotTell(
            "the head's outline fits the template better when it is turned round, so the orientation "
            "in its header may be wrong"
        )
    voids = (steepness(fit.warp(fit.points)) > HOLES_HZ_MM) & (fit.values < DARK)
    warp = fit.refitted(template, voids)

    voxel_mm = voxel_sizes(affine)
    moved = warp(voxel_positions(np.ones_like(mask), affine))
    brain = (template.sample(template.tissues.sum(axis=0), moved) > IN_BRAIN).reshape(mask.shape)
    within = moved[brain.ravel()]
    tissues, bent = np.zeros((3, *mask.shape), np.float32), np.zeros(mask.shape, np.float32)
    tissues[:, brain] = [template.sample(tissue, within) for tissue in template.soft_tissues]
    bent[brain] = steepness(within)
    deep = ndimage.distance_transform_edt(brain, voxel_mm) > SURFACE_MM
    return Placement(
        warp, affine, brain & (mask | deep | (bent > HOLES_HZ_MM)), tissues, near_air(bent)
    )
