"""How tSNR levels off across conditions: the figure and the table of Triantafyllou et al."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Row
from ...derivatives.protocols import hardware, saturation_points
from ...derivatives.run import RunRecord
from ...formatting import figure
from ...models.saturation import MODELS, saturation
from ..drawing.colours import BLUE, GREEN, GREY, RED
from ..drawing.plots import panels
from ..page import Part, Section, Table, Text, with_interval

NAMES = dict(
    zip(
        MODELS,
        ("Krüger & Glover", "Triantafyllou, printed tSNR", "Triantafyllou, in quadrature"),
        strict=True,
    )
)
MOST_WITH_TISSUES = 0.75
"""Grey matter is drawn if it has this share of the brain's points. A choice of presentation."""
MANY_POINTS = 50
"""From this many on, points are drawn small. A choice of layout."""


def fitted_groups(
    runs: Sequence[RunRecord], models: Sequence[Row]
) -> list[tuple[tuple, list, dict]]:
    """For the main regions: each group's key, its points, and its rows by (model, parameter)."""
    found = []
    for groups in saturation_points(runs):
        for key, own in groups.items():
            with_tissues = len(groups.get(("GM", *key[1:]), [])) >= MOST_WITH_TISSUES * len(own)
            if key[0] == ("GM" if with_tissues else "brain"):
                wanted = (key[0], key[-1], ",".join(dict.fromkeys(point["run"] for point in own)))
                rows = [
                    r
                    for r in models
                    if r["model"] in MODELS and (r["roi"], r["echo_time"], r["runs"]) == wanted
                ]
                found.append((key, own, {(r["model"], r["parameter"]): r for r in rows}))
    return found


def _draw(parts: list[Part], title: str, points: list, rows: dict) -> None:
    snr0, tsnr = (
        np.array([p[name] for p in points]) for name in ("snr0_unbiased", "tsnr_unbiased")
    )
    grid = np.linspace(0, 1.15 * snr0.max(), 200)
    with panels(
        parts, f"{title}. Each point is one condition of one run.", height=3.6, width=7
    ) as (axes,):
        axes.plot(grid, grid, ":", color=GREY, label="thermal noise alone")
        for model, colour, style in zip(MODELS, (BLUE, RED, GREEN), ("-", "-", "--"), strict=True):
            k = rows.get((model, "sigma_k_ratio"), {}).get("value", 0)
            label = f"{NAMES[model]}, RMSE {figure(rows[model, 'rmse']['value'], 2)}"
            axes.plot(
                grid,
                saturation(model, grid, rows[model, "lambda"]["value"], k),
                style,
                color=colour,
                label=label,
            )
        axes.plot(snr0, tsnr, "o", color="black", ms=5 if snr0.size < MANY_POINTS else 2)
        axes.set(xlim=(0, grid[-1]), ylim=(0, 1.25 * tsnr.max()), xlabel="SNR0", ylabel="tSNR")
        axes.legend(loc="lower right")


def saturation_section(runs: Sequence[RunRecord], models: Sequence[Row]) -> Section:
    parts: list[Part] = []
    for (roi, field, coil, sequence, te), points, rows in fitted_groups(runs, models):
        title = f"{roi}, {hardware(field, coil)}, {sequence}" + (
            f", TE {te * 1000:g} ms" if te else ""
        )
        if not rows:
            continue
        supported = next(model for model in MODELS if rows[model, "rmse"]["note"])
        verdict = (
            "all of the physiological noise grows with the signal"
            if supported == "krueger"
            else "part of the noise, k times the thermal noise, does not grow with the signal"
        )
        parts.append(
            Text(
                f"{title}: the data support the model “{NAMES[supported]}”; {verdict} (F-test, 5%)."
            )
        )
        _draw(parts, title, points, rows)
        table = [
            [
                NAMES[m],
                with_interval(rows[m, "lambda"]),
                with_interval(rows.get((m, "sigma_k_ratio"))),
                figure(rows[m, "rmse"]["value"], 2),
            ]
            for m in MODELS
        ]
        note = rows["triantafyllou", "sigma_k_ratio"]["note"]
        parts.append(
            Table(
                ["Model", "λ", "k = σk/σ0", "RMSE"],
                table,
                f"With 95% intervals{f'; {note}' if note else ''}.",
            )
        )
    return Section("How tSNR levels off", parts, anchor="saturation")
