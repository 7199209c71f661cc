"""The report of a study."""

from collections import defaultdict
from collections.abc import Sequence

from ..arrays import Row
from ..comparison.study_audit import StudyAudit
from ..derivatives.protocols import Summary, hardware
from ..derivatives.run import RunRecord
from ..derivatives.study import Study
from ..formatting import figure
from ..models.published import KRUEGER_TABLE, TRIANTAFYLLOU_K
from ..uncertainty.spread import Spread
from .page import Answer, Part, Section, Table, Text, Widget, render, with_interval
from .sections.audit import audit_answers, contact_sheet, every_run, for_the_methods
from .sections.denoising import denoising_answer
from .sections.distributions import (
    Peers,
    distributions,
    find_outliers,
    outliers,
    peers,
    report_link,
)
from .sections.echo import KRUEGER_HEADER
from .sections.group_findings import findings
from .sections.group_regions import regions_section
from .sections.group_targets import (
    badly_served,
    best_for_targets,
    has_figures,
    on_target,
    ranking_for_targets,
)
from .sections.saturation import NAMES, fitted_groups, saturation_section
from .sections.scanner import scanner_answers, scanner_section

MAX_ROWS, MAX_UNFOLDED = 600, 16
_COLUMNS = {
    "tsnr": ("tSNR", 1),
    "snr0": ("SNR0", 1),
    "sigma_over_signal": ("σ, %", 100),
    "sigma0_over_signal": ("σ0, %", 100),
    "physio_ratio": ("σP/σ0", 1),
    "lambda": ("λ", 1),
}


def _spread(spread: Spread | None, scale: float = 1) -> str:
    if spread is None:
        return "–"
    mean = figure(spread.mean, scale=scale)
    decimals = len(mean.partition(".")[2])
    return mean if spread.sd is None else f"{mean} ± {spread.sd * scale:.{decimals}f}"


def _regions_seen(groups: Peers, targets: Sequence[str], best: list[Part]) -> Answer:
    """Of the protocol that most heads had."""
    heads = [(key, runs) for key, runs in groups.items() if not runs[0].summary.phantom]
    if not heads:
        return Answer("", [])

    def people(runs: list[RunRecord]) -> int:
        seen = (run for run in runs if not targets or has_figures(run, targets[0]))
        return len({run.entities["sub"] for run in seen})

    key, runs = max(heads, key=lambda group: people(group[1]))
    said = [on_target(runs, target) for target in targets] or [
        on_target(runs, runs[0].main_roi),
        *badly_served(runs),
    ]
    which = Text(f"That is for {'; '.join(filter(None, (key[0], key[2])))}.", "note")
    return Answer("Are my regions seen?", [*map(Text, said), which, *best])


def _in_short(study: Study, found: StudyAudit, groups: Peers, best: list[Part]) -> Section:
    answers = [
        *scanner_answers(found.watched),
        *audit_answers(found),
        _regions_seen(groups, found.targets, best),
    ]
    if found.denoising:
        runs = sorted(
            (run for _, run in study.runs if not run.summary.phantom),
            key=lambda run: run.lead()["tsnr"] or 0,
        )
        answers.append(denoising_answer(found.denoising, runs[len(runs) // 2]))
    troubled = len({problem.label for problem in study.problems})
    warning = Text(
        f"Participants who are missing or have a failed run: {troubled}. They are listed below.",
        "warning",
    )
    return Section(
        "In short",
        [*[warning] * bool(troubled), Widget("answer", {"answers": answers})],
        anchor="summary",
    )


def _problems(study: Study) -> Section:
    reported = {participant.label for participant in study.participants}
    rows = [
        [report_link(p.label) if p.label in reported else f"sub-{p.label}", p.run or "–", p.message]
        for p in study.problems
    ]
    return Section(
        "Missing or failed",
        [Table(["Participant", "Run", "Why"], rows)] if rows else [],
        anchor="problems",
    )


def _tables(regions: dict[str, dict[str, Spread]]) -> list[Part]:
    rows = [
        [
            roi,
            own["tsnr"].n,
            *(_spread(own.get(name), scale) for name, (_, scale) in _COLUMNS.items()),
        ]
        for roi, own in regions.items()
        if "tsnr" in own
    ]
    parts: list[Part] = (
        [Table(["Region", "n", *(title for title, _ in _COLUMNS.values())], rows)] if rows else []
    )
    split = [
        [
            roi,
            own["krueger_snr"].n,
            *(_spread(own[f"krueger_{name}"]) for name in KRUEGER_TABLE["GM"]),
        ]
        for roi, own in regions.items()
        if "krueger_snr" in own
    ]
    if split:
        published = [
            [f"{tissue}, paper", "–", *(f"{v:g}" for v in row.values())]
            for tissue, row in KRUEGER_TABLE.items()
        ]
        caption = "From the fits across echo times, beside Krüger & Glover (2001): at TE = 30 ms, with noise in percent of S0."
        parts.append(Table(["Region", "n", *KRUEGER_HEADER], split + published, caption))
    return parts


def _means(summary: Summary) -> Section:
    protocols: dict[str, dict] = defaultdict(dict)
    for (protocol, roi), own in summary.items():
        if len(summary) <= MAX_ROWS or roi in ("brain", "GM", "WM"):
            protocols[protocol][roi] = own
    sections = [
        Section(name, _tables(own), folded=len(protocols) > MAX_UNFOLDED)
        for name, own in protocols.items()
    ]
    note = "Mean ± SD over participants; σ and σ0 are in percent of the signal. group_summary.tsv has every region."
    return Section(
        "Noise by protocol",
        [Text(note, "note")] if any(section.parts for section in sections) else [],
        [section for section in sections if section.parts],
        anchor="protocols",
    )


def _best_te(summary: Summary) -> Section:
    rows = []
    for (protocol, roi), own in summary.items():
        if "best_te" in own:
            best = own["best_te"].estimate()
            interval = with_interval(
                {"value": best.value, "ci_low": best.low, "ci_high": best.high}, 1000
            )
            near = " to ".join(
                figure(own[f"best_te_{end}"].mean, scale=1000) for end in ("low", "high")
            )
            rows.append(
                [protocol, roi, own["best_te"].n, interval, near, _spread(own["t2star"], 1000)]
            )
    header = ["Protocol", "Region", "n", "Best TE, ms", "Within 5%, ms", "T2*, ms"]
    table = Table(
        header, rows[:MAX_ROWS], "Means over participants, with the 95% interval of the mean."
    )
    return Section("The study's best TE", [table] if rows else [], anchor="te")


def _k_table(runs: list[RunRecord], models: list[Row]) -> list[Part]:
    """A row for each field strength and coil, and the sequence types side by side, as in the paper."""
    cells: dict[str, dict] = defaultdict(dict)
    for (roi, field, coil, sequence, te), points, rows in fitted_groups(runs, models):
        if rows:
            own = cells[
                "phantom, " * points[0]["phantom"] + f"{hardware(field, coil)}, {roi}"
            ].setdefault(sequence, [])
            errors = " / ".join(figure(rows[model, "rmse"]["value"], 2) for model in NAMES)
            at = f" at {te * 1000:g} ms" if te else ""
            own.append((with_interval(rows["triantafyllou", "sigma_k_ratio"]) + at, errors))
    table = [
        [
            name,
            *(
                "; ".join(fit[i] for fit in own.get(kind, [])) or "–"
                for kind in ("gradient echo", "spin echo")
                for i in (0, 1)
            ),
        ]
        for name, own in cells.items()
    ]
    published = [
        [f"Triantafyllou et al., {name}", f"{ge:.2f}", "–", f"{se:.2f}", "–"]
        for name, (ge, se) in TRIANTAFYLLOU_K.items()
    ]
    caption = (
        "k = σk/σ0 of the paper's printed tSNR, across participants. The RMSEs are of: "
        + "; ".join(NAMES.values())
        + "."
    )
    return (
        [
            Table(
                ["", "Gradient echo: k", "RMSE", "Spin echo: k", "RMSE"], table + published, caption
            )
        ]
        if table
        else []
    )


def _further(summary: Summary, saturation: list[Row]) -> Section:
    additions = {
        "One three-echo run would tell the study's best TE.": not any(
            "best_te" in own for own in summary.values()
        ),
        "Runs at three or more voxel sizes or flip angles would show how tSNR levels off.": not saturation,
    }
    return Section(
        "What further data would add",
        [Text(text) for text, lacking in additions.items() if lacking],
    )


def group_page(
    study: Study, summary: Summary, saturation: list[Row], ranking: Sequence[Row], found: StudyAudit
) -> str:
    """The audit or the scanner's watch comes first. A phantom gets no advice on protocols or regions."""
    runs, targets = [run for _, run in study.runs], found.targets
    heads = [run for run in runs if not run.summary.phantom]
    groups = peers(heads)
    reasons = find_outliers(groups)
    levelling = saturation_section(runs, saturation)
    levelling.parts[:0] = _k_table(runs, saturation)
    own_mm = heads[0].summary.smoothing_mm if heads else 0
    shown = [
        _in_short(study, found, groups, best_for_targets(ranking, own_mm, targets)),
        _problems(study),
        scanner_section(found.watched),
        every_run(found),
        contact_sheet(found),
        for_the_methods(found),
    ]
    of_heads = [
        ranking_for_targets(ranking, own_mm, targets),
        outliers(groups, reasons),
        regions_section(heads, targets),
        distributions(groups, reasons),
        _best_te(summary),
        _further(summary, saturation),
    ]
    evidence = [
        findings(runs),
        *of_heads * bool(heads),
        *[_means(summary)] * bool(heads),
        levelling,
    ]
    title = "Noise report for the study" if found.heads else "Noise report for the scanner"
    return render(title, shown + evidence)
