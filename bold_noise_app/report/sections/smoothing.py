"""What smoothing does to a run's noise, in sentences and in figures."""

import math

import numpy as np

from ...arrays import Row
from ...derivatives.run import RunRecord
from ...formatting import figure
from ..drawing.charts import Axis, Chart, Curve, charts
from ..drawing.colours import GREY, region_colours
from ..page import Part, Section, Table
from ..targets import label, shown

BALANCED = 1.2
"""Within this factor of each other, the larger kind of noise is said to limit narrowly."""
FAINT = 0.3
"""Below this ratio, physiological noise is within the error of thermal noise."""
MOST_DRAWN = 6


def turning_fwhm(run: RunRecord) -> float | None:
    """Where physiological noise overtakes thermal, if that lies among the measured widths."""
    points = [(fwhm, row["physio_ratio"] or 0) for fwhm, row in run.by_fwhm().items()]
    for (narrow, below), (wide, above) in zip(points, points[1:], strict=False):
        if below < 1 <= above:
            return math.sqrt(np.interp(1, [below, above], [narrow**2, wide**2]))
    return None


def is_narrow(row: Row) -> bool:
    """Whether the noise that limits a row is hardly larger than the other kind."""
    is_noise = row["limited_by"] in ("thermal", "physiological")
    return is_noise and 1 / BALANCED < (row["physio_ratio"] or 0) < BALANCED


def smoothed_limit(run: RunRecord, roi: str | None = None) -> str | None:
    """``thermal`` or ``physiological``, at the user's smoothing. A run too short for a verdict has none."""
    row = run.by_fwhm(roi).get(run.fwhm_mm)
    if not row or (run.short and not run.lead(roi)["limited_by"]):
        return None
    return row["limited_by"] if row["limited_by"] in ("thermal", "physiological") else None


def at_own_smoothing(run: RunRecord) -> list[str]:
    """What holds after the user's smoothing, and where the verdict turns."""
    rows = run.by_fwhm()
    row, said = rows[run.fwhm_mm], []
    if run.fwhm_mm:
        kind = smoothed_limit(run)
        other = "signal-dependent" if run.summary.phantom else "physiological"
        limit = {
            "thermal": ", and thermal noise limits it, so more signal would help",
            "physiological": f", and {other} noise limits it, so a better coil would help little",
            None: "",
        }[kind]
        if kind and is_narrow(row):
            limit = limit.partition(", so ")[0] + ", but narrowly"
        said.append(f"After {run.fwhm_mm:g} mm of smoothing, tSNR is {row['tsnr']:.0f}{limit}.")
    if run.summary.phantom or (run.short and not run.lead()["limited_by"]):
        return said
    if turn := turning_fwhm(run):
        said.append(
            f"With more than about {turn:.1f} mm of smoothing, physiology is the larger noise"
            + "; in a longer run, with less" * run.short
            + "."
        )
    elif max(rows) and rows[max(rows)]["limited_by"] == "thermal":
        said.append(f"Thermal noise is the larger even at {max(rows):g} mm.")
    return said


def on_denoising(run: RunRecord, roi: str | None = None) -> list[str]:
    """No method can remove more than all thermal noise."""
    gains = []
    for fwhm in dict.fromkeys((0.0, run.fwhm_mm)):
        if (row := run.by_fwhm(roi).get(fwhm)) and row["snr0"] and row["tsnr_clean"]:
            ratio, where = row["physio_ratio"] or 0, f"at {fwhm:g} mm" if fwhm else "unsmoothed"
            gains.append(
                f"{f'by at most {math.hypot(1, 1 / ratio) - 1:.0%}' if ratio > FAINT else 'severalfold'} {where}"
            )
    return (
        [f"Removing thermal noise (NORDIC, MP-PCA) could raise tSNR {', and '.join(gains)}."]
        if gains
        else []
    )


def _charts(run: RunRecord) -> Part:
    colours, widths, drawn = region_colours(shown(run)), list(run.by_fwhm()), []
    across = Axis(0, max(widths), "FWHM, mm")
    for name, title, least in (
        ("tsnr", "tSNR", 1),
        ("physio_ratio", "Physiological over thermal noise", 1.2),
    ):
        curves = [
            Curve(
                list(rows),
                np.array([row[name] for row in rows.values()], float),
                colours[roi],
                label(run, roi),
            )
            for roi in shown(run)[:MOST_DRAWN]
            if (rows := run.by_fwhm(roi))
        ]
        values = np.concatenate([np.asarray(curve.y) for curve in curves])
        if np.isfinite(values).any():
            equal = [Curve([0, across.high], [1, 1], GREY, style="dotted")] * (
                name == "physio_ratio"
            )
            drawn.append(Chart(title, across, Axis.around(values, least), curves + equal))
    return charts(
        drawn,
        "Thermal noise averages away; physiology hardly does.",
    )


def smoothing(run: RunRecord) -> Section:
    if len(widths := list(run.by_fwhm())) < 2:
        return Section("Smoothing")

    def cell(tsnr: float | None, limit: str | None) -> str:
        return figure(tsnr) + f" ({limit})" * bool(limit)

    def told(row: Row) -> str | None:
        return row["limited_by"] and row["limited_by"] + ", narrowly" * is_narrow(row)

    rows = [
        [
            label(run, roi),
            *(cell(own[w]["tsnr"], told(own[w])) if w in own else "–" for w in widths),
            cell(own[0]["region_tsnr"], own[0]["region_limited_by"]),
        ]
        for roi in shown(run)
        if (own := run.by_fwhm(roi))
    ]
    header = ["Region", *(f"{w:g} mm" if w else "Unsmoothed" for w in widths), "The region's mean"]
    parts: list[Part] = [_charts(run), Table(header, rows, "tSNR, and the noise that limits it.")]
    return Section("Smoothing", parts)
