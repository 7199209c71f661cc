"""Noise, SNR and CNR against echo time: the figures of Krüger & Glover and of Wu & Li."""

from typing import Any

import numpy as np

from ...arrays import Row
from ...derivatives.participant import Participant
from ...derivatives.run import RunRecord
from ...formatting import figure, percent
from ...models.contrast import cnr_models
from ...models.noise import NoiseModel
from ...models.published import KRUEGER_TABLE, krueger_row
from .. import words
from ..drawing.colours import BLUE, BOLD_LIKE, GREEN, GREY, NON_BOLD, RED
from ..drawing.maps import Slices, draw_maps, draw_outlines
from ..drawing.plots import panels
from ..page import Part, Section, Table, Text, with_interval

KRUEGER_HEADER = ["SNR", "σ", "σ0", "σB", "σNB", "λ", "T2*, ms"]
_WORDS = {
    "s0": "S0",
    "t2star": "T2*",
    "sd_s0": "SD of S0",
    "sd_r2star": "SD of R2*",
    "rho": "ρ",
    "sigma0": "σ0",
    "best_te": "best TE",
    "misfit": "A misfit",
    "decay_misfit": "A misfit",
}


def decay_name(run: RunRecord) -> str:
    return "T2" if run.lead()["sequence"] == "spin echo" else "T2*"


def fitted_points(participant: Participant, fitted: Row) -> list[Row]:
    """The conditions behind a fit, at the flip angle that S0 refers to."""
    rows = participant.rows_of(fitted)
    brightest = max(rows, key=lambda row: row["signal"])
    return sorted(
        (r for r in rows if r["flip_angle"] == brightest["flip_angle"] and r["tsnr_clean"]),
        key=lambda r: r["echo_time"],
    )


def _mark(axes: Any, model: NoiseModel, run: RunRecord) -> None:
    best, low, high = 1000 * np.array(model.best_te())
    axes.axvspan(low, high, color=GREEN, alpha=0.08, lw=0)
    axes.axvline(best, color=GREEN, lw=1, label="best TE")
    axes.axvline(1000 * model.t2star, color=GREY, ls="--", lw=1, label=decay_name(run))
    used = [1000 * row["echo_time"] for row in run.rows if row["roi"] == "brain"]
    axes.plot(used, [0] * len(used), "^", color=RED, clip_on=False, label="TE used")
    axes.set(xlabel="TE, ms", ylim=(0, None))
    axes.margins(x=0)


def _curves(
    parts: list[Part], run: RunRecord, model: NoiseModel, points: list[Row], s0: float
) -> None:
    at = np.array([p["echo_time"] for p in points])
    te = np.linspace(0.001, max(1.15 * at.max(), 1.1 * model.best_te()[2]), 200)
    tsnr = np.array([p["tsnr_clean"] for p in points])
    caption = f"The model in {words.place(run, run.main_roi)}, with the measured points on top. In the green band, CNR is within 5% of its peak."
    with panels(parts, caption, columns=3, height=3.6) as (noise, snr, cnr):
        curves = {
            "σ": (model.sigma(te), "black"),
            "σ0": (model.sigma0_over_s0 + 0 * te, BLUE),
            "σB": (model.sigma_b(te), BOLD_LIKE),
            "σNB": (model.sigma_nb(te), NON_BOLD),
        }
        for name, (values, colour) in curves.items():
            noise.plot(1000 * te, 100 * values, color=colour, label=name)
        noise.plot(
            1000 * at,
            [100 * p["signal"] / p["tsnr_clean"] / s0 for p in points],
            "o",
            color="black",
        )
        noise.set(title="Noise, % of S0", ylim=(0, 130 * model.sigma(te).max()))
        noise.legend(
            ncols=4, handlelength=0.8, columnspacing=0.7, handletextpad=0.4, loc="upper center"
        )
        snr.plot(1000 * te, model.tsnr(te), "black", 1000 * at, tsnr, "ko")
        cnr.plot(1000 * te, model.cnr(te), "black", 1000 * at, at * tsnr, "ko")
        snr.set(title="tSNR")
        cnr.set(title=f"CNR for ΔR{decay_name(run)[1:]} = 1/s")
        for axes in (noise, snr, cnr):
            _mark(axes, model, run)
        cnr.legend(loc="lower right", borderaxespad=1)


def _krueger_table(run: RunRecord, participant: Participant) -> list[Part]:
    rows = []
    for roi in ("GM", "WM") if "GM" in run.rois else ("brain",):
        if model := participant.noise_model(roi, run.name):
            rows.append([f"{roi}, these data", *map(figure, krueger_row(model).values())])
    for tissue in ("phantom",) if run.summary.phantom else ("GM", "WM"):
        rows.append(
            [
                f"{tissue}, Krüger & Glover",
                *(f"{value:g}" for value in KRUEGER_TABLE[tissue].values()),
            ]
        )
    caption = "At TE = 30 ms, with noise in percent of S0. Krüger & Glover (2001) had 3 T, a spiral readout and voxels of 3.4 × 3.4 × 4 mm."
    return [Table(["", *KRUEGER_HEADER[:-1], f"{decay_name(run)}, ms"], rows, caption)]


def echo_times(run: RunRecord, participant: Participant, slices: Slices) -> Section:
    fits = {roi: fit for roi in run.rois if (fit := participant.fit("echo", roi, run.name))}
    if not fits:
        return Section("Echo time")
    name, main = decay_name(run), fits.get(run.main_roi, fits["brain"])
    if main["s0"]["runs"].split(",")[0] != run.name:
        return Section(
            "Echo time",
            [Text(f"Fitted together with {main['s0']['runs'].split(',')[0]}, and shown there.")],
        )
    parts: list[Part] = []
    notes: dict[str, list[str]] = {}
    for parameter, row in main.items():
        if row["note"] and parameter not in ("cnr_combined", "best_te_low", "best_te_high"):
            notes.setdefault(row["note"], []).append(
                _WORDS.get(parameter, parameter)
                + (f" of {percent(row['value'])}" if "misfit" in parameter else "")
            )
    parts += [
        Text(f"{', '.join(names)}: {note}.", "warning" if "misfit" in names[0] else "note")
        for note, names in notes.items()
    ]
    model = participant.noise_model(run.main_roi, run.name)
    if model:
        _curves(parts, run, model, fitted_points(participant, main["s0"]), main["s0"]["value"])
    columns = {
        "s0": ("S0", 1), "t2star": (f"{name}, ms", 1000), "sd_s0": ("SD of S0, %", 100),
        "sd_r2star": (f"SD of R{name[1:]}, 1/s", 1), "rho": ("ρ", 1), "sigma0": ("σ0", 1), "best_te": ("Best TE, ms", 1000),
        "best_te_low": ("Within 5% from, ms", 1000), "best_te_high": ("Within 5% to, ms", 1000),
    }  # fmt: skip
    shown = {
        key: value
        for key, value in columns.items()
        if any(fit[key]["value"] is not None for fit in fits.values())
    }
    rows = [
        [roi, *(with_interval(fit[key], scale) for key, (_, scale) in shown.items())]
        for roi, fit in fits.items()
    ]
    parts.append(
        Table(
            ["Region", *(title for title, _ in shown.values())],
            rows,
            "With 95% intervals, where the run is long enough.",
        )
    )
    if model:
        parts += _krueger_table(run, participant)
        if "tsnr_combined" in main:
            text = (
                f"Optimally combined, the echoes have a tSNR of {with_interval(main['tsnr_combined'])} and a CNR of "
                f"{with_interval(main['cnr_combined'])} for a change of 1/s; one echo at the best TE has {figure(float(model.cnr(model.best_te()[0])))}."
            )
            parts.append(Text(text))
    lead, paths = run.summary.lead_condition, run.paths
    maps = [
        (paths.map(None, "t2star"), f"{name}, ms", 1000.0), (paths.map(None, "s0"), "S0", 1.0),
        (paths.map(lead, "sigmab"), "BOLD-like noise σB", 1.0), (paths.map(lead, "sigmanb"), "Non-BOLD noise σNB", 1.0),
        (paths.map(None, "bestte"), "Best TE, ms", 1000.0),
    ]  # fmt: skip
    draw_maps(
        parts,
        slices,
        maps,
        f"The fit in each voxel; noise is in the image's units, at {words.condition_label(run.lead())}.",
    )
    return Section("Echo time", parts)


def _draw_cnr(
    parts: list[Part], run: RunRecord, model: NoiseModel, fit: dict[str, Row], points: list[Row]
) -> None:
    at, delta = np.array([p["echo_time"] for p in points]), fit["delta_r2star"]["value"]
    te = np.linspace(0.001, 1.25 * at.max(), 200)
    with panels(
        parts,
        "Contrast and CNR in the active region, with the three models that Wu & Li compare.",
        columns=2,
    ) as (left, right):
        left.plot(
            1000 * te,
            100 * np.expm1(-te * delta),
            "black",
            1000 * at,
            [100 * p["contrast"] for p in points],
            "ko",
        )
        left.set(title="ΔS/S, %", xlabel="TE, ms", xlim=(0, None), ylim=(0, None))
        names = ("Menon: thermal alone", "Hyde: BOLD-like alone", "Wu & Li: all")
        for (key, variant), name, colour in zip(
            cnr_models(model).items(), names, (BLUE, BOLD_LIKE, "black"), strict=True
        ):
            if (error := fit[f"rmse_{key}"]["value"]) is not None:
                right.plot(
                    1000 * te,
                    variant.cnr(te, delta),
                    color=colour,
                    label=f"{name}, RMSE {figure(error, 2)}",
                )
        right.plot(1000 * at, [p["cnr"] for p in points], "ko")
        right.set(title="CNR", ylim=(0, 1.45 * right.get_ylim()[1]))
        right.legend(loc="upper right", frameon=True, edgecolor="white", framealpha=1)
        _mark(right, model, run)


def task(run: RunRecord, participant: Participant, slices: Slices) -> Section:
    rows = [row for row in run.rows if row["contrast"] is not None]
    if not rows or not run.summary.task:
        return Section("Task")
    how = "ON minus OFF" if run.summary.task.blocks else "the peak of the modelled response"
    noise = (
        "the periods of rest"
        if run.summary.task.noise_from_rest
        else "the residuals, since there is little rest"
    )
    parts: list[Part] = [
        Text(
            f"{rows[0]['n_voxels']:.0f} voxels respond to the task. Contrast is {how}; noise is from {noise}."
        )
    ]
    draw_outlines(
        parts, slices, {"active": slices.strip(run.paths.mask("active")) > 0}, "The region active."
    )
    table = [
        [
            words.condition_label(row),
            percent(row["contrast"]),
            figure(row["cnr"]),
            figure(row["tsnr"]),
        ]
        for row in rows
    ]
    parts.append(
        Table(
            ["Condition", "Measured ΔS/S", "Measured CNR", "tSNR"],
            table,
            "Unsmoothed means over the active voxels, free of selection bias. CNR is the signal change over the noise.",
        )
    )
    if fit := participant.fit("task", "active", run.name):
        parts.append(
            Text(
                f"As measured, the task changes R{decay_name(run)[1:]} by {with_interval(fit['delta_r2star'])} s⁻¹."
            )
        )
        if "rmse_wu_li" in fit and (model := participant.noise_model("active", run.name)):
            _draw_cnr(
                parts,
                run,
                model,
                fit,
                [
                    p
                    for p in fitted_points(participant, fit["delta_r2star"])
                    if p["cnr"] is not None
                ],
            )
    return Section("Task", parts)
