"""What the study's first screen and its ranking say of the regions that it is about."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...anatomy.atlas import region_name
from ...arrays import Row
from ...derivatives.lacking import DROPOUT, is_outside, lacks, region_row
from ...derivatives.run import RunRecord
from ...formatting import figure, percent
from ..page import Part, Section, Table, Text
from .group_regions import median_of, regions_of
from .ranking import MEASURE, TITLE, answer, leading, study_ranking

MOST_NAMED = 6
"""Regions in one sentence, to keep it short."""
_LIMITS = {
    "thermal": "thermal noise",
    "physiological": "physiological noise",
    "artefact": "an artefact",
}


def has_figures(run: RunRecord, roi: str) -> bool:
    """Whether enough of the region was measured to speak for it."""
    row = region_row(run, roi)
    return bool(row.get("tsnr") or row.get("snr0")) and not is_outside(row)


def _figures(runs: list[RunRecord], roi: str) -> list[str]:
    tsnr, kept, effect = (
        median_of(runs, roi, column)
        for column in ("tsnr", "signal_kept", "smallest_effect_percent")
    )
    facts = [
        f"tSNR is {tsnr:.0f}" if tsnr else "tSNR cannot be told",
        f"dropout leaves {percent(kept)} of the signal" * (kept is not None),
        f"five minutes detect a change of {figure(effect, 2)}% unsmoothed" * bool(effect),
    ]
    medians = f" (medians of {len(runs)} runs)" * (len(runs) > 1)
    said = [f"In {region_name(roi)}, {'; '.join(filter(None, facts))}{medians}."]
    limits = Counter(filter(None, (region_row(run, roi)["limited_by"] for run in runs)))
    for limit, count in limits.most_common(1):
        share = f" in {count} of them" * (len(runs) > 1)
        said.append(f"It is limited by {_LIMITS.get(limit, limit)}{share}.")
    return said


def on_target(runs: list[RunRecord], roi: str) -> str:
    """Of the runs of one protocol."""
    measured = [run for run in runs if has_figures(run, roi)]
    said = (
        _figures(measured, roi) if measured else [f"There are no figures for {region_name(roi)}."]
    )
    for why, count in Counter(filter(None, (lacks(run, roi) for run in runs))).most_common(2):
        if why == DROPOUT and measured and not runs[1:]:
            continue  # The figures have said it.
        where = f"{count} of {len(runs)} runs" if runs[1:] else "this run"
        said.append(f"In {where}, {why}.")
    return " ".join(said)


def badly_served(runs: list[RunRecord]) -> list[str]:
    """One sentence on the regions that half or more of a protocol's runs lack, if there are any."""
    counts = {
        roi: [bool(lacks(run, roi)) for run in runs if roi in run.lead_regions]
        for roi in regions_of(runs)
    }
    if not (rois := [roi for roi, own in counts.items() if 2 * sum(own) >= len(own)]):
        return []
    more = f" and {len(rois) - MOST_NAMED} more" * (len(rois) > MOST_NAMED)
    return [
        f"Dropout or the edge of the slices takes much of: {', '.join(rois[:MOST_NAMED])}{more}."
    ]


def _rows_of(ranking: Sequence[Row], roi: str) -> list[Row]:
    return [row for row in ranking if row["roi"] == roi]


def best_for_targets(ranking: Sequence[Row], own_mm: float, targets: Sequence[str]) -> list[Part]:
    """The ranking's answer for each target."""
    found = {roi: rows for roi in targets if (rows := _rows_of(ranking, roi))}
    quoted = {row["protocol"]: f"“{row['protocol']}”" for row in ranking}
    return [Text(f"For {roi}: {answer(rows, own_mm, quoted)[0]}") for roi, rows in found.items()]


def _cell(row: Row | None) -> str:
    if row is None:
        return "not ranked"
    value, low, high = (
        figure(row[key], 2) for key in ("smallest_effect_percent", "ci_low", "ci_high")
    )
    return f"{value}% [{low}, {high}]" + ", best" * (row["standing"] == "best")


def _table(columns: dict[str, list[Row]], names: dict[str, str]) -> Table:
    """A row for each protocol, and a column for each target at one width of smoothing."""
    header = [
        f"{roi}, " + (f"{rows[0]['fwhm_mm']:g} mm" if rows[0]["fwhm_mm"] else "unsmoothed")
        for roi, rows in columns.items()
    ]
    found = [{row["protocol"]: row for row in rows} for rows in columns.values()]
    cells = [[short, *(_cell(own.get(name)) for own in found)] for name, short in names.items()]
    left_out = (
        " A protocol is not ranked in a region that it lacks, or covers much less of than another."
    )
    some_left_out = any(len(own) < len(names) for own in found)
    return Table(["Protocol", *header], cells, MEASURE + left_out * some_left_out)


def ranking_for_targets(ranking: Sequence[Row], own_mm: float, targets: Sequence[str]) -> Section:
    """The protocols in each target. Where none can be ranked, the main region stands in."""
    found = {roi: rows for roi in targets if (rows := _rows_of(ranking, roi))}
    parts: list[Part] = [
        Text(f"Fewer than two protocols cover {roi} well enough, so it has no ranking.")
        for roi in targets
        if ranking and roi not in found
    ]
    if not found:
        whole = study_ranking(ranking, own_mm)
        return replace(whole, parts=parts + whole.parts)
    protocols = dict.fromkeys(row["protocol"] for row in ranking)
    names = {name: f"protocol {number}" for number, name in enumerate(protocols, 1)}
    columns = {roi: leading(rows, own_mm) for roi, rows in found.items()}
    notes = {row["protocol"]: f" ({row['note']})" for row in next(iter(columns.values()))}
    parts += [Text(f"For {roi}: {' '.join(answer(found[roi], own_mm, names))}") for roi in found]
    parts.append(_table(columns, names))
    parts += [
        Text(f"{short.capitalize()}: {name}{notes.get(name, '')}.", "note")
        for name, short in names.items()
    ]
    return Section(TITLE, parts, anchor="ranking")
