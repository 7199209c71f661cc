"""The report of one participant."""

from collections.abc import Sequence
from dataclasses import replace

from ..arrays import Row
from ..comparison.scanner_watch import watch
from ..derivatives.participant import Participant
from ..derivatives.run import RunRecord
from . import words
from .drawing.maps import Slices
from .page import Part, Section, Text, render
from .planner import planner
from .protocol_runs import ProtocolRuns, featured, protocols_of, run_title
from .sections.echo import echo_times, task
from .sections.first_screen import denoising_section, first_screen
from .sections.methods import methods
from .sections.noise import acquisition, budget, curve, maps, regions_table
from .sections.phantom import stability
from .sections.physio import heart_and_breath
from .sections.ranking import ranking_section
from .sections.readout import contrast_curve
from .sections.regions import regions_section
from .sections.runs_table import runs_table
from .sections.saturation import saturation_section
from .sections.scanner import scanner_section
from .sections.skipped import skipped_section
from .sections.smoothing import smoothing
from .sections.thermal import disagreement, estimates, flips
from .sections.time_series import findings, over_time


def _folded(sections: list[Section]) -> list[Section]:
    return [replace(section, folded=True) for section in sections]


def _planner(own: ProtocolRuns) -> list[Part]:
    """For the targets, or else the main region. Its advice stands above it."""
    if not (plan := own.plan) or own.typical.summary.phantom:
        return []
    run = own.typical
    flags = {
        "--from": ["OUTPUT_DIR"],
        "--run": [run.name],
        "--smoothing-mm": [f"{plan.analysis.fwhm_mm:g}"],
    }
    plans = [plan, *(replace(plan, pilot=pilot) for pilot in plan.other_targets)]
    if not (parts := planner(plans, flags, advised=False)):
        return []
    notes = [*words.on_the_plans_tsnr(run), "For all regions, add --html plan.html to the command."]
    return [*parts, Text(" ".join(notes), "note")]


def _plans(participant: Participant, protocols: list[ProtocolRuns]) -> Section:
    """A planner for each protocol, under its verdict unless that opens the page."""
    title, sections = "Plan the next scan", []
    for own in protocols:
        parts = _planner(own)
        if len(protocols) == 1:
            return Section(title, parts, anchor="planner")
        if own is not featured(participant, protocols):
            parts = [*own.verdict, *own.advice, *parts]
        heading = f"{own.name[0].upper()}{own.name[1:]}: {own.settings}"
        sections.append(
            Section(heading, parts or [Text("Its verdict opens this page.")], folded=True)
        )
    return Section("Each protocol, with its planner", [], sections, anchor="planner")


def _evidence(run: RunRecord, participant: Participant, told: list[RunRecord]) -> Section:
    """``told`` are the runs whose verdict stands above."""
    several = len(participant.runs) > 1
    if run.failure:
        return Section(
            run_title(run), [Text(run.failure, "failure")] * several, anchor=run.name, folded=True
        )
    slices = Slices(run)
    parts: list[Part] = [acquisition(run)]
    if several and all(run is not other for other in told):
        parts.append(Text(words.one_line(run).partition(": ")[2]))
    parts += [Text(text) for text in words.on_white_matter(run) if run.lead("brain")["limited_by"]]
    parts += [Text(warning, "warning") for warning in run.summary.warnings]
    sections = [
        findings(run),
        regions_section(run),
        maps(run, slices),
        regions_table(run),
        budget(run),
        smoothing(run),
        over_time(run),
        curve(run),
        estimates(run),
        flips(run, participant),
        heart_and_breath(run, slices),
        echo_times(run, participant, slices),
        task(run, participant, slices),
        contrast_curve(run, participant),
        stability(run, participant),
    ]
    title = run_title(run) if several else f"Evidence: {run_title(run)}"
    return Section(title, parts + disagreement(run), _folded(sections), run.name, folded=True)


def _further(participant: Participant) -> Section:
    """Each sentence once, whichever runs it holds for."""
    runs = participant.finished
    notes = {
        note: [r for r in runs if note in r.summary.notes]
        for run in runs
        for note in run.summary.notes
    }
    parts: list[Part] = [
        Text(
            note if len(own) == len(runs) else f"{note[:-1]} ({', '.join(map(run_title, own))}).",
            "note",
        )
        for note, own in notes.items()
    ]
    additions = dict.fromkeys(
        addition for run in runs if not run.summary.phantom for addition in words.further_data(run)
    )
    return Section(
        "What further data would add",
        [*map(Text, additions), *parts],
        anchor="further",
    )


def participant_page(
    participant: Participant, series: Sequence[Row] = (), warnings: Sequence[str] = ()
) -> str:
    """The answers come first, and the table of runs. All else opens on a click."""
    protocols = protocols_of(participant)
    watched = (
        watch(participant.finished)
        if all(protocol.typical.summary.phantom for protocol in protocols)
        else []
    )
    evidence = [
        _evidence(run, participant, [protocol.typical for protocol in protocols])
        for run in participant.runs
    ]
    shown = [
        first_screen(participant, protocols, watched, warnings),
        scanner_section(watched, linked=False),
        denoising_section(participant, protocols),
        runs_table(participant, protocols),
    ]
    sections = [
        *(
            []
            if watched
            else [
                ranking_section(
                    participant, {protocol.settings: protocol.name for protocol in protocols}
                ),
                _plans(participant, protocols),
            ]
        ),
        *(
            [Section("Evidence, run by run", [], evidence, "evidence")]
            if evidence[1:]
            else evidence
        ),
        saturation_section(participant.finished, participant.models),
        _further(participant),
        skipped_section(series),
        methods(participant),
    ]
    return render(f"Noise report for sub-{participant.label}", shown + _folded(sections))
