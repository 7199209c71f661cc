"""Faults that last the whole run, and show only against the anatomy: coil, aliasing and flicker."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...anatomy.placement import Placement
from ...anatomy.registration import voxel_positions
from ...arrays import Array
from ...dataset.reconstruction import is_normalised
from ...derivatives.findings import Finding, lost_to_aliasing
from ...faults.aliasing import OVERWHELMING, STRONG, strongest_copies, within_copies
from ...faults.coil import side_ratio, weak_side
from ...faults.flicker import flickering_patches
from ...formatting import percent
from ...products.inspected import Inspection
from ...products.measured import MeasuredRun

Found = tuple[Finding, Array | None]
"""A finding, and the voxels to measure without."""
NEAR_AIR = 0.5
"""From here on, darkness is more likely dropout, which need not be alike on both sides."""
EVEN_FLIP_TESLA = 3.5
"""Above this field the flip angle differs between the sides, which no normalisation undoes."""
MIDDLE_MNI, OFF_MIDDLE_MM = (0, -18, 18), (12, 25, 25)
"""The middle of the template's brain, and from how far off it a direction is named."""
_DIRECTIONS = (("left", "right"), ("back", "front"), ("lower", "upper"))


def _place(run: MeasuredRun, index: Array) -> str:
    """In words if the anatomy is known, and by the scanner's millimetres."""
    affine, placement = run.acquired.grid.affine, run.regions.placement
    point = affine[:3, :3] @ index + affine[:3, 3]
    at = "({:z.0f}, {:z.0f}, {:z.0f}) mm".format(*point)
    if not placement:
        return at
    off = placement.warp(point[None])[0] - MIDDLE_MNI
    sides = [_DIRECTIONS[i][int(off[i] > 0)] for i in (2, 0, 1) if abs(off[i]) > OFF_MIDDLE_MM[i]]
    return f"{at}, in the {' '.join(sides) or 'middle'} part of the brain"


def _loss(run: MeasuredRun, voxels: Array, within: Array) -> float:
    """Of the tSNR in ``within``, against that of its other voxels."""
    lead = run.acquired.lead
    tsnr = run.regressions[lead.group].tsnr[lead.echo]
    within = within & np.isfinite(tsnr)
    if not (within & ~voxels).any():
        return 0.0
    return max(0.0, 1 - float(tsnr[within].mean() / tsnr[within & ~voxels].mean()))


def _loss_against_mirror(run: MeasuredRun, voxels: Array, brain: Array, mirror: Array) -> float:
    """Of the brain's tSNR. Near the coil, even a weak side may have more of it than the middle."""
    lead = run.acquired.lead
    tsnr = np.nan_to_num(run.regressions[lead.group].tsnr[lead.echo], posinf=0)
    ratio = side_ratio(tsnr, brain, mirror, run.acquired.grid.voxel_mm)
    healthy = tsnr / np.where(voxels, ratio.clip(1e-3, 1), 1)
    return 1 - float(tsnr[brain].sum() / healthy[brain].sum()) if tsnr[brain].any() else 0.0


def _mirror(placement: Placement, where: Array) -> Array:
    """The index of each voxel's place on the other side. It is smooth, so a fit to a sample does."""
    index = np.argwhere(where)
    some = slice(None, None, 1 + len(index) // 2000)
    points = voxel_positions(where, placement.affine)
    across = placement.to_scanner(placement.warp(points[some]) * [-1, 1, 1])
    terms = placement.warp.basis(points)
    across = terms @ np.linalg.lstsq(terms[some], across)[0]
    to_voxels = np.linalg.inv(placement.affine)
    return across @ to_voxels[:3, :3].T + to_voxels[:3, 3]


def _aliasing(run: MeasuredRun, mean: Array) -> Found | None:
    """Only in a human head or a phantom: an animal's muscle lies where the air is sought."""
    placement, voxel_mm = run.regions.placement, run.acquired.grid.voxel_mm
    brain = placement.expected if placement else within_copies(mean, run.head.brain, voxel_mm)
    if brain is None:
        if not run.phantom:
            return None
        brain = run.regions.brain
    copies = strongest_copies(mean, brain, voxel_mm)
    if copies.strength < STRONG:
        return None
    overwhelming = copies.strength > OVERWHELMING
    description = (
        f"The images are aliased in every volume: where copies of the object would fall, the air has "
        f"{percent(copies.strength)} of its brightness. The copies lie over the object too, and count as "
        f"signal, so this run's figures are {'withheld' if overwhelming else 'not to be believed'}."
    )
    cure = (
        "Repeat the reference scan with the head still, and then the run. "
        "If the copies stay, have the scanner's ghost correction checked."
    )
    loss = 1.0 if overwhelming else 0.0
    return Finding("aliasing", run.acquired.times.size, loss, description, cure), None


def _coil(run: MeasuredRun, mean: Array, sigma0: Array | None) -> Found | None:
    """Where thermal noise is not known, by the signal alone."""
    what = "the signal" if sigma0 is None else "SNR0"
    sigma0 = np.ones_like(mean) if sigma0 is None else sigma0
    if not (placement := run.regions.placement):
        return None
    brain = placement.expected & run.head.usable & (placement.near_air < NEAR_AIR) & (sigma0 > 0)
    if not brain.any():
        return None
    snr0 = mean / np.where(brain, sigma0, np.inf)
    protocol, mirror = run.acquired.protocol, _mirror(placement, brain)
    even = is_normalised(protocol.metadata) and (protocol.field_strength or 0) < EVEN_FLIP_TESLA
    weak = weak_side(snr0, brain, mirror, run.acquired.grid.voxel_mm, mean if even else None)
    if not weak:
        return None
    description = (
        f"Around {_place(run, weak.centre)}, {what} is only {percent(weak.ratio)} of the other side's. "
        "An element of the coil may be dead, unplugged or switched off."
    )
    cure = (
        "Check the coil's plugs and selected elements, and that the head lay in its middle. "
        "If a phantom shows the same, tell the scanner's service."
    )
    loss = _loss_against_mirror(run, weak.voxels, brain, mirror)
    return Finding("coil", run.acquired.times.size, loss, description, cure), weak.voxels


def _flicker(run: MeasuredRun, mean: Array, sigma0: Array) -> Found | None:
    acquired, inspection, lead = run.acquired, run.inspection, run.acquired.lead
    if not inspection or inspection.restless or run.phantom:
        return None
    own = acquired.groups == lead.group
    kept = np.flatnonzero(own if inspection.left_out is None else own & ~inspection.left_out)
    patches = flickering_patches(
        inspection.realigned[lead.echo].select(kept),
        mean,
        run.regressions[lead.group].variance[lead.echo],
        sigma0,
        run.regions.brain,
        acquired.grid.voxel_mm,
    )
    if not patches:
        return None
    core = np.logical_or.reduce([patch.voxels for patch in patches])
    bursts = acquired.n_dummies + kept[np.unique(np.concatenate([p.bursts for p in patches]))]
    places = "; and ".join(_place(run, np.argwhere(p.voxels).mean(axis=0)) for p in patches)
    subject = "A patch flickers" if len(patches) == 1 else f"{len(patches)} patches flicker"
    description = (
        f"{subject} in {bursts.size} volumes, around {places}. There, {core.sum()} voxels lose "
        f"{percent(_local_loss(run, core))} of their tSNR. "
        "With multiband or in-plane acceleration, moving eyes alias into the brain like this."
    )
    cure = (
        "Distrust activation there. Tilt the slices so that the eyes alias elsewhere, "
        "or lower the acceleration, or switch on the reconstruction's leak block."
    )
    voxels = ndimage.binary_dilation(core)
    loss = _loss(run, voxels, run.regions.brain)
    return Finding("flicker", bursts.size, loss, description, cure, bursts.tolist()), voxels


def _local_loss(run: MeasuredRun, voxels: Array) -> float:
    """Of the tSNR in some voxels, against that of the brain round them."""
    lead = run.acquired.lead
    tsnr = run.regressions[lead.group].tsnr[lead.echo]
    around = ndimage.binary_dilation(voxels, iterations=3) & run.regions.brain & ~voxels
    return max(0.0, 1 - float(np.nanmean(tsnr[voxels]) / np.nanmean(tsnr[around])))


def _search(run: MeasuredRun) -> list[Found]:
    """Aliasing spoils what the other two are judged by, and an unstable ghost is its own finding."""
    lead = run.acquired.lead
    mean, sigma0 = run.regressions[lead.group].mean[lead.echo], run.thermal.sigma0(lead.echo)
    mean = np.nan_to_num(mean)
    known = {finding.kind for finding in run.inspection.findings} if run.inspection else set()
    if run.head.frozen:
        return []
    if "ghost" not in known and (aliased := _aliasing(run, mean)):
        return [aliased]
    sigma0 = None if sigma0 is None else np.nan_to_num(sigma0)
    # An element that fails during the run is a step.
    coil = None if "step" in known else _coil(run, mean, sigma0)
    flicker = None if sigma0 is None else _flicker(run, mean, sigma0)
    return [found for found in (coil, flicker) if found]


def with_lasting_faults(run: MeasuredRun) -> MeasuredRun:
    """The run with these among its findings, and their voxels among those that it is measured without."""
    if not (found := _search(run)):
        return run
    inspection = run.inspection or Inspection([], [], run.head.poses)
    unsound = [v for v in (inspection.noisy_lines, *(v for _, v in found)) if v is not None]
    findings = [*inspection.findings, *(finding for finding, _ in found)]
    if lost_to_aliasing(findings):  # What fits no known fault was judged within the wrong mask.
        findings = [finding for finding in findings if finding.kind != "other"]
    inspection = replace(
        inspection,
        findings=findings,
        noisy_lines=np.logical_or.reduce(unsound) if unsound else None,
    )
    return replace(run, inspection=inspection)
