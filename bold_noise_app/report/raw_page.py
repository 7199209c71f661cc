"""The report of ``bold-noise-snr0``."""

from typing import Any

import numpy as np

from ..arrays import Array
from .page import Part, Section, Text, figure, render
from .plots import panels

_TITLES = {
    "snr0": "SNR0, root sum of squares",
    "snr0_whitened": "SNR0, whitened",
    "tsnr": "tSNR over the repetitions",
}


def raw_page(name: str, maps: dict[str, Array], noise: dict[str, Any]) -> str:
    bright = maps["snr0"] >= 0.1 * np.percentile(maps["snr0"], 99)
    level = {key: np.median(values[bright]) for key, values in maps.items()}
    parts: list[Part] = [
        Text(
            f"In the object, the median SNR0 is {figure(level['snr0'])} with the root sum of squares, and "
            f"{figure(level['snr0_whitened'])} when the channels are whitened first. The noise scan has "
            f"{noise['noise_samples']} samples a channel, so these are good to about "
            f"{100 / np.sqrt(noise['noise_samples']):.1f}%."
        )
    ]
    if "tsnr" in maps:
        text = (
            f"Over {noise['repetitions']} repetitions, tSNR is {np.median(maps['tsnr'][bright] / maps['snr0'][bright]):.2f} "
            "times SNR0. For a still object well above the noise floor, the two are equal; what is missing is instability or physiology."
        )
        parts.append(Text(text))
    with panels(parts, "The middle slice.", columns=len(maps)) as row:
        for axes, (key, values) in zip(row, maps.items(), strict=True):
            top = np.percentile(maps["snr0_whitened"], 99.5)
            shown = axes.imshow(
                values[..., values.shape[2] // 2].T, origin="lower", vmin=0, vmax=top
            )
            axes.set(title=_TITLES[key], xticks=[], yticks=[])
        row[0].figure.colorbar(shown, ax=list(row), shrink=0.8)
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
        f"SNR0 of {name}",
        [
            Section("In short", parts),
            Section("Channels", channels),
            Section("Methods", [Text(method)]),
        ],
    )
