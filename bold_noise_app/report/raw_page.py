"""The report of ``bold-noise-snr0``."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..formatting import figure
from .drawing.charts import Tile, tiles
from .drawing.plots import panels
from .drawing.rasters import VIRIDIS, raster
from .page import Part, Section, Text, render

_TITLES = {
    "snr0": "SNR0, root sum of squares",
    "snr0_whitened": "SNR0, whitened",
    "tsnr": "tSNR over the repetitions",
}
OBJECT_LEVEL = 0.1
"""Of the 99th percentile of SNR0: brighter pixels count as the object. A rule of thumb."""


def raw_page(name: str | None, maps: dict[str, Array], noise: dict[str, Any]) -> str:
    """A file that names its participant has no ``name`` here, since it may be called after them."""
    bright = maps["snr0"] >= OBJECT_LEVEL * np.percentile(maps["snr0"], 99)
    level = {key: np.nanmedian(values[bright]) for key, values in maps.items()}
    parts: list[Part] = [
        Text(
            f"In the object, the median SNR0 is {figure(level['snr0'])} with the root sum of squares, and "
            f"{figure(level['snr0_whitened'])} when the channels are whitened first. The noise scan has "
            f"{noise['noise_samples']} samples a channel, so these are good to about "
            f"{100 * noise['snr0_error']:.1f}% (one SD)."
        ),
        *(Text(warning, "warning") for warning in noise["warnings"]),
    ]
    if noise["acceleration"] > 1:
        parts.append(
            Text(
                f"It is accelerated by {noise['acceleration']}, with a median g-factor of {level['gfactor']:.2f}. Unfolding (SENSE) whitens the channels, so the two maps of SNR0 are one."
            )
        )
    if noise["lines"] * noise["acceleration"] < noise["matrix_lines"] - noise["acceleration"]:
        parts.append(
            Text(
                f"It has {noise['lines']} lines, and a matrix of {noise['matrix_lines']}. The missing edge of k-space is filled with zeros, which blurs the image and raises SNR0."
            )
        )
    if "tsnr" in maps:
        text = (
            f"Over {noise['repetitions']} repetitions, tSNR is {np.nanmedian(maps['tsnr'][bright] / maps['snr0'][bright]):.2f} "
            "times SNR0. For a still object well above the noise floor, the two are equal; what is missing is instability or physiology."
        )
        parts.append(Text(text))
    in_snr_units = {key: values for key, values in maps.items() if key in _TITLES}
    with panels(parts, "The middle slice.", columns=len(in_snr_units)) as row:
        for axes, (key, values) in zip(row, in_snr_units.items(), strict=True):
            top = np.percentile(maps["snr0_whitened"], 99.5)
            shown = axes.imshow(
                values[..., values.shape[2] // 2].T, origin="lower", vmin=0, vmax=top
            )
            axes.set(title=_TITLES[key], xticks=[], yticks=[])
        row[0].figure.colorbar(shown, ax=list(row), shrink=0.8)
    image, g_factor = (
        maps[key][..., maps[key].shape[2] // 2].T for key in ("magnitude", "gfactor")
    )
    top, aspect = np.percentile(image, 99.5), image.shape[1] / image.shape[0]
    drawn = [
        Tile(raster(image, 0, top), "The image", aspect),
        Tile(raster(image, 0, top / 10), "Ten times as bright, to show ghosts", aspect),
    ]
    if noise["acceleration"] > 1:
        most = np.percentile(maps["gfactor"][bright], 99)
        drawn.append(
            Tile(
                raster(np.where(g_factor > 0, g_factor, np.nan), 1, most, VIRIDIS),
                f"g-factor, from 1 to {most:.2f}",
                aspect,
            )
        )
    parts.append(
        tiles(drawn, "The middle slice" + ", at the first echo" * (noise["echoes"] > 1) + ".")
    )
    channels: list[Part] = []
    with panels(
        channels, "The noise of each channel, and how the channels share it.", columns=2
    ) as (left, right):
        left.bar(range(noise["channels"]), noise["channel_sd"])
        left.set(title="Noise SD", xlabel="channel")
        right.figure.colorbar(right.imshow(noise["correlation"], vmin=0, vmax=1), ax=right)
        right.set(title="Correlation, magnitude", xlabel="channel")
    method = (
        "Images were reconstructed in SNR units (Kellman P, McVeigh ER, Magn Reson Med 54:1439, 2005), with a noise "
        f"bandwidth of {noise['noise_bandwidth']:.2f} and a ratio of dwell times of {noise['dwell_time_ratio']:.2f}."
    )
    return render(
        f"SNR0 of {name or 'raw data'}",
        [
            Section("In short", parts),
            Section("Channels", channels),
            Section("Methods", [Text(method)]),
        ],
    )
