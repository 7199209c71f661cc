"""Keep, check or drop: a verdict on each run of a finished study. Nothing here sees the task's effect."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from ..anatomy.atlas import region_name
from ..arrays import Row
from ..derivatives import columns, files
from ..derivatives.lacking import DROPOUT, is_outside, lacks, region_row
from ..derivatives.protocols import protocol_of
from ..derivatives.region_figures import MOSTLY_COVERED
from ..derivatives.run import RunRecord
from ..errors import InputError
from ..formatting import sentence_case
from . import rules
from .departures import Departure
from .rules import Rule

Verdict = Literal["drop", "check", "keep"]
VERDICTS: tuple[Verdict, ...] = ("drop", "check", "keep")
Reason = tuple[Verdict, str]


@dataclass(frozen=True, eq=False)
class AuditedRun:
    """``figures`` are the numeric columns of ``group_runs.tsv``."""

    run: RunRecord
    figures: Row
    reasons: list[Reason]

    @property
    def label(self) -> str:
        return self.run.entities["sub"]

    @property
    def verdict(self) -> Verdict:
        return min((verdict for verdict, _ in self.reasons), key=VERDICTS.index, default="keep")

    @property
    def why(self) -> str:
        ordered = sorted(self.reasons, key=lambda reason: VERDICTS.index(reason[0]))
        return " ".join(f"{sentence_case(text).rstrip('.')}." for _, text in ordered)

    @property
    def row(self) -> Row:
        named = {"participant_id": f"sub-{self.label}", "run": self.run.name}
        protocol = None if self.run.failure else protocol_of(self.run)
        return named | {
            "protocol": protocol,
            **self.figures,
            "verdict": self.verdict,
            "reasons": self.why,
        }


def numeric_columns(targets: Sequence[str]) -> list[str]:
    return [name for name in columns.of_runs(targets) if name not in columns.RUNS_TEXT]


def _largest_displacement(run: RunRecord) -> float | None:
    """Before format 4, only the confounds table has it."""
    if run.summary.max_displacement_mm is None and run.summary.mean_displacement_mm is not None:
        with suppress(InputError, KeyError):
            table = files.read_table(run.paths.timeseries("confounds"))
            return max(row["framewise_displacement"] or 0 for row in table)
    return run.summary.max_displacement_mm


def _figures(run: RunRecord, targets: Sequence[str]) -> Row:
    summary = run.summary
    marked = {v for f in summary.findings if f.kind not in ("step", "flicker") for v in f.volumes}
    censored = len(marked) / summary.n_volumes if summary.inspected else None
    figures = {
        "mean_fd": summary.mean_displacement_mm,
        "max_fd": _largest_displacement(run),
        "share_censored": censored,
        "usable_minutes": run.seconds * (1 - (censored or 0)) / 60,
        "task_motion": summary.task_motion,
        "tsnr": run.lead()["tsnr"],
        "tsnr_mriqc": run.lead("brain")["tsnr_mriqc"],
    }
    for roi in targets:
        figures |= {
            f"{name}_{roi}": region_row(run, roi).get(name) for name in ("tsnr", "coverage")
        }
    return figures


def _by_default_rules(run: RunRecord, figures: Row) -> Iterator[Reason]:
    """Breathing that only looks like motion does not count."""
    if figures["mean_fd"] and run.summary.breath_share_of_motion:
        figures = figures | {
            "mean_fd": figures["mean_fd"] * (1 - run.summary.breath_share_of_motion)
        }
    shortened = run.at_rest and run.seconds / 60 >= rules.AT_REST.limit
    broken = [rule for rule in rules.DROP if rule.holds(figures)]
    yield from (("drop", rule.reason(figures)) for rule in broken)
    if not broken:
        yield from (
            ("check", rule.reason(figures))
            for rule in (*rules.CHECK, *[rules.AT_REST] * shortened)
            if rule.holds(figures)
        )
    if run.frozen or run.aliased:
        yield "drop", "its images cannot be trusted"


def _by_targets(run: RunRecord, targets: Sequence[str]) -> Iterator[Reason]:
    for roi in targets:
        row, why = region_row(run, roi), lacks(run, roi)
        if why:
            lost = is_outside(row) or (why == DROPOUT and row["signal_kept"] < 0.25)
            yield "drop" if lost else "check", f"for {region_name(roi)}, {why}"
        elif row.get("coverage", 1) < MOSTLY_COVERED:
            yield "check", f"the slices cover only {row['coverage']:.0%} of {region_name(roi)}"


def audit(
    runs: Sequence[RunRecord],
    departures: Sequence[Departure],
    remarks: Mapping[str, Sequence[str]],
    targets: Sequence[str] = (),
    users_rules: Sequence[Rule] = (),
) -> list[AuditedRun]:
    """The worst first. ``remarks`` are further reasons to check a run, by its name.

    With ``users_rules``, only they drop a run that has results; all else is a reason to check.
    """
    by_run = defaultdict(list)
    for departure in departures:
        by_run[departure.run].append(departure)
    audited = []
    for run in runs:
        reasons: list[Reason] = [
            ("drop", own.in_words) for own in by_run[run.name] if own.kind == "no input"
        ]
        if run.failure or reasons:
            audited.append(AuditedRun(run, {}, reasons or [("check", f"it failed: {run.failure}")]))
            continue
        figures = _figures(run, targets)
        reasons += [
            ("drop" if own.kind == "duplicate" else "check", own.in_words)
            for own in by_run[run.name]
        ]
        reasons += [("check", text) for text in remarks.get(run.name, ())]
        if not run.summary.phantom:
            reasons += _by_targets(run, targets)
            if users_rules:
                reasons = [("check", text) for _, text in reasons]
                reasons += [
                    ("drop", rule.reason(figures)) for rule in users_rules if rule.holds(figures)
                ]
                unknown = [rule.column for rule in users_rules if figures.get(rule.column) is None]
                reasons += [("check", f"its {column} is not known") for column in unknown]
            else:
                reasons += _by_default_rules(run, figures)
        audited.append(AuditedRun(run, figures, reasons))
    return sorted(
        audited,
        key=lambda own: (
            VERDICTS.index(own.verdict),
            -len(own.reasons),
            -(own.figures.get("mean_fd") or 0),
        ),
    )
