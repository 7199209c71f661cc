"""Close a participant: the failures, the table of models, and the report."""

from pathlib import Path

from ..comparison.departures import other_analyses
from ..comparison.protocol_ranking import rank_protocols
from ..comparison.saturation_fit import saturation_rows
from ..derivatives.dataset import series_path
from ..derivatives.files import read_table, write_text
from ..derivatives.participant import (
    Participant,
    read_runs,
    report_path,
    write_models,
    write_ranking,
)
from ..derivatives.run import write_failure
from ..products.results import Published


def close_participant(
    parts: list[Published], label: str, output_dir: Path, bids_dir: Path | None = None
) -> Published:
    """Runs that an earlier call left in the folder are taken in too, unless ``bids_dir`` no longer has them."""
    from ..report.participant_page import participant_page
    from ..report.trouble import unlike_the_others

    result = Published()
    for part in parts:
        result.warnings += part.warnings
        result.failures += part.failures
    for failure in result.failures:
        result.files.append(write_failure(output_dir, failure.run, failure.message))
    runs = read_runs(output_dir, label)
    gone = [run for run in runs if bids_dir and not run.failure and run.lacks_input(bids_dir)]
    runs = [run for run in runs if all(run is not other for other in gone)]
    unlike = other_analyses([run for run in runs if not run.failure])
    bookkeeping = [
        f"{run.name} is left out: its input was removed or renamed. Delete its results, or restore the input."
        for run in gone
    ]
    bookkeeping += [
        f"{own.run} is not ranked: {own.in_words}. Analyse all runs with the same flags."
        for own in unlike
    ]
    result.warnings += bookkeeping
    models = [row for run in runs for row in run.summary.models]
    finished = [run for run in runs if not run.failure]
    result.warnings += unlike_the_others(finished)
    models += saturation_rows(finished)
    result.files += write_models(output_dir, label, models)
    ranking, winners = rank_protocols(
        [run for run in finished if all(run.name != own.run for own in unlike)]
    )
    result.files += write_ranking(output_dir, label, ranking, winners)
    table = series_path(output_dir)
    series = read_table(table, ("series", "run", "skipped", "visit")) if table.exists() else []
    page = participant_page(Participant(label, runs, models, ranking), series, bookkeeping)
    result.files.append(write_text(report_path(output_dir, label), page))
    return result
