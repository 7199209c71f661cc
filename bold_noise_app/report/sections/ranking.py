"""Which protocol is best: the answer, its reasons, and where each wins."""

from collections.abc import Sequence

import numpy as np

from ...anatomy.atlas import region_name
from ...arrays import Row
from ...derivatives import files
from ...derivatives.participant import Participant, winners_path
from ...derivatives.run import RunRecord, beside
from ...formatting import figure, percent
from ...pilots.measure import measure_pilot
from ...pilots.plans import unexplained_noise
from ...planning.physics import steady_state
from ..drawing.colours import OTHERS
from ..drawing.maps import Slices, draw_outlines, label_names
from ..page import Part, Section, Table, Text
from .region_ranking import by_region, ranked_target, rows_in, why_left_out

TITLE = "Which protocol is best"
NOTABLE = 1.08
"""A factor between two protocols that is worth naming."""
MEASURE = (
    "The standard test: the smallest signal change, as at a TE of 30 ms, that five minutes of blocks detect in the typical voxel of the tissue that all cover, "
    "with its 95% interval. Smaller is better. Voxel size, TE, TR and autocorrelation all count."
)


def _main_roi(rows: Sequence[Row]) -> str:
    return "GM" if any(row["roi"] == "GM" for row in rows) else rows[0]["roi"]


def _at(rows: Sequence[Row], fwhm: float, roi: str | None = None) -> list[Row]:
    """In the order of their rank."""
    roi = roi or _main_roi(rows)
    return [row for row in rows if (row["roi"], row["fwhm_mm"]) == (roi, fwhm)]


def leading(rows: Sequence[Row], own_mm: float) -> list[Row]:
    """The main region at the user's smoothing, or else unsmoothed."""
    return _at(rows, own_mm) or _at(rows, 0)


def _sentence(rows: list[Row], names: dict[str, str], where: str = "") -> str:
    first, second = (names.get(row["protocol"], row["protocol"]) for row in (*rows, *rows)[:2])
    if not rows[1:]:
        return f"In {where}, {first} is best, since no other protocol covers it."
    when = f"After {rows[0]['fwhm_mm']:g} mm of smoothing" if rows[0]["fwhm_mm"] else "Unsmoothed"
    when = f"In {where}, {when.lower()}" if where else when
    effects = " against ".join(f"{figure(row['smallest_effect_percent'], 2)}%" for row in rows[:2])
    if rows[0]["standing"] == "best":
        return f"{when}, {first} is best: in a standard test, it detects changes of {effects} for {second}."
    return f"{when}, there is no clear difference between {first} and {second} ({effects} in a standard test)."


def answer(rows: Sequence[Row], own_mm: float, names: dict[str, str]) -> list[str]:
    """At the user's smoothing, and unsmoothed. ``names`` are short ones for the protocols."""
    widths = dict.fromkeys((leading(rows, own_mm)[0]["fwhm_mm"], 0.0))
    return [_sentence(own, names) for fwhm in widths if (own := _at(rows, fwhm))]


def target_answer(participant: Participant, names: dict[str, str]) -> list[str]:
    """A sentence for each target, at the user's smoothing."""
    said = []
    for roi in participant.finished[0].summary.targets:
        rows, why = rows_in(participant, roi), why_left_out(participant, roi, names)
        if rows:
            said.append(_sentence(rows, names, region_name(roi)) + f" Left out: {why}." * bool(why))
        else:
            said.append(f"In {region_name(roi)}, the protocols are not ranked: {why}.")
    return said


def _table(rows: Sequence[Row], names: dict[str, str], roi: str) -> Table:
    widths = list(dict.fromkeys(row["fwhm_mm"] for row in rows if row["roi"] == roi))
    cells: dict[str, dict[float, str]] = {}
    for row in (row for row in rows if row["roi"] == roi):
        value, low, high = (
            figure(row[key], 2) for key in ("smallest_effect_percent", "ci_low", "ci_high")
        )
        mark = ", best" * (row["standing"] == "best")
        cells.setdefault(row["protocol"], {})[row["fwhm_mm"]] = f"{value}% [{low}, {high}]{mark}"
    noted: dict[str, list[str]] = {}
    for row in (row for row in _at(rows, widths[0], roi) if row["note"]):
        noted.setdefault(row["note"], []).append(names.get(row["protocol"]) or row["protocol"])
    notes = [f"For {', '.join(own)}: {note}." for note, own in noted.items()]
    return Table(
        [f"Protocol, in {roi}", *(f"{w:g} mm" if w else "Unsmoothed" for w in widths)],
        [
            [names.get(name, name), *(own.get(w, "–") for w in widths)]
            for name, own in cells.items()
        ],
        " ".join([MEASURE, *notes]),
    )


def _reasons(
    participant: Participant,
    first: RunRecord,
    second: RunRecord,
    fwhm: float,
    target: str | None = None,
) -> list[str]:
    """How the first differs from the second, factor by factor."""
    roi = first.main_roi if first.main_roi in second.rois else "brain"
    if target and target in first.all_rois and target in second.all_rois:
        roi = target
    pilot, new, old = measure_pilot(participant, second, roi), first.acquisition, second.acquisition
    factors = {
        "the voxel volume": new.voxel_volume / old.voxel_volume,
        "the sampling time": old.readout_is_known and new.sampling_over(old),
        "the signal from flip angle and TR": steady_state(new, pilot.t1)
        / steady_state(old, pilot.t1),
        "the g-factor (thermal noise that its other settings do not explain)": unexplained_noise(
            pilot, second, first
        ),
        "the volumes a minute": old.tr / new.tr,
        "the echo time, with which the effect grows": new.te / old.te,
    }
    said = [
        f"{figure(f, 2)} times {name}"
        for name, f in factors.items()
        if f and not 1 / NOTABLE < f < NOTABLE
    ]
    ratios = [run.by_fwhm(roi).get(fwhm, {}).get("physio_ratio") for run in (first, second)]
    sentences = [f"has {'; '.join(said)}." if said else "has much the same settings."]
    if None not in ratios:
        shares = [percent(1 - 1 / (1 + (ratio or 0) ** 2)) for ratio in ratios]
        sentences.append(
            f"Physiology, which more signal cannot lessen, is {shares[0]} of its {f'variance at {fwhm:g} mm' if fwhm else 'unsmoothed variance'}, against {shares[1]}."
        )
    return sentences


def _where(participant: Participant, names: dict[str, str]) -> list[Part]:
    path = winners_path(participant.runs[0].paths.output_dir, participant.label)
    if not path.exists():
        return []
    described = files.read_json(beside(path, ".json"))
    slices = Slices(next(run for run in participant.finished if run.name == described["Reference"]))
    volume, fwhm = slices.volume(path), described["SmoothingFWHM"]
    *protocols, _ = label_names(path).items()
    covered = max(np.count_nonzero(volume), 1)
    won = {
        f"{names.get(name, name)} ({percent((volume == i).sum() / covered)})": i
        for i, name in protocols
    }
    caption = (
        f"Where each protocol leads by a tenth or more, {f'after {fwhm:g} mm of smoothing' if fwhm else 'unsmoothed'}, "
        "with its share of the brain that all cover. The middle of the head often disagrees with the cortex."
    )
    parts: list[Part] = []
    colours = {name: OTHERS[(i - 1) % len(OTHERS)] for name, i in won.items()}
    draw_outlines(
        parts, slices, {name: slices.cut(volume == i) for name, i in won.items()}, caption, colours
    )
    return parts


def ranking_section(participant: Participant, names: dict[str, str]) -> Section:
    if not (rows := participant.ranking):
        return Section(TITLE)
    by_name = {run.name: run for run in participant.finished}
    summary, target = participant.finished[0].summary, ranked_target(participant)
    compared = rows_in(participant, target) if target else []
    compared, target = (compared, target) if compared[1:] else ([], None)
    first, second, *_ = compared or leading(rows, summary.smoothing_mm)
    runs = (by_name[row["runs"].split(",")[0]] for row in (first, second))
    reasons = " ".join(_reasons(participant, next(runs), next(runs), first["fwhm_mm"], target))
    short = [names.get(row["protocol"], row["protocol"]) for row in (first, second)]
    shown = [roi for roi in summary.targets if rows_in(participant, roi)] or [_main_roi(rows)]
    parts: list[Part] = [
        *[Text(f"No target is ranked, so this is of {shown[0]} instead.")]
        * bool(summary.targets and not ranked_target(participant)),
        *(_table(rows, names, roi) for roi in shown),
        Text(f"{f'In {target}, beside' if target else 'Beside'} {short[1]}, {short[0]} {reasons}"),
    ]
    regions = Section("The best in each region", by_region(participant, names), folded=True)
    return Section(TITLE, parts + _where(participant, names), [regions], anchor="ranking")


def study_ranking(rows: Sequence[Row], own_mm: float) -> Section:
    if not rows:
        return Section(TITLE)
    protocols = sorted({row["protocol"] for row in rows})  # As the page lists them.
    names = {name: f"protocol {number}" for number, name in enumerate(protocols, 1)}
    parts: list[Part] = [
        Text(" ".join(answer(rows, own_mm, names))),
        _table(rows, names, _main_roi(rows)),
    ]
    parts += [Text(f"{short.capitalize()}: {name}.", "note") for name, short in names.items()]
    return Section(TITLE, parts, anchor="ranking")
