"""The named regions and the user's own: their rank, their signal voids, and their table."""

from ...arrays import Row
from ...derivatives.run import RunRecord
from ...formatting import figure, percent
from .. import region_words, targets, words
from ..drawing.region_bars import ranked, region_bars
from ..drawing.region_maps import region_pictures
from ..page import Part, Section, Table, Text

TITLE = "Region by region"
_MEASURES = {"tsnr": "tSNR", "snr0": "SNR0", "signal": "mean signal"}
"""The first that the run has ranks its regions."""


def _table(run: RunRecord, rows: list[Row]) -> Table:
    def limit(row: Row) -> str:
        return words.limit(row) if row["signal"] else targets.absence(run, row["roi"]) or "–"

    def effect(row: Row) -> str:
        return figure(value := row["smallest_effect_percent"], 2) + "%" * bool(value)

    cells = [
        [
            row["roi"] + " (target)" * (row["roi"] in run.summary.targets), f"{row['n_voxels']:.0f}",
            percent(row["coverage"]), percent(row["signal_kept"]), figure(row["tsnr"]),
            figure(row["snr0"]), figure(row["lambda"], 2), limit(row), effect(row),
        ]
        for row in rows
    ]  # fmt: skip
    header = ["Region", "Voxels", "In the slices", "Signal kept", "tSNR", "SNR0", "λ", "Limited by", "Smallest effect, standard test"]  # fmt: skip
    caption = "Unsmoothed, within the slices; a lost voxel counts as zero. The standard test is five minutes of blocks in the typical voxel."
    return Table(header, cells, caption)


def regions_section(run: RunRecord) -> Section:
    parts: list[Part] = [Text(text) for text in region_words.withheld(run)]
    if not (rows := list(run.lead_regions.values())):
        return Section(TITLE, parts)
    measure = next((name for name in _MEASURES if any(row[name] for row in rows)), "signal")
    at = f", at {words.condition_label(run.lead())}" * bool(run.summary.lead_condition)
    caption = f"Each region's {_MEASURES[measure]}, unsmoothed{at}, and what becomes of its signal."
    parts.append(region_bars(rows, measure, _MEASURES[measure], run.summary.targets, caption))
    if not run.summary.phantom:
        parts.append(Text(region_words.dropout_source(run)))
    return Section(TITLE, [*parts, *region_pictures(run), _table(run, ranked(rows, measure))])
