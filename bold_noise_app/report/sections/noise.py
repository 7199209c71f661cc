"""The sections that every run has: regions, budget, the tSNR curve, maps and motion."""

import numpy as np

from ...arrays import Row
from ...derivatives.run import RunRecord
from ...formatting import figure
from ...models.noise import tsnr
from .. import targets, words
from ..drawing.budget import budget_figure
from ..drawing.charts import Axis, Chart, Curve, charts
from ..drawing.colours import GREY, region_colours
from ..drawing.maps import Slices, draw_regions
from ..drawing.viewer import viewer
from ..page import Part, Section, Table, Text

MOST_DRAWN = 6
REGRESSED = "Drift, motion and task do not count against tSNR."


def acquisition(run: RunRecord) -> Text:
    summary, row = run.summary, run.lead()
    voxel = " × ".join(f"{row[f'voxel_{axis}']:.3g}" for axis in "xyz")
    acquired = summary.encoding and " × ".join(f"{side:.3g}" for side in summary.encoding.voxel_mm)
    if acquired and acquired != voxel:
        voxel += f" mm, acquired as {acquired}"
    facts = [
        summary.scanner,
        row["field_strength"] and f"{row['field_strength']:g} T",
        row["sequence"],
        f"{' × '.join(map(str, summary.shape))} voxels of {voxel} mm",
        f"TR {row['repetition_time']:g} s",
        f"{summary.n_volumes} volumes"
        + f", after discarding {summary.n_dummy_volumes} dummy and {summary.n_norf_volumes} no-RF volumes"
        * bool(summary.n_dummy_volumes + summary.n_norf_volumes),
    ]
    return Text("; ".join(filter(None, facts)) + ".", "note")


def regions_table(run: RunRecord) -> Section:
    """A region of the regions table has that table's figures, and only if it is a target or there are several conditions."""
    several = len({row["condition"] for row in run.rows}) > 1
    shown = [row for row in run.rows if row["roi"] not in run.lead_regions]
    shown += [
        row for row in run.regions
        if row["signal"] and row["roi"] in (*run.rois * several, *run.summary.targets)
    ]  # fmt: skip
    rows = [
        [
            targets.label(run, row["roi"]), words.condition_label(row), f"{row['n_voxels']:.0f}", figure(row["signal"]),
            figure(row["tsnr"]), figure(row["snr0"]), figure(row["lambda"], 2),
            figure(row["physio_ratio"], 2), words.limit(row),
        ]
        for row in shown
    ]  # fmt: skip
    header = ["Region", "Condition", "Voxels", "Signal", "tSNR", "SNR0", "λ", "σP/σ0", "Limited by"]
    title = "Condition by condition" if several else "The whole, and its tissues"
    return Section(title, [Table(header, rows, words.terms(run))])


def budget(run: RunRecord) -> Section:
    caption = (
        f"Shares of the variance before the regression, at {words.condition_label(run.lead())}. "
        + REGRESSED
    )
    if run.summary.seen.keys() - set(run.summary.regressed):
        caption += " Heart and breath from the images stay in, as part of the physiological noise."
    rows = {
        targets.label(run, row["roi"]): row
        for row in map(run.lead, targets.shown(run)[:MOST_DRAWN])
    }
    return Section("Noise budget", budget_figure(rows, caption))


def _curve_chart(run: RunRecord, rows: list[Row], height_rem: float) -> Chart:
    colours = region_colours(
        [*run.rois, *(row["roi"] for row in rows if row["roi"] not in run.rois)]
    )
    top = 1.9 * max(row["tsnr_clean"] for row in rows)
    snr0 = np.linspace(0, 2.5 * max(row["snr0"] for row in rows), 60)
    end = min(top, snr0[-1])
    curves = [Curve([0, end], [0, end], GREY, "thermal noise alone", "dotted")]
    for row in rows:
        predicted, colour = tsnr(snr0, row["lambda"]), colours[row["roi"]]
        name = targets.label(run, row["roi"])
        curves.append(Curve(snr0, np.where(predicted <= top, predicted, np.nan), colour, name))
        curves.append(Curve(row["snr0"], row["tsnr_clean"], colour, style="points"))
    return Chart("tSNR", Axis(0, snr0[-1], "SNR0"), Axis(0, top, n_ticks=3), curves, height_rem)


def curve(run: RunRecord) -> Section:
    title = "Place on the tSNR–SNR0 curve"
    if not (
        rows := [row for row in map(run.lead, targets.shown(run)) if row["lambda"] is not None][
            :MOST_DRAWN
        ]
    ):
        return Section(title)
    caption = (
        "Each region lies on the curve of its λ. Where that is flat, more signal gives little."
    )
    return Section(title, [charts([_curve_chart(run, rows, 12)], caption)])


def curve_at_a_glance(run: RunRecord) -> list[Part]:
    """Of the region that the advice is for."""
    row = run.lead(targets.worst_target(run))
    if row["lambda"] is None or not row["snr0"]:
        return []
    caption = "Unsmoothed. Where the curve is flat, more signal gives little."
    return [charts([_curve_chart(run, [row], 3.5)], caption)]


def maps(run: RunRecord, slices: Slices) -> Section:
    parts: list[Part] = [viewer(run, slices)]
    draw_regions(parts, run)
    return Section("Maps and regions", parts)
