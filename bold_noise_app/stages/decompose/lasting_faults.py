"""Faults that last the whole run, and show only against the anatomy: aliasing, flicker and unusual places."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...arrays import Array
from ...derivatives.findings import Finding, lost_to_aliasing
from ...faults.aliasing import OVERWHELMING, STRONG, strongest_copies, within_copies
from ...faults.flicker import flickering_patches
from ...formatting import percent
from ...products.inspected import Inspection
from ...products.measured import MeasuredRun
from .unusual_places import (
    Found,
    brain_loss,
    folding,
    position_of,
    tsnr_there_and_around,
    unusual_places,
    where,
)

IMPOSSIBLE_SNR, IMPOSSIBLE_SHARE = 5000, 1.5
"""No voxel of a scanner has such an SNR0, and thermal noise cannot be so many times all the noise."""


def _aliasing(run: MeasuredRun, mean: Array) -> Found | None:
    """Only in a human head or a phantom: an animal's muscle lies where the air is sought."""
    placement, voxel_mm = run.regions.placement, run.acquired.grid.voxel_mm
    brain = placement.expected if placement else within_copies(mean, run.head.brain, voxel_mm)
    if brain is None:
        if run.head.scale < 1:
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
    places = "; and ".join(where(run, p.voxels) for p in patches)
    there, around = tsnr_there_and_around(run, core)
    subject = "A patch flickers" if len(patches) == 1 else f"{len(patches)} patches flicker"
    description = (
        f"{subject} in {bursts.size} volumes, around {places}. There, {core.sum()} voxels lose "
        f"{percent(max(0, 1 - there / around))} of their tSNR. "
        "With multiband or in-plane acceleration, moving eyes alias into the brain like this."
    )
    cure = (
        "Distrust activation there. Tilt the slices so that the eyes alias elsewhere, "
        "or lower the acceleration, or switch on the reconstruction's leak block."
    )
    voxels = ndimage.binary_dilation(core)
    finding = Finding("flicker", bursts.size, brain_loss(run, voxels), description, cure)
    position = position_of(run, patches[0].voxels)
    return replace(finding, volumes=bursts.tolist(), position=position), voxels


def _search(run: MeasuredRun) -> list[Found]:
    """Aliasing and folding spoil what the rest is judged by, and so do a step and a turn of the head."""
    lead, findings = run.acquired.lead, run.inspection.findings if run.inspection else []
    mean, sigma0 = run.regressions[lead.group].mean[lead.echo], run.thermal.sigma0(lead.echo)
    mean, known = np.nan_to_num(mean), {finding.kind for finding in findings}
    if run.head.frozen:
        return []
    if first := folding(run, mean) or (None if "ghost" in known else _aliasing(run, mean)):
        return [first]
    sigma0 = None if sigma0 is None else np.nan_to_num(sigma0)
    flicker = None if sigma0 is None else _flicker(run, mean, sigma0)
    found = [flicker] if flicker else []
    if known & {"step", "wrapped", "interference"} or any(f.is_large_move for f in findings):
        return found
    return found + unusual_places(run, mean, sigma0, flicker[1] if flicker else None)


def with_possible_thermal(run: MeasuredRun) -> MeasuredRun:
    """The run without an estimate of σ0 from its images that physics rules out."""
    lead, brain = run.acquired.lead, run.regions.brain
    fit, sigma0 = run.regressions[lead.group], run.thermal.maps[lead.echo].get("mppca")
    if sigma0 is None:
        return run
    with np.errstate(divide="ignore", invalid="ignore"):
        snr0 = np.nan_to_num(fit.mean[lead.echo] / sigma0)[brain].mean(dtype=float)
        share = np.median((sigma0**2 / fit.variance[lead.echo])[brain]) ** 0.5
    if not (snr0 > IMPOSSIBLE_SNR or share > IMPOSSIBLE_SHARE):
        return run
    why = "no scanner has so little noise" if snr0 > IMPOSSIBLE_SNR else "it exceeds all the noise"
    warning = f"{run.name}: σ0 from MP-PCA, and all that rests on it, is withheld: {why}. Add a noise scan."
    maps = [{name: own[name] for name in own if name != "mppca"} for own in run.thermal.maps]
    thermal = replace(run.thermal, maps=maps, warnings=[*run.thermal.warnings, warning])
    return replace(run, thermal=thermal)


def with_lasting_faults(run: MeasuredRun) -> MeasuredRun:
    """The run with these among its findings, and their voxels among those that it is measured without."""
    if not (found := _search(run)):
        return run
    inspection = run.inspection or Inspection([], [], run.head.poses)
    unsound = [v for v in (inspection.noisy_lines, *(v for _, v in found)) if v is not None]
    findings = [*inspection.findings, *(finding for finding, _ in found)]
    if lost_to_aliasing(findings) or folding(run, run.head.image):
        # These were judged within the wrong mask.
        findings = [finding for finding in findings if finding.kind not in ("other", "gain")]
    inspection = replace(
        inspection,
        findings=findings,
        noisy_lines=np.logical_or.reduce(unsound) if unsound else None,
    )
    return replace(run, inspection=inspection)
