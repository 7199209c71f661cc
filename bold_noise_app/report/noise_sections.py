"""The sections that every run has: regions, budget, the tSNR curve, maps and motion."""

import numpy as np

from ..derivatives.run import RunRecord
from ..models.noise import tsnr
from . import words
from .colours import GREY, NOISE
from .maps import Slices, draw_maps, draw_regions
from .page import Part, Section, Table, Text, figure, percent
from .plots import panels

MOST_DRAWN = 6


def acquisition(run: RunRecord) -> Text:
    summary, row = run.summary, run.lead()
    voxel = " × ".join(f"{row[f'voxel_{axis}']:.3g}" for axis in "xyz")
    facts = [
        summary.scanner,
        row["field_strength"] and f"{row['field_strength']:g} T",
        row["sequence"],
        f"{' × '.join(map(str, summary.shape))} voxels of {voxel} mm",
        f"TR {row['repetition_time']:g} s",
        f"{summary.n_volumes} volumes, after leaving out {summary.n_dummy_volumes} dummy "
        f"and {summary.n_norf_volumes} no-RF volumes",
    ]
    return Text("; ".join(filter(None, facts)) + ".", "note")


def regions_table(run: RunRecord) -> Section:
    rows = [
        [
            row["roi"], words.condition_label(row), f"{row['n_voxels']:.0f}", figure(row["signal"]),
            figure(row["tsnr"]), figure(row["snr0"]), figure(row["lambda"], 2),
            figure(row["physio_ratio"], 2), words.limit(row),
        ]
        for row in run.rows
    ]  # fmt: skip
    header = ["Region", "Condition", "Voxels", "Signal", "tSNR", "SNR0", "λ", "σP/σ0", "Limited by"]
    caption = (
        "tSNR is the signal over all its noise in time; SNR0 is the signal over thermal noise (σ0) "
        "alone. λ is physiological noise (σP) as a fraction of the signal, and tSNR cannot pass 1/λ."
    )
    return Section("Region by region", [Table(header, rows, caption)])


def budget(run: RunRecord) -> Section:
    rows = [row for row in run.lead_rows if row["share_thermal"] is not None][:MOST_DRAWN]
    parts: list[Part] = []
    if rows:
        shares = {name: [row[f"share_{name}"] or 0 for row in rows] for name in NOISE}
        shares = {name: values for name, values in shares.items() if any(values)}
        caption = (
            f"Shares of the variance before the regression, at {words.condition_label(rows[0])}. "
            "Only thermal and physiological noise remain after it, and count against tSNR."
        )
        with panels(parts, caption, height=1.0 + 0.36 * len(rows)) as (axes,):
            left = np.zeros(len(rows))
            for name, values in shares.items():
                bars = axes.barh(
                    range(len(rows)),
                    100 * np.array(values),
                    left=left,
                    color=NOISE[name],
                    label=name,
                )
                labels = [percent(v) if v >= 0.045 else "" for v in values]
                axes.bar_label(
                    bars,
                    labels,
                    label_type="center",
                    color="white" if name in ("thermal", "artefact") else "black",
                )
                left += 100 * np.array(values)
            axes.set_yticks(range(len(rows)), [row["roi"][:9] for row in rows])
            axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel="percent of the variance")
            axes.legend(ncols=7, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    return Section("Noise budget", parts)


def curve(run: RunRecord) -> Section:
    rows = [row for row in run.lead_rows if row["lambda"] is not None][:MOST_DRAWN]
    parts: list[Part] = []
    if rows:
        caption = (
            "Each point is a region of this run, on the curve that its λ implies (Krüger & Glover "
            "2001). Where the curve is steep, more signal raises tSNR; where it is flat, it does "
            "not. A tick marks where physiological noise equals thermal noise."
        )
        snr0 = np.linspace(0, 2.5 * max(row["snr0"] for row in rows), 200)
        with panels(parts, caption, height=3.6, width=7) as (axes,):
            for row in rows:
                (line,) = axes.plot(snr0, tsnr(snr0, row["lambda"]), lw=1.2)
                axes.plot(
                    row["snr0"],
                    row["tsnr_clean"],
                    "o",
                    color=line.get_color(),
                    label=" " + row["roi"][:24],
                )
                if row["lambda"]:
                    axes.plot(
                        1 / row["lambda"],
                        0.5**0.5 / row["lambda"],
                        "|",
                        color=line.get_color(),
                        ms=10,
                    )
            axes.plot(snr0, snr0, ":", color=GREY, label="thermal noise alone")
            axes.set(
                xlim=(0, snr0[-1]),
                ylim=(0, 1.9 * max(row["tsnr_clean"] for row in rows)),
                xlabel="SNR0",
                ylabel="tSNR",
            )
            axes.legend(loc="upper left")
    return Section("Place on the tSNR–SNR0 curve", parts)


def maps(run: RunRecord, slices: Slices) -> Section:
    parts: list[Part] = []
    titles = {
        "tsnr": "tSNR",
        "sigma0": "Thermal noise σ0",
        "snr0": "SNR0",
        "lambda": "Physiological noise λ, % of the signal",
    }
    lead = run.summary.lead_condition
    entries = [
        (run.paths.map(lead, name), title, 100.0 if name == "lambda" else 1.0)
        for name, title in titles.items()
    ]
    draw_maps(parts, slices, entries, f"Maps at {words.condition_label(run.lead())}.")
    draw_regions(parts, run)
    return Section("Maps and regions", parts)
