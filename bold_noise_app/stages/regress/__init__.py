"""Regress each group of volumes, and gather all that is known of the run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ...arrays import Array
from ...dataset.protocol import phase_axis
from ...errors import CannotTell
from ...faults.phantom import Stability, measure_stability
from ...glm.cleaning import without_causes
from ...glm.locked import locked_shares
from ...glm.regression import Design, Regression, regress
from ...products.acquired import AcquiredRun
from ...products.inspected import Inspection
from ...products.measured import Head, MeasuredRun, Regions, Regressors, Thermal
from ...products.series import StoredSeries

CLEANED = ("drift", "cardiac", "respiratory")


def _stability(acquired: AcquiredRun, head: Head, notes: list[str]) -> Stability | None:
    series = acquired.echoes[acquired.lead.echo].select(acquired.groups == acquired.lead.group)
    try:
        return measure_stability(
            series, head.brain, phase_axis(acquired.protocol.metadata, acquired.grid)
        )
    except CannotTell as reason:
        notes.append(f"There are no stability measures: {reason}.")
        return None


def regress_run(
    *,
    acquired: AcquiredRun,
    head: Head,
    realigned: list[StoredSeries],
    thermal: Thermal,
    regions: Regions,
    regressors: Regressors,
    phantom: bool = False,
    threads: int = 1,
    inspection: Inspection | None = None,
) -> MeasuredRun:
    """All echoes of a group are regressed together, which gives their covariance.

    A run with findings is regressed twice: as it is, and around them.
    """

    def fit(series: list[StoredSeries], designs: list[Design]) -> list[Regression]:
        regressions = []
        for group, design in enumerate(designs):
            echoes = [echo.select(acquired.groups == group) for echo in series]
            task = regressors.probes[group]
            probes, rest = (task.matrix, task.rest) if task else (None, None)
            regressions.append(regress(echoes, design, regions.support, probes, rest, threads))
        return regressions

    as_it_is = fit(realigned, regressors.designs)
    stability = _stability(acquired, head, regressors.notes) if phantom else None
    run = MeasuredRun(acquired, head, thermal, regions, regressors, as_it_is, phantom, stability)
    if inspection is None:
        return run
    if thermal.restless and any(finding.kind == "motion" for finding in inspection.findings):
        inspection = replace(inspection, restless=True)
    run = replace(run, inspection=inspection, head=replace(head, poses=inspection.poses))
    regressors.confounds |= run.head.motion_columns(acquired.grid) | inspection.confounds
    if inspection.designs is None:
        return run
    around = fit(inspection.realigned, inspection.designs)
    return replace(run, regressions=around, with_faults=as_it_is)


def with_locked(run: MeasuredRun, realigned: list[StoredSeries], threads: int = 1) -> MeasuredRun:
    """With the shares of the heart and the breath that only the images show."""
    physio, inspection = run.regressors.physio, run.inspection
    terms = {cause: own.by_side for cause, own in sorted(physio.measured_only.items())}
    if not terms or physio.sides is None or not run.regressions[0].voxelwise:
        return run
    echoes, (design,) = realigned, run.regressors.designs
    if inspection and inspection.designs:
        echoes, (design,) = inspection.realigned, inspection.designs
    return replace(
        run, locked=locked_shares(echoes, design, run.regions.support, physio.sides, terms, threads)
    )


def clean(
    acquired: AcquiredRun,
    echoes: list[StoredSeries],
    designs: list[Design],
    folder: Path,
    causes: Sequence[str] = CLEANED,
) -> list[StoredSeries]:
    """Each echo without what the regressors of ``causes`` explain."""

    def volumes(echo: StoredSeries) -> Iterator[Array]:
        by_group = [
            without_causes(echo.select(acquired.groups == group), design, causes)
            for group, design in enumerate(designs)
        ]
        return (next(by_group[group]) for group in acquired.groups)

    return [
        StoredSeries.write(
            folder / f"clean{i}.nii", volumes(echo), acquired.grid.affine, acquired.tr
        )
        for i, echo in enumerate(echoes)
    ]
