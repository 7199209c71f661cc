"""The top of a participant's report: five questions, each answered beside a picture."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from ...comparison.denoising import advise
from ...comparison.scanner_watch import Watched, latest
from ...derivatives.participant import Participant
from ...derivatives.region_figures import MOSTLY_COVERED
from ...derivatives.run import RunRecord
from ...designs.flaws import flaws
from ...formatting import listed
from ...pilots.plans import own_plan
from ...planning.text import on_one_person
from .. import region_words, targets, trouble, words
from ..drawing.budget import budget_figure
from ..drawing.gain import duration_picture, gain_picture, ranking_picture
from ..drawing.maps import map_at_a_glance
from ..page import Answer, Part, Section, Text, Widget, sentences
from ..protocol_runs import ProtocolRuns, featured, protocols_of, run_title
from .denoising import denoising_answer
from .noise import REGRESSED, curve_at_a_glance
from .ranking import answer, leading, target_answer
from .region_ranking import ranked_target, rows_in
from .scanner import scanner_answers
from .smoothing import on_denoising
from .thermal import disagreement
from .time_series import steadiness_at_a_glance

MOST_TOLD = 2
"""Of the things wrong, and of an answer's sentences. The rest are folded away."""
MOST_TARGETS = 3


def _paragraph(said: list[str], style: str = "plain") -> list[Part]:
    return [Text(" ".join(said), style)] if said else []


def _faults(participant: Participant) -> list[Part]:
    """Failures, and each kind of fault once, by its costliest case."""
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
    return said + [
        Text(text, "warning") for text in trouble.unlike_the_others(participant.finished)
    ]


def _warnings(participant: Participant) -> list[Part]:
    runs = participant.finished
    return [
        *dict.fromkeys(Text(text, "warning") for run in runs for text in run.summary.warnings),
        *[text for run in runs for text in disagreement(run)][:1],
    ]


def _no_fault(runs: list[RunRecord]) -> str:
    if not all(run.summary.inspected for run in runs):
        return "No fault was seen, but a very short run cannot be searched for them."
    small = sorted(
        (finding for run in runs for finding in run.summary.findings), key=lambda f: f.tsnr_loss
    )
    if not small:
        return "Yes: no motion or scanner fault was found."
    hit = [run_title(run) for run in runs if run.summary.findings]
    where = f", in {hit[0] if len(hit) == 1 else f'{len(hit)} runs'}" * (len(runs) > 1)
    costliest = {finding.kind: trouble.with_cost(finding) for finding in small}
    return f"Yes: only small things were found{where}, namely {listed([*costliest.values()])}."


def _sound(participant: Participant, run: RunRecord | None) -> Answer:
    """Its picture is of a faulty run, if there is one."""
    faults, warnings = _faults(participant), _warnings(participant)
    said = faults + warnings
    shown, more = said[:MOST_TOLD], said[MOST_TOLD:]
    if not faults:
        shown = [Text(_no_fault(participant.finished)), *shown]
    elif len(said) == 1 and (
        found := [f for own in participant.finished for f in trouble.serious(own)]
    ):
        # Of one fault, the two sentences are what happened and what to do.
        whole, cure = (
            sentences(cast(Text, said[0]).text),
            sentences(max(found, key=lambda f: f.tsnr_loss).cure)[0],
        )
        if cure in whole:
            shown = [Text(f"{whole[0]} {cure}", "warning")]
            more = _paragraph([own for own in whole[1:] if own != cure])
    run = next((own for own in participant.finished if trouble.serious(own)), run)
    name = run_title(run) if run and len(participant.runs) > 1 else ""
    picture = steadiness_at_a_glance(run, name) if run else []
    return Answer("Is the scan sound?", shown, picture, more)


def _seen(own: ProtocolRuns, several: bool) -> Answer:
    run = own.typical
    said = region_words.targets_seen(run) if run.summary.targets else region_words.badly_served(run)
    if said and several:
        said.append(f"That is with {own.name}.")
    return Answer("Are my regions seen?", _paragraph(said), map_at_a_glance(run))


def _budget(run: RunRecord) -> list[Part]:
    if run.summary.targets:
        rows = {roi: run.lead(roi) for roi in targets.seen_targets(run)}
        where = listed([words.place(run, roi) for roi in rows])
    else:
        rows, where = {"": run.lead()}, words.place(run, run.main_roi)
    return budget_figure(rows, f"The fluctuations in {where}, unsmoothed. {REGRESSED}")


def _limits(own: ProtocolRuns, several: bool, has_regions: bool) -> Answer:
    run = own.typical
    told = min(max(len(run.summary.targets), MOST_TOLD), MOST_TARGETS)
    shown, more = own.sentences[:told], own.sentences[told:]
    caveats = words.caveats(run, targets.worst_target(run)) if run.lead()["tsnr"] else []
    shown += [sentence for sentence in more if sentence in caveats]
    more = [sentence for sentence in more if sentence not in caveats]
    if several or len(own.runs) > 1:
        typical = f", a typical one of {len(own.runs)} runs" * (len(own.runs) > 1)
        shown = [*shown, f"These figures are of {run_title(run)}{typical}."]
    if own.plan and run.lead()["limited_by"] and not run.summary.phantom:
        more = more + on_denoising(run, targets.worst_target(run))
    question = "What limits them?" if has_regions else "What limits the scan?"
    picture = _budget(run) or ([] if has_regions else map_at_a_glance(run))
    by_target = len(run.summary.targets) > 1
    said: list[Part] = [*map(Text, shown)] if by_target else _paragraph(shown)
    return Answer(question, said, picture, _paragraph(more))


def _on_coverage(protocols: list[ProtocolRuns]) -> list[str]:
    def millilitres(run: RunRecord) -> float:
        row = run.lead("brain")
        return row["n_voxels"] * row["voxel_x"] * row["voxel_y"] * row["voxel_z"] / 1000

    covered = {protocol.name: millilitres(protocol.typical) for protocol in protocols}
    most = max(covered, key=covered.__getitem__)
    return [
        f"They are compared where all have slices: {name} covers only {share:.0%} of the brain that {most} covers."
        for name, volume in covered.items()
        if (share := volume / covered[most]) < MOSTLY_COVERED
        and not protocols[0].typical.summary.phantom
    ]


def _best_protocol(own: ProtocolRuns, protocols: list[ProtocolRuns]) -> Answer:
    """Of protocols that were tried, the best comes before any that is predicted."""
    participant, fwhm = own.participant, own.typical.summary.smoothing_mm
    names = {protocol.settings: protocol.name for protocol in protocols}
    if own.typical.summary.targets:
        said, target = target_answer(participant, names), ranked_target(participant)
        shown, more = said[:MOST_TOLD], said[MOST_TOLD:]
        ranks = rows_in(participant, target) if target else []
    else:
        first, *more = answer(participant.ranking, fwhm, names)
        shown, ranks = [first, *_on_coverage(protocols)], leading(participant.ranking, fwhm)
    advice = [
        replace(part, text=f"For {own.name}: {part.text}") if isinstance(part, Text) else part
        for part in own.advice[:1]
    ]
    return Answer(
        "What should I change?",
        [*_paragraph(shown), *advice, *own.advice[1:]],
        ranking_picture(ranks, names),
        _paragraph(more),
    )


def _change(own: ProtocolRuns, protocols: list[ProtocolRuns]) -> Answer:
    if own.participant.ranking:
        return _best_protocol(own, protocols)
    picture = (gain_picture(own.plan) or curve_at_a_glance(own.typical)) if own.plan else []
    return Answer("What should I change?", own.advice, picture)


def _detect(own: ProtocolRuns) -> Answer:
    """From the plan that the sliders start at, and for each further target from its like."""
    question, run, plan = "What can my study detect?", own.typical, own.plan
    if not plan or run.summary.phantom or math.isnan(plan.values["smallest_effect_percent"]):
        return Answer(question, [])
    others = [roi for roi in targets.seen_targets(run) if roi != plan.pilot.roi]
    more = [line for roi in others for line in on_one_person(own_plan(own.participant, run, roi))]
    said = on_one_person(plan)
    if own.participant.ranking:
        said.append(
            f"That is for {own.name}; the ranking compares only tissue that every protocol covers."
        )
    else:
        said.append("“Plan the next scan” gives a sample size.")
    flawed = flaws(plan.analysis.task, plan.acquisition.tr)[:1]
    return Answer(
        question,
        _paragraph(said) + _paragraph(flawed, "warning"),
        duration_picture(plan),
        _paragraph(more),
    )


def _of_a_phantom(participant: Participant, watched: Sequence[Watched]) -> list[Answer]:
    """Of the latest session alone."""
    names = {run.name for own in latest(watched) for run in own.sessions[-1].runs}
    newest = participant.without({run.name for run in participant.finished} - names)
    own = protocols_of(newest)[0]
    limits = _limits(own, len(participant.runs) > 1, False)
    over_time = scanner_answers(watched) if any(series.sessions[1:] for series in watched) else []
    return [*over_time, _sound(newest, own.typical), limits]


def first_screen(
    participant: Participant,
    protocols: list[ProtocolRuns],
    watched: Sequence[Watched] = (),
    warnings: Sequence[str] = (),
) -> Section:
    if watched:
        answers = _of_a_phantom(participant, watched)
    elif not protocols:
        answers = [_sound(participant, None)]
    else:
        own = featured(participant, protocols)
        seen = _seen(own, len(protocols) > 1)
        answers = [
            _sound(participant, own.typical),
            seen,
            _limits(own, len(protocols) > 1, bool(seen.said and own.typical.lead_regions)),
            _change(own, protocols),
            _detect(own),
        ]
    told = [Text(text, "warning") for text in warnings]
    answers = [answer.in_two_sentences() for answer in answers]
    return Section("In short", [*told, Widget("answer", {"answers": answers})], anchor="summary")


def denoising_section(participant: Participant, protocols: list[ProtocolRuns]) -> Section:
    """Of the protocol that opens the page."""
    own = featured(participant, protocols) if protocols else None
    answer = (
        denoising_answer(advise(own.runs, own.typical.summary.targets), own.typical)
        if own
        else None
    )
    parts: list[Part] = [Widget("answer", {"answers": [answer]})] if answer and answer.said else []
    return Section("Denoising", parts, anchor="denoising")
