"""Tell a bad scan from a noisy brain: find what is wrong, and how to measure around it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...derivatives.findings import Finding
from ...faults.slice_faults import noisy_lines, tsnr_cost
from ...faults.slice_statistics import SliceStatistics
from ...glm.regression import MIN_DOF, Design
from ...models.published import USUAL_TE
from ...motion.estimation import (
    motion_regressors,
)
from ...products.acquired import AcquiredRun
from ...products.inspected import Inspection
from ...products.measured import Head, Regions, Regressors
from ...products.series import StoredSeries
from . import findings as words
from .displacement import Displacement, LargeMove
from .repair import repair
from .slices import SliceFaults, detect_slice_faults, gain_leeway, is_multiband
from .swallows import find_swallows
from .task_fit import check_task
from .time_views import Sample, take_sample, time_views, without_physio
from .volumes import REAL_MOVE_MM, VolumeFaults, detect_volume_faults

MOST_JERKS = 0.5
"""With a jerk in more than this share of its volumes, a head is never still."""
FEW_CENSORED = 0.25
"""A fraction of the volumes. A choice: where a head jerks throughout and fewer stand out, none was still."""
MOST_CORRUPTED_SLICES = 0.5
"""A fraction of a volume's slices. A choice: with most of them corrupted, the rest are not trusted either."""
LARGE_MOVE_MM = 4 * REAL_MOVE_MM
"""The SD of a move that MP-PCA is spared. A choice, far above what an artefact can fake."""


@dataclass(frozen=True, eq=False)
class _Group:
    """One group of volumes: its faults, and the design that measures around them."""

    faults: VolumeFaults
    design: Design
    findings: list[Finding]


@dataclass(frozen=True, eq=False)
class _Interference:
    voxels: Array | None
    findings: list[Finding]


@dataclass(frozen=True, eq=False)
class _Motion:
    never_still: bool
    findings: list[Finding]


def _corrupted(slices: list[SliceFaults], group: int) -> Array:
    """(slice, volume) of one group: what is corrupted in any echo."""
    corrupted = np.any([s.spoilt.all for s in slices if s.condition.group == group], axis=0)
    return corrupted | (corrupted.mean(axis=0) > MOST_CORRUPTED_SLICES)


def _censor(design: Design, censored: Array) -> Design:
    """A slice that would be left with too few volumes keeps its repaired ones."""
    enough = (~censored).sum(axis=1) > design.columns(0).shape[1] + MIN_DOF
    censored = censored & enough[:, None]
    return replace(design, left_out=censored if censored.any() else None)


def _with_breath(design: Design, breath: Array | None, own: Array) -> Design:
    """A deep breath must not pass for a fault, even where its regressors stay out of the design."""
    if breath is None:
        return design
    known = design.regressors.get("respiratory", breath[:, own, :0])
    return design.changed(respiratory=np.concatenate([known, breath[:, own]], axis=-1))


def _inspect_group(
    acquired: AcquiredRun,
    group: int,
    design: Design,
    corrupted: Array,
    sample: Sample,
    displacement: Array,
    moves: Array | None,
    breath: Array | None,
) -> _Group:
    """``displacement`` and ``moves`` are of the whole run, as estimated after the repair."""
    own = acquired.groups == group
    if "motion" in design.regressors:
        design = design.changed(motion=None if moves is None else moves[own])
    design = replace(design, left_out=corrupted)
    te = next(
        c.echo_time for c in acquired.conditions if (c.group, c.echo) == (group, acquired.lead.echo)
    )
    faults = detect_volume_faults(
        without_physio(sample, own, _with_breath(design, breath, own)),
        design.changed(cardiac=None, respiratory=None),
        np.any(~corrupted, axis=0),
        displacement[own],
        float(np.diff(acquired.times[own]).mean()),
        max((te or USUAL_TE) / USUAL_TE, gain_leeway(acquired, design)),
    )
    design = design.changed(artefact=faults.regressors if faults.regressors.size else None)
    positions = sample.voxels @ acquired.grid.affine[:3, :3].T
    findings = list(words.volume_findings(acquired, group, faults, positions))
    return _Group(faults, _censor(design, corrupted | ~faults.kept), findings)


def _find_interference(acquired: AcquiredRun, statistics: SliceStatistics) -> _Interference:
    variance = statistics.variance
    if not (lines := noisy_lines(variance)).any():
        return _Interference(None, [])
    voxels = np.broadcast_to(lines[..., None], variance.shape)
    added = (variance - np.nanmedian(variance)).clip(0) * voxels
    n_lines = int(lines.all(axis=0).sum() + lines.all(axis=1).sum())
    cost = tsnr_cost(statistics, added, included=True)
    return _Interference(voxels, [words.interference_finding(acquired, n_lines, cost)])


def _over_run(acquired: AcquiredRun, by_group: list[Array | None]) -> Array:
    """Each group's mask of its own volumes, as one mask of the run's."""
    joined = np.zeros(acquired.groups.size, bool)
    for group, own in enumerate(by_group):
        joined[acquired.groups == group] = own
    return joined


def _find_motion(
    acquired: AcquiredRun,
    groups: list[_Group],
    moved: Displacement,
    far: LargeMove | None,
    phantom: bool,
) -> _Motion:
    high_motion = _over_run(acquired, [group.faults.shaken for group in groups])
    never_still = bool(
        np.mean(moved.head > words.JERK_MM) > MOST_JERKS and high_motion.mean() < FEW_CENSORED
    )
    cost = groups[acquired.lead.group].faults.costs.get("motion", 0.0)
    finding = words.motion_finding(
        acquired, moved.head, high_motion, cost, never_still, moved.scale
    )
    if far:
        finding = words.with_large_move(finding, far, acquired)
    if finding and phantom:
        return _Motion(False, [words.as_image_shift(finding, moved.apparent)])
    return _Motion(never_still, [finding] if finding else [])


def _outlier_columns(acquired: AcquiredRun, findings: list[Finding]) -> dict[str, Array]:
    """A spike regressor, under fMRIPrep's name, for each volume that an analysis should censor."""
    marked = sorted({v for f in findings if f.kind != "step" for v in f.volumes})
    in_file = acquired.n_dummies + np.arange(acquired.groups.size)
    return {f"motion_outlier{i:02d}": (in_file == v).astype(int) for i, v in enumerate(marked)}


def _first_step(acquired: AcquiredRun, findings: list[Finding]) -> int | None:
    steps = (f.volumes[0] - acquired.n_dummies for f in findings if f.kind == "step")
    return min(steps, default=None)


def _nuisance(acquired: AcquiredRun, groups: list[_Group], moves: Array | None) -> Array | None:
    """(volume, regressor): the large moves, and each group's artefacts."""
    columns = [] if moves is None else [moves[:, moves.std(axis=0) > LARGE_MOVE_MM]]
    for group, own in enumerate(groups):
        columns.append(np.zeros((acquired.groups.size, own.faults.regressors.shape[1])))
        columns[-1][acquired.groups == group] = own.faults.regressors
    return nuisance if (nuisance := np.hstack(columns)).size else None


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
    masks, lead = regions.masks(), acquired.lead
    values = [*words.value_findings(acquired, head.brain, head.frozen)]
    values += words.header_findings(acquired, regions.turned)
    far = LargeMove.find(head.poses, head.scale)
    noisy = acquired.unclipped(regions.brain)  # Against a voxel with no noise, anything is a fault.
    if head.frozen or not noisy.any() or min(d.dof for d in regressors.designs) < MIN_DOF:
        values += (
            [words.with_large_move(None, far, acquired)] if far and not regions.phantom else []
        )
        return Inspection(
            acquired.echoes, realigned, head.poses, findings=values, of_a_phantom=regions.phantom
        )

    n, breath = acquired.groups.size, regressors.physio.breath
    steps = Displacement.of(head.poses, n, breath, head.scale).head
    swallows, away = find_swallows(acquired, head, realigned, noisy), far.away if far else None
    slices = [
        detect_slice_faults(
            acquired, c, noisy, regressors.designs[c.group], steps, threads, swallows, away
        )
        for c in acquired.conditions
    ]
    repaired = repair(acquired, head, realigned, slices, folder, threads)
    was_repaired = repaired.realigned is not realigned

    as_acquired = sample = take_sample(realigned[lead.echo], masks, acquired.groups)
    if was_repaired:
        sample = take_sample(repaired.realigned[lead.echo], masks, acquired.groups)
    moved = Displacement.of(repaired.poses, n, breath, head.scale)
    displacement = moved.head
    moves = None if repaired.poses is None else motion_regressors(repaired.poses, head.scale)
    groups = [
        _inspect_group(
            acquired, i, design, _corrupted(slices, i), sample, displacement, moves, breath
        )
        for i, design in enumerate(regressors.designs)
    ]
    interference = _find_interference(acquired, slices[acquired.conditions.index(lead)].survey)
    motion = _find_motion(acquired, groups, moved, far, regions.phantom)
    in_lead, lead_group = acquired.groups == lead.group, groups[lead.group]
    task = check_task(
        regressors.events,
        acquired.times[in_lead] + acquired.middle,
        acquired.tr,
        sample.courses[in_lead],
        None if moves is None else moves[in_lead],
        lead_group.faults.kept,
    )

    findings = [
        *values,
        *words.slice_findings(acquired, slices),
        *(finding for group in groups for finding in group.findings),
        *interference.findings,
        *motion.findings,
        *moved.findings(),
        *task.findings,
    ]
    findings = words.with_one_cause(findings, is_multiband(acquired))
    censored = _over_run(acquired, [~group.faults.kept for group in groups])
    designs = [group.design for group in groups]
    changed = any(d.left_out is not None or "artefact" in d.regressors for d in designs)
    return Inspection(
        repaired.echoes,
        repaired.realigned,
        repaired.poses,
        designs=designs if changed or was_repaired else None,
        findings=[words.without_needless_cure(finding) for finding in findings],
        left_out=censored,
        first_step=_first_step(acquired, findings),
        nuisance=_nuisance(acquired, groups, moves),
        noisy_lines=interference.voxels,
        restless=motion.never_still,
        confounds=as_acquired.confounds | moved.confounds() | _outlier_columns(acquired, findings),
        views=time_views(acquired, as_acquired, masks, designs, slices, ~censored),
        breath_share=moved.breath_share,
        away=away,
        of_a_phantom=regions.phantom,
        task_motion=task.motion,
    )
