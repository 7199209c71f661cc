"""The group level: fits across participants, the tables, and the report."""

from collections.abc import Sequence
from pathlib import Path

from ..anatomy.atlas import NAMED_REGIONS
from ..anatomy.tissues import TISSUES
from ..arrays import Row
from ..comparison.saturation_fit import saturation_rows
from ..comparison.study_ranking import rank_across
from ..derivatives.files import write_text
from ..derivatives.model_rows import model_rows
from ..derivatives.protocols import Summary, summarise
from ..derivatives.study import Study, write_study_ranking, write_study_regions, write_tables
from ..names import require_names
from ..report.group_page import group_page


def _echo_rows(summary: Summary) -> list[Row]:
    """The study's T2* and best TE for each protocol and region."""
    rows = []
    for (protocol, roi), measures in summary.items():
        names = [name for name in measures if name.startswith(("t2star", "best_te"))]
        estimates = {name: measures[name].estimate() for name in names}
        rows += [row | {"protocol": protocol} for row in model_rows("echo", roi, [], estimates)]
    return rows


def _targets(study: Study, typed: Sequence[str]) -> list[str]:
    """Under their own names. The runs' names come before the built-in ones."""
    measured = (roi for _, run in study.runs for roi in (*run.lead_regions, *run.rois))
    names = list(dict.fromkeys([*measured, *NAMED_REGIONS, *TISSUES]))
    return require_names(typed, names, "--target", "region") or study.targets


def close_study(study: Study, output_dir: Path, targets: Sequence[str] = ()) -> Path:
    """Write the tables and the report, and return the report's path.

    ``targets`` are regions as a user types them; by default, those of the participant level.
    """
    targets = _targets(study, targets)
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
    write_tables(output_dir, study, saturation + _echo_rows(summary), means)
    write_study_regions(output_dir, study)
    ranking = rank_across(study, targets)
    write_study_ranking(output_dir, study, ranking)
    page = group_page(study, summary, saturation, ranking, targets)
    return write_text(output_dir / "group.html", page)
