"""The group level: the audit, fits across participants, the tables, and the report."""

from collections.abc import Sequence
from pathlib import Path

from ..arrays import Row
from ..comparison.saturation_fit import saturation_rows
from ..comparison.study_audit import StudyAudit
from ..comparison.study_ranking import rank_across
from ..derivatives.files import write_text
from ..derivatives.model_rows import model_rows
from ..derivatives.protocols import Summary, summarise
from ..derivatives.study import (
    Study,
    write_study_ranking,
    write_study_regions,
    write_tables,
)
from ..report.group_page import group_page
from .audit import audit_study, write_audit


def _echo_rows(summary: Summary) -> list[Row]:
    """The study's T2* and best TE for each protocol and region."""
    rows = []
    for (protocol, roi), measures in summary.items():
        names = [name for name in measures if name.startswith(("t2star", "best_te"))]
        estimates = {name: measures[name].estimate() for name in names}
        rows += [row | {"protocol": protocol} for row in model_rows("echo", roi, [], estimates)]
    return rows


def close_study(
    study: Study, output_dir: Path, targets: Sequence[str] = (), found: StudyAudit | None = None
) -> Path:
    """Write the tables and the report, and return the report's path.

    ``targets`` are regions as a user types them; by default, those of the participant level.
    Runs without input are left out, and those of another analysis are not pooled with the rest.
    """
    found = found or audit_study(study, targets)
    write_audit(found, output_dir)
    whole = study.without(
        {
            departure.run
            for departure in found.departures
            if departure.run and departure.kind == "no input"
        }
    )
    study = whole.without(
        {
            departure.run
            for departure in found.departures
            if departure.run and departure.kind == "analysis"
        }
    )
    summary = summarise(study)
    saturation = saturation_rows([run for _, run in study.runs])
    means = [
        {
            "protocol": protocol,
            "roi": roi,
            "measure": name,
            "n_participants": spread.n,
            "mean": spread.mean,
            "sd": spread.sd,
        }
        for (protocol, roi), measures in summary.items()
        for name, spread in measures.items()
        if not name.startswith("krueger_")
    ]
    write_tables(output_dir, whole, saturation + _echo_rows(summary), means)
    write_study_regions(output_dir, whole)
    ranking = rank_across(study)
    write_study_ranking(output_dir, study, ranking)
    page = group_page(study, summary, saturation, ranking, found)
    return write_text(output_dir / "group.html", page)
