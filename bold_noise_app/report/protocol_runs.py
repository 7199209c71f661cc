"""A participant's runs by protocol: which speaks for each, and which opens the report."""

from dataclasses import dataclass
from functools import cached_property

from ..arrays import Row
from ..derivatives.participant import Participant
from ..derivatives.protocols import by_protocol
from ..derivatives.run import RunRecord
from ..pilots.plans import own_plan
from ..planning.advice_text import worth_changing
from ..planning.study import StudyPlan
from . import region_words, targets, trouble, words
from .page import Part, Text
from .sections.ranking import leading
from .sections.region_ranking import ranked_target, rows_in


def run_title(run: RunRecord) -> str:
    return run.name.partition("_")[2].replace("_", " ") or run.name


@dataclass(frozen=True)
class ProtocolRuns:
    """Runs of one protocol, which share a verdict and a planner."""

    participant: Participant
    settings: str
    name: str
    runs: list[RunRecord]

    @cached_property
    def typical(self) -> RunRecord:
        """The median of those that tell most: uncorrupted, with the targets and thermal noise, and not short."""

        def worth(run: RunRecord) -> tuple[int, ...]:
            return (
                not run.corrupted,
                len(targets.seen_targets(run)),
                bool(run.lead()["tsnr"]),
                bool(run.lead()["snr0"]),
                not run.short,
            )

        best = [run for run in self.runs if worth(run) == max(map(worth, self.runs))]
        return sorted(best, key=lambda run: run.lead()["tsnr"] or 0)[len(best) // 2]

    @cached_property
    def plan(self) -> StudyPlan | None:
        """For the worst-served target, or without targets for the main region."""
        run, roi = self.typical, targets.subject(self.typical)
        if run.corrupted or run.summary.tr_assumed or roi is None:
            return None
        return own_plan(self.participant, run)

    @cached_property
    def verdict(self) -> list[Part]:
        return [Text(" ".join(self.sentences))]

    @cached_property
    def sentences(self) -> list[str]:
        """Of the verdict, the most important first."""
        run = self.typical
        if run.summary.targets:
            return region_words.target_verdict(run)
        return words.verdict(run, self.participant)

    @cached_property
    def advice(self) -> list[Part]:
        run = self.typical
        unseen: list[Part] = (
            [Text(" ".join(said))] if (said := region_words.on_missing_signal(run)) else []
        )
        if self.plan is None:
            cause = trouble.largest(run)
            return [Text(cause.cure), *unseen] if cause else unseen
        if run.summary.phantom:
            return []
        changes = worth_changing(self.plan)
        if changes and any(finding.kind != "unusual" for finding in trouble.serious(run)):
            changes = ["Fix what is wrong first.", *changes]
        if changes:
            changes += region_words.on_naming_a_target(run)
        unknown = "These data cannot tell. “What further data would add” says what would."
        return [*unseen, Text(" ".join(changes) or unknown)]


def protocols_of(participant: Participant) -> list[ProtocolRuns]:
    """Each is named by its ``acq`` label or its task, or else by its number."""
    groups = by_protocol(participant.finished)
    labels = [
        {run.entities.get("acq") or run.entities.get("task") for run in runs}
        for runs in groups.values()
    ]
    return [
        ProtocolRuns(
            participant,
            settings,
            f"“{min(own, key=str)}”"
            if len(own) == 1 and None not in own and labels.count(own) == 1
            else f"protocol {number}",
            runs,
        )
        for number, ((settings, runs), own) in enumerate(
            zip(groups.items(), labels, strict=True), 1
        )
    ]


def featured(participant: Participant, protocols: list[ProtocolRuns]) -> ProtocolRuns:
    """Of the protocols that cover most targets: the best, or else the one that was run most."""
    ranks: list[Row] = []
    if participant.ranking:
        target, fwhm = ranked_target(participant), participant.finished[0].summary.smoothing_mm
        ranks = rows_in(participant, target) if target else leading(participant.ranking, fwhm)

    def merit(own: ProtocolRuns) -> tuple[int, ...]:
        run = own.typical
        seen = targets.seen_targets(run)
        whole = sum(not targets.is_cut_off(run.lead(roi)) for roi in seen)
        leads = any(
            run.name in row["runs"].split(",") or own.settings == row["protocol"]
            for row in ranks[:1]
        )
        return len(seen), whole, leads, len(own.runs)

    return max(protocols, key=merit)
