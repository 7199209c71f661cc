"""A run's maps, packed for the page's viewer of three planes."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
from isal import isal_zlib

from ...arrays import Array
from ...derivatives.files import plain
from ...derivatives.run import RunRecord
from ..page import Widget
from .colours import NAMED, region_colours
from .maps import Slices, brightest_image, label_names, top_of
from .rasters import GREYS, VIRIDIS

LEVELS_AN_OCTAVE, LEVEL_OF_TOP = 128, 2048
"""Values are stored by their logarithm, to within 0.3%."""


def _packed(levels: Array) -> str:
    """The low bytes and then the high ones, which compress better apart."""
    planes = np.ascontiguousarray(levels, "<u2").reshape(-1, 1).view(np.uint8).T
    return base64.b64encode(isal_zlib.compress(planes.tobytes(), 2)).decode()


def _layer(title: str, values: Array, inside: Array, ramp: tuple[str, ...]) -> dict[str, Any]:
    top, known = top_of(values[inside]), values > 0
    levels = np.zeros(values.shape, np.uint16)
    levels[known] = np.rint(LEVEL_OF_TOP + LEVELS_AN_OCTAVE * np.log2(values[known] / top)).clip(
        1, 2**16 - 1
    )
    return {"title": title, "top": top, "ramp": ramp, "packed": _packed(levels)}


def _labels(title: str, path: Path, slices: Slices) -> dict[str, Any]:
    names, colours = label_names(path), region_colours(slices.run.rois)
    volume, indices = slices.volume(path), np.array(sorted(names))
    levels = np.where(volume > 0, np.searchsorted(indices, volume) + 1, 0)
    ordered = [names[index] for index in indices]
    ramp = [GREYS[0], *(colours.get(name, NAMED[i % len(NAMED)]) for i, name in enumerate(ordered))]
    return {
        "title": title,
        "top": 1,
        "ramp": ramp,
        "names": ["", *ordered],
        "packed": _packed(levels),
    }


def _maps(run: RunRecord) -> list[tuple[Path, str, float]]:
    paths, lead, fwhm = run.paths, run.summary.lead_condition, run.fwhm_mm
    return [
        (paths.map(lead, "tsnr"), "tSNR", 1),
        *[(run.tsnr_map(fwhm), f"tSNR after {fwhm:g} mm of smoothing", 1.0)] * bool(fwhm),
        (paths.map(lead, "sigma0"), "Thermal noise σ0", 1),
        (paths.map(lead, "snr0"), "SNR0", 1),
        (paths.map(lead, "lambda"), "Physiological noise λ, % of the signal", 100),
        (paths.map(lead, "signalkept"), "Signal kept, %", 100),
        (paths.map(lead, "cardiac"), "Cardiac SD", 1),
        (paths.map(lead, "respiratory"), "Respiratory SD", 1),
        (paths.map(None, "t2star"), "T2* or T2, ms", 1000),
        (paths.map(lead, "sigmab"), "BOLD-like noise σB", 1),
        (paths.map(lead, "sigmanb"), "Non-BOLD noise σNB", 1),
        (paths.map(None, "bestte"), "Best TE, ms", 1000),
    ]


def viewer(run: RunRecord, slices: Slices) -> Widget:
    layers = [
        _layer(
            title,
            slices.volume(path) * scale * (slices.inside | ("kept" in title)),
            slices.inside,
            VIRIDIS,
        )
        for path, title, scale in _maps(run)
        if path.exists()
    ]
    layers.append(_layer("Mean image", slices.volume(brightest_image(run)), slices.inside, GREYS))
    for desc, title in (("rois", "Regions"), ("atlas", "Atlas"), ("regions", "Named regions")):
        if run.paths.labels(desc).exists():
            layers.append(_labels(title, run.paths.labels(desc), slices))
    inputs = {
        "shape": slices.inside.shape,
        "voxel": slices.voxel_mm,
        "affine": slices.affine[:3],
        "start": np.minimum(slices.middle + (3, 0, 0), np.subtract(slices.inside.shape, 1)),
        "layers": layers,
        "levelsAnOctave": LEVELS_AN_OCTAVE,
        "levelOfTop": LEVEL_OF_TOP,
    }
    return Widget("viewer", {"inputs": plain(inputs)})
