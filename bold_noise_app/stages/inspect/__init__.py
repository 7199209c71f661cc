"""Tell a bad scan from a noisy brain: find what is wrong, and how to measure around it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...faults.slice_faults import noisy_lines, tsnr_cost
from ...glm.regression import MIN_DOF, Design
from ...models.published import USUAL_TE
from ...motion import resample
from ...motion.estimation import (
    estimate_motion,
    framewise_displacement,
    motion_regressors,
    scanner_parameters,
)
from ...products.acquired import AcquiredRun
from ...products.inspected import Inspection
from ...products.measured import Head, Regions, Regressors
from ...products.series import StoredSeries
from . import findings as words
from .slices import SliceFaults, detect_slice_faults, gain_leeway, repair_slices
from .time_views import Sample, take_sample, time_views, without_physio
from .volumes import REAL_MOVE_MM, VolumeFaults, detect_volume_faults

MOST_JERKS = 0.5
"""With a jerk in more than this share of its volumes, a head is never still."""


def _displacement(poses: Array | None, n: int) -> Array:
    if poses is None:
        return np.zeros(n)
    return np.nan_to_num(framewise_displacement(scanner_parameters(poses, np.eye(4))))


def _mended(
    acquired: AcquiredRun,
    head: Head,
    realigned: list[StoredSeries],
    screens: list[SliceFaults],
    folder: Path,
    threads: int,
) -> Inspection:
    """Bad slices pull the estimate of motion along, so it is made again without them."""
    if not any(detected.costs for detected in screens):
        return Inspection(acquired.echoes, realigned, head.poses)
    echoes, voxel_mm = repair_slices(acquired, screens, folder), acquired.grid.voxel_mm
    if realigned[0].path == acquired.echoes[0].path:
        return Inspection(echoes, echoes, head.poses)
    poses = estimate_motion(echoes[0], voxel_mm, head.brain, acquired.groups, threads)
    moved = [
        StoredSeries.write(
            folder / f"moved{i}.nii",
            resample.realign(echo, poses, voxel_mm, threads),
            acquired.grid.affine,
            acquired.tr,
        )
        for i, echo in enumerate(echoes)
    ]
    return Inspection(echoes, moved, poses)


def _without_slices(design: Design, screens: list[SliceFaults], moves: Array | None) -> Design:
    """The design of one group with the new motion, and without the spoilt slices of any echo."""
    spoilt = np.any([detected.spoilt.all for detected in screens], axis=0)
    spoilt |= spoilt.mean(axis=0) > 0.5
    if "motion" in design.regressors:
        design = design.changed(motion=moves)
    return replace(design, left_out=spoilt)


def _affordable(design: Design) -> Design:
    """A slice that would be left with too few volumes keeps its mended ones."""
    assert design.left_out is not None
    enough = (~design.left_out).sum(axis=1) > design.columns(0).shape[1] + MIN_DOF
    left_out = design.left_out & enough[:, None]
    return replace(design, left_out=left_out if left_out.any() else None)


def _search_volumes(
    acquired: AcquiredRun, group: int, design: Design, sample: Sample, poses: Array | None
) -> VolumeFaults:
    assert design.left_out is not None
    own = acquired.groups == group
    te = next(
        c.echo_time for c in acquired.conditions if (c.group, c.echo) == (group, acquired.lead.echo)
    )
    return detect_volume_faults(
        without_physio(sample, own, design),
        design.changed(cardiac=None, respiratory=None),
        np.any(~design.left_out, axis=0),
        _displacement(poses, own.size)[own],
        float(np.diff(acquired.times[own]).mean()),
        max((te or USUAL_TE) / USUAL_TE, gain_leeway(acquired, design)),
    )


def _nuisance(
    acquired: AcquiredRun, faults: list[VolumeFaults], moves: Array | None
) -> Array | None:
    n = acquired.groups.size
    columns = [] if moves is None else [moves[:, moves.std(axis=0) > 4 * REAL_MOVE_MM]]
    for group, own in enumerate(faults):
        columns.append(np.zeros((n, own.regressors.shape[1])))
        columns[-1][acquired.groups == group] = own.regressors
    return courses if (courses := np.hstack(columns)).size else None


def _find_interference(acquired: AcquiredRun, lead: SliceFaults, result: Inspection) -> None:
    variance = lead.survey.variance
    if (lines := noisy_lines(variance)).any():
        result.noisy_lines = np.broadcast_to(lines[..., None], variance.shape)
        added = (variance - np.nanmedian(variance)).clip(0) * result.noisy_lines
        n_lines = int(lines.all(axis=0).sum() + lines.all(axis=1).sum())
        cost = tsnr_cost(lead.survey, added, included=True)
        result.findings.append(words.interference_finding(acquired, n_lines, cost))


def _find_motion(acquired: AcquiredRun, faults: list[VolumeFaults], result: Inspection) -> None:
    """Also mark the volumes that are left out, and those that an analysis should leave out."""
    displacement = _displacement(result.poses, acquired.groups.size)
    shaken, result.left_out = np.zeros((2, displacement.size), bool)
    for group, own in enumerate(faults):
        shaken[acquired.groups == group] = own.shaken
        result.left_out[acquired.groups == group] = ~own.kept
    result.restless = bool(
        np.mean(displacement > words.JERK_MM) > MOST_JERKS and shaken.mean() < 0.25
    )
    cost = faults[acquired.lead.group].costs.get("motion", 0.0)
    if finding := words.motion_finding(acquired, displacement, shaken, cost, result.restless):
        result.findings.append(finding)
    marked = sorted({v for f in result.findings if f.kind != "step" for v in f.volumes})
    for number, volume in enumerate(marked):
        column = np.arange(displacement.size) == volume - acquired.n_dummies
        result.confounds[f"motion_outlier{number:02d}"] = column.astype(int)


def inspect_run(
    acquired: AcquiredRun,
    head: Head,
    realigned: list[StoredSeries],
    regions: Regions,
    regressors: Regressors,
    folder: Path,
    threads: int = 1,
) -> Inspection:
    """Slices are searched as they were acquired, and whole volumes after realignment."""
    masks, lead, groups = regions.masks(), acquired.lead, acquired.groups
    values = list(words.value_findings(acquired, head.brain, head.frozen))
    if head.frozen or min(design.dof for design in regressors.designs) < MIN_DOF:
        return Inspection(acquired.echoes, realigned, head.poses, findings=values)
    first_displacement = _displacement(head.poses, groups.size)
    screens = [
        detect_slice_faults(
            acquired, c, regions.brain, regressors.designs[c.group], first_displacement, threads
        )
        for c in acquired.conditions
    ]
    result = _mended(acquired, head, realigned, screens, folder, threads)
    result.findings = [*values, *words.slice_findings(acquired, screens)]
    as_acquired = sample = take_sample(realigned[lead.echo], masks, groups)
    if result.realigned is not realigned:
        sample = take_sample(result.realigned[lead.echo], masks, groups)
    result.confounds |= as_acquired.confounds
    moves = None if result.poses is None else motion_regressors(result.poses)
    positions = sample.voxels @ acquired.grid.affine[:3, :3].T
    designs, faults = [], []
    for group, design in enumerate(regressors.designs):
        own = [detected for detected in screens if detected.condition.group == group]
        design = _without_slices(design, own, None if moves is None else moves[groups == group])
        faults.append(found := _search_volumes(acquired, group, design, sample, result.poses))
        result.findings += words.volume_findings(acquired, group, found, positions)
        design = design.changed(artefact=found.regressors if found.regressors.size else None)
        designs.append(_affordable(replace(design, left_out=design.left_out | ~found.kept)))
    _find_interference(acquired, screens[acquired.conditions.index(lead)], result)
    _find_motion(acquired, faults, result)
    steps = (f.volumes[0] - acquired.n_dummies for f in result.findings if f.kind == "step")
    result.first_step = min(steps, default=None)
    result.nuisance = _nuisance(acquired, faults, moves)
    changed = any(d.left_out is not None or "artefact" in d.regressors for d in designs)
    result.designs = designs if changed or result.realigned is not realigned else None
    assert result.left_out is not None
    result.views = time_views(acquired, as_acquired, masks, designs, screens, ~result.left_out)
    return result
