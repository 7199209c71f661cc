"""Find the brain, and how it moved."""

import numpy as np

from ..anatomy.mask import brain_mask, frozen_core, head_scale
from ..arrays import Array
from ..errors import InputError
from ..motion import resample
from ..motion.estimation import HEAD_RADIUS_MM, MAX_SLAB_SLICES, estimate_motion
from ..products.acquired import AcquiredRun
from ..products.measured import Head


def find_head(acquired: AcquiredRun, realigning: bool, threads: int = 1) -> Head:
    """Motion is estimated on the first echo, which has the most signal."""
    voxel_mm, lead = acquired.grid.voxel_mm, acquired.lead
    own = np.flatnonzero(acquired.groups == lead.group)
    chosen = own[np.unique(np.linspace(0, own.size - 1, 16).astype(int))]
    poses: Array | None = None
    sampled = acquired.echoes[lead.echo].select(chosen)[..., :]
    if not acquired.clipped and (core := frozen_core(sampled)) is not None:
        return Head(sampled.mean(axis=3), core, acquired.finite, None, [], None, frozen=True)
    scale = head_scale(sampled.mean(axis=3), voxel_mm)

    def view(echo: int) -> tuple[Array, Array]:
        series = acquired.echoes[echo].select(chosen)
        if poses is None:
            image = (sampled if echo == lead.echo else series[..., :]).mean(axis=3)
        else:
            image = np.mean(
                list(resample.realign(series, poses[chosen], voxel_mm, threads)), axis=0
            )
        return image, brain_mask(image, voxel_mm / scale)

    (image, brain), usable, notes = view(lead.echo), acquired.finite, []
    if realigning and brain.any():
        poses = estimate_motion(
            acquired.echoes[0], voxel_mm, brain, acquired.groups, threads, scale
        )
        image, brain = view(lead.echo)
        usable = usable & resample.stays_in_view(brain.shape, poses, voxel_mm)
        if scale < 1:
            notes.append(
                f"The head is too small to be human, so framewise displacement is that of a sphere of {scale * HEAD_RADIUS_MM:g} mm, "
                f"and its thresholds are {scale:g} times the usual."
            )
        if brain.shape[2] <= MAX_SLAB_SLICES:
            notes.append("With so few slices, only motion within the plane was corrected.")
    if not (brain & usable).any():
        cure = "Check that it is a magnitude image of a head or a phantom"
        raise InputError(acquired.run.echoes[0].bold.path, "no object was found in it", cure)
    return Head(image, brain, usable, poses, notes, view(0) if lead.echo else None, scale=scale)
