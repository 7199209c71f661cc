"""The plain sentences about a run's regions, and about the user's targets."""

from collections.abc import Sequence

from ..arrays import Row
from ..derivatives.findings import MATERIAL
from ..derivatives.run import RunRecord
from ..formatting import figure, percent
from ..formatting import listed as all_listed
from . import targets, trouble, words

FAR_LOWER = 0.55
"""A fraction of grey matter's tSNR. Against noise that averages away, a region below it needs over three times the scan time."""
NOTED_LOSS = 0.9
"""A target that keeps more of its signal gets no words on dropout. A choice of presentation."""
NOTED_COVERAGE = 0.75
"""A region with less in the slices is named on the first screen. A choice of presentation."""
MOST_NAMED = 4
"""In one list within a sentence."""
_SOURCES = {
    "field map": "Dropout was calculated from the field map.",
    "phase": "Dropout was calculated from the field that the run's own phase shows.",
    "echoes": "Dropout was estimated from how fast the signal fades across the run's echoes.",
    "image": "Dropout was roughly estimated from the mean image.",
}


def listed(names: Sequence[str]) -> str:
    if len(names) > MOST_NAMED + 1:
        names = [*names[:MOST_NAMED], f"{len(names) - MOST_NAMED} more"]
    return all_listed(names)


def withheld(run: RunRecord) -> list[str]:
    if not (reason := run.summary.regions_withheld) or run.summary.phantom:
        return []
    hint = ["If this is a phantom, give --phantom."] * (
        "GM" not in run.rois and "header" not in reason
    )
    return [f"The named regions are withheld, because {reason.rstrip('.')}.", *hint]


def dropout_source(run: RunRecord) -> str:
    return _SOURCES.get(run.summary.dropout_source or "", "Dropout could not be told in this run.")


def badly_served(run: RunRecord) -> list[str]:
    """One sentence, with each region under its first trouble, and the worst first."""
    rows = list(run.lead_regions.values())
    if not rows or run.frozen or run.aliased or run.summary.phantom:
        return withheld(run)
    measure, label = ("tsnr", "tSNR") if run.lead()["tsnr"] else ("snr0", "SNR0")
    usual = run.lead()[measure] or 0
    cut = [row for row in rows if targets.is_cut_off(row, NOTED_COVERAGE)]
    dark = [row for row in rows if row not in cut and row["limited_by"] == "dropout"]
    noisy = [
        row for row in rows if row not in cut + dark and (row[measure] or usual) < FAR_LOWER * usual
    ]

    def names(own: list[Row], key: str) -> str:
        return listed([row["roi"] for row in sorted(own, key=lambda row: row[key] or 0)])

    clauses = []
    if dark:
        clauses.append(f"dropout takes much of the signal of {names(dark, 'signal_kept')}")
    if cut:
        cut.sort(key=lambda row: row["coverage"])
        missed = [f"{1 - row['coverage']:.0%} of {words.place(run, row['roi'])}" for row in cut]
        clauses.append(f"the slices miss {listed(missed)}")
    if noisy:
        where = words.place(run, run.main_roi)
        clauses.append(f"{label} is far below that of {where} in {names(noisy, measure)}")
    if not clauses:
        whole = not any(map(targets.is_cut_off, rows))
        unknown = "" if run.summary.dropout_source else ", but dropout could not be told"
        return [f"All regions are seen{'' if whole else ', at least for the most part'}{unknown}."]
    sentence = "; ".join(clauses)
    return [f"{sentence if sentence.startswith(label) else sentence[0].upper() + sentence[1:]}."]


def _extent(run: RunRecord, roi: str) -> str:
    """How much of a target the run has."""
    if reason := targets.absence(run, roi):
        return f"{opening(words.place(run, roi))} {reason}."
    row, where = run.lead(roi), words.place(run, roi)
    kept, lacks = row.get("signal_kept"), []
    if targets.is_mostly_lost(row):
        lacks.append(f"is mostly lost: dropout leaves {percent(kept)} of its signal")
    elif kept is not None and kept < NOTED_LOSS:
        lacks.append(f"keeps {percent(kept)} of its signal; dropout takes the rest")
    if targets.is_cut_off(row):
        lacks.append(
            f"has only {percent(row['coverage'])} in the slices, and the figures are of that part"
        )
    if not lacks:
        signal = (
            ", but dropout could not be told"
            if kept is None
            else f", and keeps {percent(kept)} of its signal"
        )
        lacks.append(f"lies in the slices{signal}")
    return f"{opening(where)} {'. It '.join(lacks)}."


def opening(place: str) -> str:
    """A region's name at the start of a sentence. The user's own name keeps its spelling."""
    return f"The {place[4:]}" if place.startswith("the ") else f"The region {place}"


def targets_seen(run: RunRecord) -> list[str]:
    if run.frozen:
        return []
    said = [_extent(run, roi) for roi in run.summary.targets]
    return said + withheld(run) * (len(targets.seen_targets(run)) < len(said))


def _of_a_target(run: RunRecord, roi: str) -> str:
    if reason := targets.absence(run, roi):
        return f"{opening(words.place(run, roi))} {reason}, so there is no verdict on it."
    row, where = run.lead(roi), words.place(run, roi)
    if row["tsnr"] is None:
        snr0 = f"; thermal noise alone would allow {figure(row['snr0'])} (SNR0)" * bool(row["snr0"])
        return f"In {where}, the run is too short for a tSNR{snr0}."
    clean = f" ({row['tsnr_clean']:.0f} without the faults above)" * (
        row["tsnr_clean"] > (1 + MATERIAL) * row["tsnr"]
    )
    said = [f"In {where}, tSNR is {row['tsnr']:.0f}{clean}, {words.cause(row)}."]
    if run.fwhm_mm and (smoothed := run.by_fwhm(roi).get(run.fwhm_mm)) and smoothed["tsnr"]:
        limit = words.smoothed_cause(run, roi)
        said.append(
            f"After {run.fwhm_mm:g} mm of smoothing, tSNR is {smoothed['tsnr']:.0f}{limit}."
        )
    return " ".join(said)


def target_verdict(run: RunRecord) -> list[str]:
    """A sentence or two for each target, and then what holds for all of them."""
    if run.frozen:
        return ["There is no verdict: the object does not change over time."]
    said = [_of_a_target(run, roi) for roi in run.summary.targets if not run.aliased]
    if cause := trouble.largest(run):
        said.insert(0, " ".join(trouble.first_things_first(cause)))
    elif targets.seen_targets(run) and run.lead()["tsnr"]:
        short = f"In {run.seconds:.0f} s slow noise has had no time to show, so a five-minute run may have a lower tSNR."
        said += [short] * run.short + words.cautions(run, targets.worst_target(run))
    return said


def on_naming_a_target(run: RunRecord) -> list[str]:
    """Without targets, advice must not pass for the badly served regions'."""
    poor = (
        targets.is_cut_off(row, targets.MOST) or row["limited_by"] == "dropout"
        for row in run.lead_regions.values()
    )
    if run.summary.targets or not any(poor):
        return []
    return [
        f"This is for {words.place(run, run.main_roi)} as a whole; for a region that is cut off or dark, give --target."
    ]


def on_missing_signal(run: RunRecord) -> list[str]:
    """The advice for targets that the slices miss, or that the run lacks."""
    rows = {roi: run.lead_regions.get(roi) for roi in run.summary.targets}
    cut = [roi for roi, row in rows.items() if row and targets.is_cut_off(row)]
    lacking = [roi for roi, row in rows.items() if not row and targets.absence(run, roi)]
    said = [f"Move or add slices to cover {listed(cut)}."] if cut else []
    if lacking:
        said.append(
            f"There is no advice for {listed(lacking)}. Give your own outlines with --rois."
        )
    return said
