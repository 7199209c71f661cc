"""The report of one participant."""

from urllib.parse import quote

from ..derivatives.participant import Participant
from ..derivatives.run import RunRecord
from ..derivatives.starting_point import own_plan
from . import advice, echo_sections, noise_sections, thermal_sections, time_sections, trouble, words
from .body_section import heart_and_breath
from .maps import Slices
from .methods import methods
from .page import Link, Part, Section, Table, Text, figure, render
from .phantom_sections import stability
from .planner import planner
from .readout_section import contrast_curve
from .saturation_section import saturation_section


def _title(run: RunRecord) -> str:
    return run.name.partition("_")[2].replace("_", " ") or run.name


def _overview(participant: Participant) -> list[Part]:
    """Several runs side by side."""
    rows = [
        [
            Link(_title(run), f"#{quote(run.name)}"),
            run.main_roi,
            *(figure(run.lead()[name]) for name in ("tsnr", "snr0", "physio_ratio")),
            words.limit(run.lead()),
            figure(run.summary.mean_displacement_mm, 2),
        ]
        for run in participant.finished
    ]
    header = ["Run", "Region", "tSNR", "SNR0", "σP/σ0", "Limited by", "Motion, mm"]
    caption = f"σP/σ0 is physiological over thermal noise. From {1 / words.BALANCED:.2f} to {words.BALANCED}, they count as about equal."
    return [Table(header, rows, caption)] if len(rows) > 1 else []


def _opening(run: RunRecord, participant: Participant) -> Section:
    if run.failure:
        return Section(_title(run), [Text(run.failure, "failure")])
    parts: list[Part] = [Text(trouble.sentence(found), "warning") for found in trouble.serious(run)]
    parts.append(Text(" ".join(words.verdict(run, participant))))
    if not (run.summary.phantom or run.spoilt) and (
        said := advice.in_short(own_plan(participant, run))
    ):
        parts.append(Text(" ".join(said)))
    parts += [Text(warning, "warning") for warning in run.summary.warnings]
    return Section(_title(run), [*parts, *thermal_sections.disagreement(run)])


def _details(run: RunRecord, participant: Participant) -> Section:
    slices = Slices(run)
    sections = [
        time_sections.findings(run),
        time_sections.over_time(run),
        noise_sections.regions_table(run),
        noise_sections.budget(run),
        noise_sections.curve(run),
        Section("Plan the next scan", [] if run.spoilt else planner(own_plan(participant, run))),
        thermal_sections.estimates(run),
        thermal_sections.flips(run, participant),
        heart_and_breath(run, slices),
        echo_sections.echo_times(run, participant, slices),
        echo_sections.task(run, participant, slices),
        contrast_curve(run, participant),
        stability(run, participant),
        noise_sections.maps(run, slices),
        Section("What these data cannot tell", [Text(note) for note in run.summary.notes]),
        Section("What further data would add", [Text(wish) for wish in words.further_data(run)]),
    ]
    return Section(_title(run), [noise_sections.acquisition(run)], sections, anchor=run.name)


def participant_page(participant: Participant) -> str:
    """It opens with a few sentences a run; the evidence follows."""
    sections = [
        Section(
            "In short",
            _overview(participant),
            sections=[_opening(run, participant) for run in participant.runs],
            anchor="summary",
        ),
        *(_details(run, participant) for run in participant.finished),
        saturation_section(participant.finished, participant.models),
        methods(participant),
    ]
    return render(f"Noise report for sub-{participant.label}", sections)
