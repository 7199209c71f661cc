"""A participant's runs, side by side."""

from urllib.parse import quote

from ...arrays import Row
from ...derivatives.participant import Participant
from ...derivatives.run import RunRecord
from ...formatting import figure
from .. import targets, trouble, words
from ..drawing.budget import bar, legend
from ..page import Link, Section, Table
from ..protocol_runs import ProtocolRuns, run_title


def runs_table(participant: Participant, protocols: list[ProtocolRuns]) -> Section:
    if len(participant.runs) < 2:
        return Section("Runs")
    names = {
        run.name: protocol.name
        for protocol in protocols
        for run in protocol.runs
        if len(protocols) > 1
    }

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
        found = "; ".join(map(trouble.with_cost, trouble.serious(run)))
        if not found and run.summary.inspected:
            found = "only small ones" if run.summary.findings else "none"
        first, *others = [noise(run, roi) for roi in run.summary.targets] or [noise(run, None)]
        motion = figure(run.summary.mean_displacement_mm, 2)
        return [
            [link, names.get(run.name, "–"), *first, motion, found or "–"],
            *(["", "", *other, "", ""] for other in others),
        ]

    header = ["Run", "Protocol", "Target", "tSNR", "SNR0", "Limited by", "Budget", "Displacement, mm", "Findings"]  # fmt: skip
    where = "" if aimed else ", in grey matter where that was found"
    caption = f"Unsmoothed{where}. A run's name opens its evidence."
    table = Table(header, [line for run in participant.runs for line in lines(run)], caption)
    return Section("Runs", [table, legend(drawn)], anchor="runs")
