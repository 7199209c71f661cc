"""Grey matter, white matter and CSF, from registered tissue maps and the run's own contrast."""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..smoothing import smooth_within, unmask
from .registration import Template, flatten

TISSUES = ("GM", "WM", "CSF")
CERTAINTY = 0.7
"""A voxel that is less surely one tissue than this gets no label."""
DROPOUT = -0.45
"""The logarithm of a voxel's brightness over its surroundings', below which signal was lost."""
BRAIN_PROBABILITY = 0.3
"""Of grey plus white matter. A choice, under a half so that the outline takes in partial voxels."""
MIN_PRIOR = 0.5
"""The priors' sum from which a voxel is more likely brain than not."""


def halve(volume: Array, affine: Array) -> tuple[Array, Array]:
    """Average a volume into voxels twice as wide."""
    x, y, z = (n // 2 * 2 for n in volume.shape)
    corners = [volume[i:x:2, j:y:2, k:z:2] for i, j, k in np.ndindex(2, 2, 2)]
    coarse = np.array([[2, 0, 0, 0.5], [0, 2, 0, 0.5], [0, 0, 2, 0.5], [0, 0, 0, 1]])
    return np.ascontiguousarray(sum(corners) / 8, np.float32), affine @ coarse


def template_of(grey: Array, white: Array, affine: Array) -> Template:
    """Make a template of 2 mm from tissue maps of 1 mm. CSF is the rest of the brain.

    Parameters
    ----------
    grey, white, affine
        The two maps (x, y, z) on any scale, and their (4, 4) affine.

    Returns
    -------
    Template
        The three probabilities.
    """
    (grey, coarse), (white, _) = (halve(m / m.max(), affine) for m in (grey, white))
    brain = ndimage.binary_fill_holes(
        ndimage.binary_closing(grey + white > BRAIN_PROBABILITY, iterations=3)
    )
    return Template(np.array([grey, white, (brain - grey - white).clip(0)]), coarse)


def label_tissues(image: Array, mask: Array, priors: Array, voxel_mm: Array) -> Array:
    """Label tissues by expectation-maximisation of their brightness and the bias field.

    Parameters
    ----------
    image, mask : shape (x, y, z)
        The mean image, and the brain's mask.
    priors : shape (3, voxel of the mask)
        The probabilities of GM, WM and CSF. They decide alone where the image has no contrast.
    voxel_mm : shape (3,)
        The voxel's sides.

    Returns
    -------
    ndarray of int, shape (x, y, z)
        1 for GM, 2 for WM, 3 for CSF, and 0 elsewhere.
    """
    covered = priors.sum(axis=0) > MIN_PRIOR
    priors = (priors + 0.01) / (priors + 0.01).sum(axis=0)
    log = np.log(np.maximum(flatten(image, mask, voxel_mm)[mask], 1e-30))
    profile = np.zeros_like(log)
    # The rim is partly skull and air, and signal dropout is no tissue's brightness.
    reliable = (
        ndimage.binary_erosion(mask, border_value=1)[mask] & covered & (log - profile > DROPOUT)
    )
    posterior = priors
    for _ in range(5):
        weights = posterior**2 * reliable + 1e-12
        level = np.average(np.tile(log - profile, (3, 1)), axis=1, weights=weights)[:, None]
        distance = log - profile - level
        spread = np.sqrt(np.average(distance**2, axis=1, weights=weights))[:, None] + 1e-3
        spread[:2] = spread[:2].mean()
        posterior = priors * np.exp(-0.5 * (distance / spread).clip(-4, 4) ** 2) / spread
        posterior /= posterior.sum(axis=0)
        misfit = unmask(log - (posterior * level).sum(axis=0), mask)
        trust = unmask(reliable * (1 - posterior[2]) + 1e-3, mask, 0)
        profile = smooth_within(misfit, trust, 10 / voxel_mm, fill=False)[mask]
    labels = np.zeros(mask.shape, np.uint8)
    labels[mask] = (posterior.argmax(axis=0) + 1) * (reliable & (posterior.max(axis=0) > CERTAINTY))
    return labels
