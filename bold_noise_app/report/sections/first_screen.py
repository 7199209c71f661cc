"""The top of a participant's report: the answer, and the table of runs."""

from dataclasses import dataclass
from functools import cached_property
from urllib.parse import quote

from ...arrays import Row
from ...derivatives.participant import Participant
from ...derivatives.protocols import by_protocol
from ...derivatives.run import RunRecord
from ...formatting import figure
from ...planning.change_words import what_it_detects, worth_changing
from ...planning.own_plan import own_plan
from ...planning.plan import Plan
from .. import region_words, targets, trouble, words
from ..drawing.budget import bar, budget_figure, legend
from ..drawing.maps import map_at_a_glance
from ..page import Link, Part, Section, Table, Text, Widget
from .ranking import answer, leading, target_answer
from .region_ranking import ranked_target, rows_in
from .smoothing import on_denoising
from .thermal import disagreement

SAME_COVERAGE = 0.85
MOST_TOLD = 3
"""Of the things wrong, and of the warnings. The rest stand with their runs."""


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
    def plan(self) -> Plan | None:
        """For the worst-served target, or without targets for the main region."""
        run, roi = self.typical, targets.subject(self.typical)
        if run.corrupted or run.summary.tr_assumed or roi is None:
            return None
        return own_plan(self.participant, run)

    @cached_property
    def verdict(self) -> list[Part]:
        run = self.typical
        if run.summary.targets:
            said = region_words.target_verdict(run)
        else:
            said = [" ".join(words.verdict(run, self.participant))]
        parts: list[Part] = [*map(Text, said)]
        if len(self.runs) > 1:
            parts.append(
                Text(
                    f"These are the figures of {run_title(self.typical)}, a typical one of {len(self.runs)} runs.",
                    "note",
                )
            )
        return parts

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
        target = targets.worst_target(run)
        changes, more = worth_changing(self.plan), on_denoising(run, target)
        if changes and trouble.serious(run):
            changes = ["Fix what is wrong first.", *changes]
        # A ranking has its own figure, of the tissue that all protocols cover.
        if not self.participant.ranking:
            more = (region_words.what_targets_detect(run) or what_it_detects(self.plan)) + more
        unknown = "These data cannot tell. The end of this page says what would."
        notes = [Text(" ".join(more), "note")] * bool(more)
        return [*unseen, Text(" ".join(changes) or unknown), *notes]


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


def _first_few(parts: list[Part], what: str) -> list[Part]:
    rest = len(parts) - MOST_TOLD
    return parts[:MOST_TOLD] + [Text(f"{rest} more {what} with their runs, below.", "note")] * (
        rest > 0
    )


def _wrong(participant: Participant) -> list[Part]:
    """Each kind of fault once, by its costliest case."""
    several = len(participant.runs) > 1
    found = [(run, finding) for run in participant.finished for finding in trouble.serious(run)]
    said: list[Part] = [Text(run.failure, "failure") for run in participant.runs if run.failure]
    for kind in dict.fromkeys(
        f.kind for _, f in sorted(found, key=lambda pair: -pair[1].tsnr_loss)
    ):
        cases = [pair for pair in found if pair[1].kind == kind]
        run, worst = max(cases, key=lambda pair: pair[1].tsnr_loss)
        others = len({own.name for own, _ in cases}) - 1
        where = f"In {run_title(run)}" + f", and less so in {others} more" * bool(others) + ": "
        said.append(Text(where * several + trouble.sentence(worst), "warning"))
    warnings: list[Part] = [
        *dict.fromkeys(
            Text(text, "warning") for run in participant.finished for text in run.summary.warnings
        ),
        *[text for run in participant.finished for text in disagreement(run)][:1],
    ]
    return _first_few(said, "failures or faults stand") + _first_few(warnings, "warnings stand")


def _on_coverage(protocols: list[ProtocolRuns]) -> list[str]:
    def millilitres(run: RunRecord) -> float:
        row = run.lead("brain")
        return row["n_voxels"] * row["voxel_x"] * row["voxel_y"] * row["voxel_z"] / 1000

    covered = {own.name: millilitres(own.typical) for own in protocols}
    most = max(covered, key=covered.__getitem__)
    return [
        f"They are compared where all have slices: {name} covers only {share:.0%} of the brain that {most} covers."
        for name, volume in covered.items()
        if (share := volume / covered[most]) < SAME_COVERAGE
        and not protocols[0].typical.summary.phantom
    ][:MOST_TOLD]


def _budget(run: RunRecord) -> list[Part]:
    if run.summary.targets:
        rows, where = {roi: run.lead(roi) for roi in targets.seen_targets(run)}, "each target"
    else:
        rows, where = {"": run.lead()}, words.place(run, run.main_roi)
    return budget_figure(rows, f"What the fluctuations in {where} are made of, unsmoothed.")


def first_screen(participant: Participant, protocols: list[ProtocolRuns]) -> Section:
    wrong = _wrong(participant)
    if not protocols:
        return Section("In short", wrong, anchor="summary")
    shown, names = featured(participant, protocols), {own.settings: own.name for own in protocols}
    run, of = shown.typical, f" {shown.name}" if len(protocols) > 1 else " the scan"
    best: list[Part] = []
    if participant.ranking and run.summary.targets:
        best = [Text(" ".join(target_answer(participant, names)))]
    elif participant.ranking:
        best = [Text(" ".join(answer(participant.ranking, run.summary.smoothing_mm, names)))]
        best += [Text(text, "note") for text in _on_coverage(protocols)]
    searched = all(own.summary.inspected for own in participant.finished)
    nothing = (
        "Nothing: no motion or scanner fault that matters."
        if searched
        else "No fault was seen, but a very short run cannot be searched for them."
    )
    regions = [] if run.summary.targets else region_words.badly_served(run)
    limits = (f"What limits{of}", [*shown.verdict, *map(Text, regions)])
    answers = [("Which protocol is best", best), limits, ("What to change", shown.advice)]
    urgent = any(own.failure or trouble.serious(own) for own in participant.runs)
    answers.insert(0 if urgent else 2, ("What is wrong", wrong or [Text(nothing)]))
    budget = _budget(run)
    data = {"answers": answers, "pictures": map_at_a_glance(run) + budget}
    return Section("In short", [Widget("answer", data)], anchor="summary")


def runs_table(participant: Participant, protocols: list[ProtocolRuns]) -> Section:
    if len(participant.runs) < 2:
        return Section("Runs")
    names = {run.name: own.name for own in protocols for run in own.runs if len(protocols) > 1}

    aimed = any(run.summary.targets for run in participant.finished)
    drawn: list[Row] = []

    def noise(run: RunRecord, roi: str | None) -> list:
        if roi and (reason := targets.absence(run, roi)):
            return [roi, "–", "–", reason, "–"]
        drawn.append(row := run.lead(roi))
        return [
            ", ".join([roi, *targets.shortfalls(row)]) if roi else "–",
            figure(row["tsnr"]),
            figure(None if row["tsnr"] else row["snr0"]),
            words.limit(row),
            bar(row, small=True) or "–",
        ]

    def lines(run: RunRecord) -> list[list]:
        """One for each target. What holds for the whole run stands in the first."""
        link = Link(run_title(run), f"#{quote(run.name)}")
        if run.failure:
            return [[link, *"–" * 7, "failed"]]
        found = (
            "; ".join(map(trouble.priced, trouble.serious(run))) or "none" * run.summary.inspected
        )
        first, *others = [noise(run, roi) for roi in run.summary.targets] or [noise(run, None)]
        motion = figure(run.summary.mean_displacement_mm, 2)
        return [
            [link, names.get(run.name, "–"), *first, motion, found or "–"],
            *(["", "", *own, "", ""] for own in others),
        ]

    header = ["Run", "Protocol", "Target", "tSNR", "SNR0", "Limited by", "Budget", "Motion, mm", "Findings"]  # fmt: skip
    where = "" if aimed else ", in grey matter where that was found"
    caption = f"Unsmoothed{where}. A run's name opens its evidence."
    table = Table(header, [line for run in participant.runs for line in lines(run)], caption)
    return Section("Runs", [table, legend(drawn)], anchor="runs")
