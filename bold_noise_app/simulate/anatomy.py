"""Heads and phantoms to scan: tissue fractions on a voxel grid."""

from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ..arrays import Array

BRAIN_CENTRE = np.array([0.0, -18.0, 10.0])
PHANTOM_RADIUS_MM = 75.0
BRAIN_PROBABILITY = 0.25
"""Of smoothed grey plus white matter. A choice, low so that the brain takes in the CSF around it."""


@cache
def _template() -> tuple[Array, Array]:
    """GM, WM and CSF of the MNI152 brain at 1 mm, each voxel given wholly to one of them."""
    from nilearn import datasets

    gm = datasets.load_mni152_gm_template(resolution=1)
    grey = gm.get_fdata(dtype=np.float32)
    white = datasets.load_mni152_wm_template(resolution=1).get_fdata(dtype=np.float32)
    brain = ndimage.binary_fill_holes(ndimage.uniform_filter(grey + white, 5) > BRAIN_PROBABILITY)
    winner = np.argmax([grey, white, 1 - grey - white], axis=0)
    return np.array([(winner == i) & brain for i in range(3)]), gm.affine


def grid_affine(shape: tuple[int, int, int], voxel_mm: tuple[float, float, float]) -> Array:
    """A straight grid whose middle is the middle of the brain."""
    affine = np.diag([*voxel_mm, 1.0])
    affine[:3, 3] = BRAIN_CENTRE - np.multiply(voxel_mm, np.subtract(shape, 1) / 2)
    return affine


@cache
def head(
    shape: tuple[int, int, int],
    voxel_mm: tuple[float, float, float],
    turn_deg: tuple[float, float, float] = (0, 0, 0),
    shift_mm: tuple[float, float, float] = (0, 0, 0),
    size: float = 0.94,
) -> Array:
    """Fractions of GM, WM and CSF, shaped (3, x, y, z). ``size`` is relative to MNI152."""
    tissues, template_affine = _template()
    pose = np.eye(4)
    pose[:3, :3] = size * Rotation.from_euler("xyz", turn_deg, degrees=True).as_matrix()
    pose[:3, 3] = BRAIN_CENTRE + shift_mm - pose[:3, :3] @ BRAIN_CENTRE
    matrix = np.linalg.inv(pose @ template_affine) @ grid_affine(shape, voxel_mm)
    box = [2 * int(v / size / 2) + 1 for v in voxel_mm]
    blurred = (ndimage.uniform_filter(t.astype(np.float32), box) for t in tissues)
    fractions = [ndimage.affine_transform(t, matrix, output_shape=shape, order=1) for t in blurred]
    return np.array(fractions).clip(0, 1)


def phantom(shape: tuple[int, int, int], voxel_mm: tuple[float, float, float]) -> Array:
    """A uniform sphere in the form of :func:`head`, with all of it in the first tissue."""
    axes = [(np.arange(n) - (n - 1) / 2) * v for n, v in zip(shape, voxel_mm, strict=True)]
    radius = np.linalg.norm(np.meshgrid(*axes, indexing="ij"), axis=0)
    ball = np.clip((PHANTOM_RADIUS_MM - radius) / voxel_mm[0] + 0.5, 0, 1)
    return np.array([ball, 0 * ball, 0 * ball], dtype=np.float32)
