"""Which protocol is best for each named region, and for the user's targets."""

from statistics import mean

from ...arrays import Row
from ...derivatives.participant import Participant
from ...derivatives.run import RunRecord
from ...formatting import figure, percent
from ..page import Part, Table


def rows_in(participant: Participant, roi: str) -> list[Row]:
    """In the order of their rank, at the user's smoothing or else unsmoothed. Empty if unranked."""
    own = [row for row in participant.ranking if row["roi"] == roi]
    fwhm = participant.finished[0].summary.smoothing_mm
    return [row for row in own if row["fwhm_mm"] == fwhm] or [r for r in own if not r["fwhm_mm"]]


def ranked_target(participant: Participant) -> str | None:
    """Of the targets that are ranked, the one whose best protocol detects least."""
    best = [
        rows[0]
        for roi in participant.finished[0].summary.targets
        if (rows := rows_in(participant, roi))
    ]
    return max(best, key=lambda row: row["smallest_effect_percent"])["roi"] if best else None


def _compared(participant: Participant) -> dict[str, list[RunRecord]]:
    """The runs of each protocol that is ranked anywhere."""
    listed = {row["protocol"]: row["runs"].split(",") for row in reversed(participant.ranking)}
    return {
        name: [run for run in participant.finished if run.name in own]
        for name, own in sorted(listed.items(), key=lambda pair: pair[1])
    }


def _view_of(runs: list[RunRecord], roi: str) -> str:
    """What a protocol sees of a region, as words that follow its name."""
    rows = [run.lead_regions[roi] for run in runs if roi in run.lead_regions]
    if not rows:
        return "has it" if any(roi in run.rois for run in runs) else "lacks it"
    if not any(row["n_voxels"] for row in rows):
        return "covers none of it"
    if not any(row["signal"] for row in rows):
        return "has no signal left in it"
    return f"covers {percent(mean(row['coverage'] for row in rows))} of it"


def why_left_out(participant: Participant, roi: str, names: dict[str, str]) -> str:
    """Of the protocols that have no rank in a region; empty if all have one."""
    ranked = {row["protocol"] for row in rows_in(participant, roi)}
    views = {
        names.get(name, name): _view_of(runs, roi)
        for name, runs in _compared(participant).items()
        if name not in ranked
    }
    if not ranked and len(set(views.values())) == 1:
        return f"each protocol {views.popitem()[1]}"
    return ", and ".join(f"{name} {view}" for name, view in views.items())


def by_region(participant: Participant, names: dict[str, str]) -> list[Part]:
    """A row for each region of the regions tables, the targets first."""
    groups, summary = _compared(participant), participant.finished[0].summary
    known = [roi for runs in groups.values() for run in runs for roi in run.lead_regions]
    cells, widths = [], set()
    for roi in dict.fromkeys([*(roi for roi in summary.targets if roi in known), *known]):
        rows, why = rows_in(participant, roi), why_left_out(participant, roi, names)
        effects = {row["protocol"]: f"{figure(row['smallest_effect_percent'], 2)}%" for row in rows}
        widths |= {row["fwhm_mm"] for row in rows}
        if not rows:
            best = "not ranked"
        elif rows[0]["standing"] == "best":
            best = names.get(rows[0]["protocol"]) or rows[0]["protocol"]
        else:
            best = "no clear difference"
        name = roi + " (target)" * (roi in summary.targets)
        cells.append([name, *(effects.get(group, "–") for group in groups), best, why or "–"])
    fwhm = max(widths, default=0)
    caption = (
        f"The smallest effect in each region, {f'after {fwhm:g} mm of smoothing' if fwhm else 'unsmoothed'}. "
        "In a named region each run is measured with its own signal voids, and a protocol that covers "
        "clearly less of it than another is left out. One is best only if it leads by more than two runs would differ."
    )
    header = ["Region", *(names.get(name, name) for name in groups), "Best", "Left out"]
    return [Table(header, cells, caption)] if cells else []
