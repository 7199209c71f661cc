"""The audit of a finished study: its answers, the table of runs, and the sheet of pictures."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from urllib.parse import quote

from ...comparison import rules
from ...comparison.audit import VERDICTS, AuditedRun
from ...comparison.departures import Departure
from ...comparison.exclusion import (
    BETWEEN_PEOPLE_PERCENT,
    P_VALUE,
    POWER,
    Sample,
    imbalances,
    white_noise_error,
)
from ...comparison.study_audit import StudyAudit
from ...formatting import figure, listed
from .. import trouble
from ..drawing.maps import thumbnail
from ..page import Answer, Link, Part, Section, Table, Text, Widget

MOST_TOLD, MOST_LISTED, MOST_TASKS = 5, 500, 3
_KINDS = {
    "length": "length",
    "duplicate": "copied runs",
    "mirrored": "left and right",
    "analysis": "flags of the analysis",
    "no input": "removed inputs",
}
_TITLES = {
    "mean_fd": "Mean FD, mm",
    "max_fd": "Largest FD, mm",
    "share_censored": "Share censored",
    "usable_minutes": "Usable minutes",
    "task_motion": "Motion with the task, r",
    "tsnr": "tSNR",
    "tsnr_mriqc": "MRIQC's tSNR",
}


def _counted(n: int, noun: str) -> str:
    return f"{n} {noun}{'s' * (n != 1)}"


def _link(own: AuditedRun) -> Link:
    """To the run's findings, if it has any to speak of."""
    anchor = own.run.name + "-findings" * bool(not own.run.failure and trouble.serious(own.run))
    return Link(own.run.name, f"{quote(f'sub-{own.label}.html')}#{quote(anchor)}")


def _by_participant(runs: Sequence[AuditedRun]) -> dict[str, str]:
    """A participant is dropped with the last run, and checked if any run is not kept."""
    verdicts = defaultdict(set)
    for own in runs:
        verdicts[own.label].add(own.verdict)
    return {label: own.pop() if len(own) == 1 else "check" for label, own in verdicts.items()}


def _which_to_keep(audit: StudyAudit) -> Answer:
    runs, people = (
        Counter(head.verdict for head in audit.heads),
        Counter(_by_participant(audit.heads).values()),
    )
    verdict = f"Keep all {_counted(len(audit.heads), 'run')}."
    if runs["keep"] < len(audit.heads):
        verdict = (
            f"Of {_counted(len(audit.heads), 'run')}, exclude {runs['drop']}, check {runs['check']} and keep {runs['keep']}. "
            f"Of {_counted(people.total(), 'participant')}, that drops {people['drop']} and leaves {people['check']} to check."
        )
    worst = [[_link(head), head.verdict, head.why] for head in audit.heads if head.reasons][
        :MOST_TOLD
    ]
    rest = len(audit.heads) - runs["keep"] - len(worst)
    table = Table(
        ["Run", "Verdict", "Why"], worst, f"The table of every run has {rest} more." * (rest > 0)
    )
    notes = [Text(text, "note") for text in audit.limits]
    return Answer("Which runs should I keep?", [Text(verdict), *[table] * bool(worst), *notes])


def _cost(audit: StudyAudit) -> Answer:
    by_task = defaultdict(list)
    for own in (
        head
        for head in audit.heads
        if head.figures and "duplicate" not in audit.kinds_of(head.run.name)
    ):
        by_task[own.run.entities.get("task")].append(own)
    said: list[Part] = []
    roi = audit.targets[0] if audit.targets else None
    for task, runs in [
        pair for pair in by_task.items() if any(own.verdict == "drop" for own in pair[1])
    ][:MOST_TASKS]:
        errors = audit.denoising.errors if audit.denoising else {}
        if not all(run.run.name in errors for run in runs):
            errors = {run.run.name: error for run in runs if (error := white_noise_error(run, roi))}
        everyone, left = (
            Sample.of(runs, errors),
            Sample.of([run for run in runs if run.verdict != "drop"], errors),
        )
        text = f"For task-{task}, {left.people} of {everyone.people} people and {left.minutes:.0f} of {everyone.minutes:.0f} usable minutes are left."
        if everyone.smallest_effect_percent and left.smallest_effect_percent:
            gains = left.smallest_effect_percent < everyone.smallest_effect_percent
            text += (
                f" The smallest group effect is {figure(left.smallest_effect_percent, 2)}% without the dropped runs and {figure(everyone.smallest_effect_percent, 2)}% with them"
                + (
                    ", so dropping also gains precision."
                    if gains
                    else ", so drop them for their bias, and not for their noise."
                )
            )
        said.append(Text(text))
    assumed = f"That is for a one-sample test at p < {P_VALUE} with a power of {POWER:.0%}, if people's true effects differ by an SD of {BETWEEN_PEOPLE_PERCENT}%. Outputs without a denoising table are taken to have white noise."
    return Answer("What does dropping cost?", said, [], [Text(assumed)])


def _balance(audit: StudyAudit) -> Answer:
    found = list(imbalances(audit.heads, audit.traits))
    said: list[Part] = []
    for own in found:
        if own.p_motion < 0.05:
            said.append(
                Text(
                    f"Motion differs with {own.column} ({own.motion}; p = {own.p_motion:.2g}). Put mean FD into the group model.",
                    "warning",
                )
            )
        if own.p_dropped is not None and own.p_dropped < 0.05:
            said.append(
                Text(
                    f"Exclusion differs with {own.column} ({own.dropped}; p = {own.p_dropped:.2g}). Report that, and repeat the analysis with everyone.",
                    "warning",
                )
            )
    if found and not said:
        said.append(
            Text(
                f"Neither motion nor exclusion differs clearly with {listed([own.column for own in found])}."
            )
        )
    rows = [
        [own.column, own.motion, figure(own.p_motion, 2), own.dropped, figure(own.p_dropped, 2)]
        for own in found
    ]
    table = Table(["Column", "Median motion", "p", "With a dropped run", "p"], rows)
    return Answer("Do the groups differ?", said, [], [table])


def _departure_row(departure: Departure) -> list:
    return [departure.run or f"sub-{departure.label}", f"{departure.in_words}."]


def _alike(audit: StudyAudit) -> Answer:
    question, found = "Was everyone scanned alike?", audit.departures
    if not found:
        enough = max(Counter(head.run.entities.get("task") for head in audit.heads).values()) > 2
        return Answer(
            question,
            [
                Text(
                    "Yes: no run departs from the usual protocol of its task."
                    if enough
                    else "No task has three runs, so there are too few to compare."
                )
            ],
        )
    fields = Counter(_KINDS.get(own.kind, own.field) for own in found)
    named = listed([f"{name} ({count})" for name, count in fields.most_common(8)])
    who = _counted(len({own.label for own in found}), "participant")
    table = Table(
        ["Run", "Departure"],
        [*map(_departure_row, found[:MOST_LISTED])],
        "group_departures.tsv has them all.",
    )
    return Answer(
        question,
        [Text(f"No: {who} depart{'s' * who.endswith('t')} from the rest, in {named}.")],
        [],
        [table],
    )


def audit_answers(audit: StudyAudit) -> list[Answer]:
    return (
        [_which_to_keep(audit), _cost(audit), _balance(audit), _alike(audit)] if audit.heads else []
    )


def for_the_methods(audit: StudyAudit) -> Section:
    runs = [head for head in audit.heads if head.figures]
    dropped = [run for run in runs if run.verdict == "drop"]
    applied = [*map(str, audit.rules or rules.DROP)]
    if not audit.rules:
        applied += ["it was a copy of another or its images were unusable"] + [
            "it lacked a region of interest"
        ] * bool(audit.targets)
    people = Counter(_by_participant(runs).values())
    text = (
        f"Data quality was assessed with bold-noise, blind to the task's effect. A run was excluded if {', or if '.join(applied)}. "
        f"That removed {len(dropped)} of {_counted(len(runs), 'run')}, and {people['drop']} of {_counted(people.total(), 'participant')}."
    )
    return Section("For the paper's methods", [Text(text)] if runs else [], anchor="methods")


def every_run(audit: StudyAudit) -> Section:
    """A table that sorts, and that can be saved."""
    names = [
        name
        for name in audit.columns
        if any(head.figures.get(name) is not None for head in audit.heads)
    ]
    titles = [
        _TITLES.get(name, name.replace("tsnr_", "tSNR, ").replace("coverage_", "Coverage, "))
        for name in names
    ]
    people = _by_participant(audit.heads)
    rows = [
        {
            "link": _link(head),
            "verdict": head.verdict,
            "participant": people[head.label],
            "figures": [figure(head.figures.get(name)) for name in names],
            "why": head.why,
        }
        for head in audit.heads
    ]
    data = {"names": names, "titles": titles, "rows": rows, "order": VERDICTS}
    return Section("Every run", [Widget("runs", data)] if rows else [], anchor="runs")


def contact_sheet(audit: StudyAudit) -> Section:
    """Each run's tSNR in one slice, all on one scale."""
    known = sorted(head.figures["tsnr"] for head in audit.heads if head.figures.get("tsnr"))
    top = 1.7 * known[len(known) // 2] if known else 1
    pictures = [
        {
            "link": _link(head),
            "verdict": head.verdict,
            "source": thumbnail(head.run, top) if head.figures else None,
        }
        for head in audit.heads
    ]
    caption = f"tSNR in the middle slice, from 0 (dark) to {top:.0f} (yellow), the worst run first."
    drawn = any(picture["source"] for picture in pictures)
    return Section(
        "Everyone at a glance",
        [Widget("sheet", {"pictures": pictures, "caption": caption})] if drawn else [],
        anchor="sheet",
    )
