"""The named regions, made from FreeSurfer's labels (Desikan et al. 2006; Fischl et al. 2002)."""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from .registration import Template, voxel_positions

DEEP = {
    "amygdala": (18, 54),
    "hippocampus": (17, 53),
    "thalamus": (10, 49),
    "striatum": (11, 12, 26, 50, 51, 58),
    "brainstem": (16,),
    "cerebellum": (8, 47),
}
"""The labels of ``aseg``."""
CORTEX = {
    "orbitofrontal": (12, 14),
    "inferior-temporal": (9,),
    "insula": (35,),
    "cingulate": (2, 10, 23, 26),
    "prefrontal": (3, 18, 19, 20, 27, 28, 32),
    "motor": (17, 24),
    "parietal": (8, 25, 29, 31),
    "auditory": (30, 34),
    "visual": (5, 11, 13, 21),
    "somatosensory": (22,),
    "fusiform": (7,),
    "parahippocampal": (6, 16),
    "middle-temporal": (1, 15),
    "temporal-pole": (33,),
}
"""The labels of ``aparc``, to which the left hemisphere adds 1000 and the right 2000."""
NAMED_REGIONS = (*DEEP, *CORTEX)
"""Region number i + 1 has the name at i. Both sides are one region."""
TISSUE_NAMES = {"GM": "grey matter", "WM": "white matter", "active": "the active voxels"}

BRAIN_CENTRE = (0.0, -18.0, 10.0)
"""In MNI152 millimetres."""
GREY, REACH = 0.4, 2
"""Cortex is where the template has this much grey matter, up to so many voxels from the atlas' ribbon."""


def labels_at(volume: Array, affine: Array, points: Array) -> Array:
    """The nearest voxel of a label image at (n, 3) points, and zero beyond it."""
    inverse = np.linalg.inv(affine)
    index = inverse[:3, :3] @ points.T + inverse[:3, 3:]
    return ndimage.map_coordinates(volume, index, order=0, mode="grid-constant")


def named_regions(aparc: Array, affine: Array, template: Template) -> Array:
    """On the template's grid. The atlas' thin ribbon of cortex is widened to the template's."""
    numbers = np.zeros(3000, np.uint8)
    for number, name in enumerate(NAMED_REGIONS, 1):
        numbers[list(DEEP.get(name) or np.add.outer([1000, 2000], CORTEX[name]).flat)] = number
    brain = template.tissues.sum(axis=0) > 0
    given = np.zeros(brain.shape, np.int32)
    given[brain] = labels_at(aparc, affine, voxel_positions(brain, template.affine))
    regions, grey = numbers[given], template.tissues[0] > GREY
    regions[(regions > len(DEEP)) & ~grey] = 0
    free = grey & np.isin(given, (0, 2, 41))  # Unlabelled, or the atlas' white matter.
    for _ in range(REACH):
        for axis in range(3):
            for step in (1, -1):
                beside = np.roll(regions, step, axis)
                grows = free & (regions == 0) & (beside > len(DEEP))
                regions[grows] = beside[grows]
    return regions


def region_name(roi: str) -> str:
    """A tissue or a named region as a sentence has it. A user's region keeps its own name."""
    if roi in TISSUE_NAMES or roi not in NAMED_REGIONS:
        return TISSUE_NAMES.get(roi, roi)
    words = roi.replace("-", " ")
    return f"the {words}" if roi in (*DEEP, "insula", "temporal-pole") else f"{words} cortex"
