"""The audit of a study: what it is made from, and its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..anatomy.atlas import NAMED_REGIONS
from ..anatomy.tissues import TISSUES
from ..comparison.audit import audit, numeric_columns
from ..comparison.denoising import advise
from ..comparison.departures import find_departures
from ..comparison.rules import Rule
from ..comparison.scanner_watch import watch
from ..comparison.study_audit import StudyAudit
from ..dataset.participants import read_traits
from ..derivatives import columns
from ..derivatives.run import RunRecord
from ..derivatives.study import (
    Study,
    write_group_table,
)
from ..errors import InputError
from ..names import require_names
from ..report import trouble
from ..report.sections.distributions import Peers, find_outliers, peers
from ..uncertainty.spread import MIN_PEERS

COSTLY_MOTION = 0.05
"""The loss of tSNR from which motion is a reason to check a run that breaks no rule. A choice."""


def _targets(study: Study, typed: Sequence[str]) -> list[str]:
    """Under their own names. The runs' names come before the built-in ones."""
    measured = (roi for _, run in study.runs for roi in (*run.lead_regions, *run.rois))
    names = list(dict.fromkeys([*measured, *NAMED_REGIONS, *TISSUES]))
    return require_names(typed, names, "--target", "region") or study.targets


def _remarks(
    runs: Sequence[RunRecord], outliers: Mapping[tuple[str, str], str]
) -> dict[str, list[str]]:
    """Findings and outliers as reasons to check a run. A finding on timing rests on the task's effect."""
    remarks = {
        run.name: [
            finding.description if finding.is_large_move else f"it has {trouble.with_cost(finding)}"
            for finding in trouble.serious(run)
            if finding.kind != "timing"
            and (
                finding.kind != "motion"
                or finding.is_large_move
                or finding.tsnr_loss > COSTLY_MOTION
                or run.corrupted
            )
        ]
        for run in runs
    }
    for (name, measure), reason in outliers.items():
        if measure != "motion":
            remarks[name].append(reason)
    return remarks


def _limits(runs: Sequence[RunRecord], groups: Peers) -> list[str]:
    heads = [run for run in runs if not run.summary.phantom]
    older = sum(not run.summary.flags for run in heads)
    alone = sum(
        len(own) for own in groups.values() if len(own) < MIN_PEERS and not own[0].summary.phantom
    )
    said = {
        f"For {alone} of the runs, too few share the protocol to look for outliers; that needs {MIN_PEERS}.": alone,
        f"{older} of the runs are of an earlier release, which did not record motion with the task, denoising, phase direction or software. Run the participant level again for those.": older,
        "Some runs were analysed with --motion none, so no rule on motion applies to them.": any(
            run.summary.mean_displacement_mm is None for run in heads
        ),
    }
    return [text for text, holds in said.items() if holds]


def audit_study(
    study: Study,
    targets: Sequence[str] = (),
    drop_if: Sequence[str] = (),
    baseline: int | None = None,
    bids_dir: Path | None = None,
) -> StudyAudit:
    """``bids_dir`` is the input, if it is a BIDS dataset. It tells whose input is gone, and the groups."""
    targets = _targets(study, targets)
    rules = [Rule.parse(text, numeric_columns(targets)) for text in drop_if]
    everything = [run for participant in study.participants for run in participant.runs]
    gone = {run.name for run in everything if bids_dir and run.lacks_input(bids_dir)}
    limits, traits = [], {}
    if len(gone) == len(everything):
        gone, limits = (
            set(),
            ["The input holds none of these runs, so removed inputs cannot be told."],
        )
    try:
        traits = read_traits(bids_dir) if bids_dir else {}
    except InputError as error:
        limits.append(f"{error} Groups were not compared.")
    departures = find_departures(everything, gone)
    runs = [run for _, run in study.runs if run.name not in gone]
    groups = peers(runs)
    audited = audit(everything, departures, _remarks(runs, find_outliers(groups)), targets, rules)
    kept = [own.run for own in audited if own.figures and own.verdict != "drop"]
    denoising = advise(kept or runs, targets)
    if denoising and (
        dropped := advise(
            [own.run for own in audited if own.figures and own.verdict == "drop"],
            targets,
            denoising.strategy,
        )
    ):
        denoising = replace(denoising, errors=dropped.errors | denoising.errors)
    return StudyAudit(
        audited,
        departures,
        targets,
        rules,
        traits,
        denoising,
        watch(runs, baseline),
        limits + _limits(runs, groups),
    )


def write_audit(found: StudyAudit, output_dir: Path) -> None:
    departures = [vars(own) | {"participant_id": f"sub-{own.label}"} for own in found.departures]
    tables = {
        "runs": (columns.of_runs(found.targets), [run.row for run in found.runs]),
        "departures": (columns.DEPARTURES, departures),
        "scanner": (
            columns.SCANNER,
            [row for series in found.watched for row in series.rows()] or None,
        ),
        "denoising": (columns.GROUP_DENOISING, found.denoising.rows if found.denoising else None),
    }
    for name, (meanings, rows) in tables.items():
        write_group_table(output_dir, name, meanings, rows)
