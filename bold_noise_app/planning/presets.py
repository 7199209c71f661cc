"""Where a plan starts without a pilot: the reference head, or a paper's noise."""

import json
import math
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from ..acquisition import USUAL_ECHO_SPACING, Acquisition
from ..designs.colour import MeasuredColour
from ..models.noise import NoiseModel, lam_between, tsnr
from ..models.published import KRUEGER_TE, T1, WU_LI, WU_LI_DELTA_R2STAR, krueger_model
from ..names import require_name
from .calibration import SITE_NOISE, SITE_THERMAL, SPLIT_RANGE, T2STAR_RANGE, WHOLE_BRAIN_MM
from .pilot import PilotNoise, Provenance, RegionMean, SmoothingLevel, VoxelSample
from .uncertainty import with_range

REFERENCE_FILE = "reference_head.json"
REFERENCE_SMOOTHING_MM = 6.0
"""The smoothing that advice is for, as with a pilot that was analysed with the defaults."""


def _protocol(side: float, matrix: int, slices: int, te: float, **settings: Any) -> Acquisition:
    scan = Acquisition((side,) * 3, matrix, slices, (te,), channels=32, **settings)
    return scan.as_scanned()


PROTOCOLS = {
    # A choice: the commonest settings of whole-brain scans without multiband on OpenNeuro.
    "standard": _protocol(
        3.0, 72, 40, 0.03, tr=2.0, flip=77, gap=0.1, acceleration=2, echo_spacing=5.2e-4, bandwidth=2300
    ),
    # Casey et al. (2018); the echo spacing and the bandwidth are those of its Prisma's sidecars.
    "abcd": _protocol(
        2.4, 90, 60, 0.03, tr=0.8, flip=52, multiband=6, echo_spacing=5.1e-4, bandwidth=2778
    ),
    # Uğurbil et al. (2013), and the project's own protocol pages. Phase runs from left to right.
    "hcp": _protocol(
        2.0, 90, 72, 0.0331, tr=0.72, flip=52, multiband=8, echo_spacing=5.8e-4, bandwidth=2290, phase_axis=0
    ),
    # Alfaro-Almagro et al. (2018), table 1, which gives no echo spacing.
    "uk-biobank": _protocol(
        2.4, 88, 64, 0.039, tr=0.735, flip=52, multiband=8, echo_spacing=6.4e-4, assumed=frozenset({"echo_spacing"})
    ),
}  # fmt: skip
"""The protocols at which the reference head is offered. Its own is ``standard``."""


def split_model(snr0: float, tsnr: float, te: float, t2star: float, like: NoiseModel) -> NoiseModel:
    """The model with this SNR0 and tSNR at one TE, whose λ is split as in ``like``."""
    shape = NoiseModel(t2star, like.sd_s0, like.sd_r2star, math.exp(-te / t2star) / snr0)
    return shape.scaled(float(lam_between(tsnr, snr0) / shape.lam(te)), 1)


def split_ranges(
    model: NoiseModel, te: float, t2star_known: bool = False
) -> list[tuple[NoiseModel, NoiseModel]]:
    """What one TE leaves open, at the ends of its range: the split of λ, and T2*."""
    snr0, measured = float(model.snr0(te)), float(model.tsnr(te))
    like = model if model.sd_s0 else krueger_model("GM")

    def variant(t2star: float = 1, bold: float = 1) -> NoiseModel:
        shape = replace(like, sd_r2star=like.sd_r2star * bold)
        return split_model(snr0, measured, te, model.t2star * t2star, shape)

    of_t2star = variant(t2star=1 / T2STAR_RANGE), variant(t2star=T2STAR_RANGE)
    return [
        (variant(bold=1 / SPLIT_RANGE), variant(bold=SPLIT_RANGE)),
        *[of_t2star] * (not t2star_known),
    ]


@cache
def _stored() -> dict[str, Any]:
    return json.loads(files(__package__).joinpath(REFERENCE_FILE).read_text("utf-8"))


def reference_regions() -> list[str]:
    return list(_stored()["regions"])


def reference_head(roi: str = "GM") -> PilotNoise:
    """The noise of a usual adult at 3 T, for a plan that has no pilot.

    Parameters
    ----------
    roi
        ``GM``, ``WM``, ``brain``, or a named region such as ``amygdala``.

    Returns
    -------
    PilotNoise
        The noise at the protocol ``standard``. Its intervals allow for an unknown site.
    """
    roi = require_name(roi, reference_regions(), "--roi", "region")
    return stored_pilot(roi, _stored())


def stored_pilot(roi: str, stored: dict[str, Any]) -> PilotNoise:
    """One region of what ``reference/make_head.py`` writes."""
    scan, own, hertz = PROTOCOLS["standard"], stored["regions"][roi], np.array(stored["hertz"])

    def spectrum(levels: list[float]) -> MeasuredColour:
        return MeasuredColour(hertz, np.array(levels), scan.tr)

    snr0 = own["snr0"] / stored["thermal_scale"]
    like = krueger_model("WM" if roi == "WM" else "GM")
    model = split_model(snr0, float(tsnr(snr0, own["lam"])), scan.te, stored["t2star"], like)
    mean = own["region_mean"]
    pilot = PilotNoise(
        scan,
        model,
        roi,
        t1=T1.get(roi, T1["GM"]),
        averaging=own["averaging"],
        levels=tuple(
            SmoothingLevel(**level | {"spectrum": spectrum(level["spectrum"])})
            for level in own["levels"]
        ),
        region_mean=RegionMean(
            mean["snr0"] / stored["thermal_scale"], mean["lam"], spectrum(mean["spectrum"])
        ),
        drift=stored["drift"],
        voxels=VoxelSample(**{name: np.array(values) for name, values in own["voxels"].items()}),
        share_lost=own["share_lost"],
        depth=own["depth"],
        echo_times=scan.echo_times,
        readout_time=scan.lines * scan.line_time,
        source=Provenance(
            "reference", n_people=stored["people"], averaging="measured", smoothing_measured=True
        ),
    )
    for ends in split_ranges(model, scan.te):
        pilot = with_range(pilot, model=ends)
    return _at_unknown_site(pilot)


def _at_unknown_site(pilot: PilotNoise) -> PilotNoise:
    """Coils differ in thermal noise, and people in their physiology and motion."""
    plain = replace(pilot, alternatives=())

    def at(physiological: float, thermal: float) -> PilotNoise:
        mean = plain.region_mean and replace(
            plain.region_mean, lam=plain.region_mean.lam * physiological
        )
        if mean:
            mean = replace(mean, snr0=mean.snr0 / thermal)
        model = plain.model.scaled(physiological, thermal)
        return replace(plain, model=model, region_mean=mean, drift=plain.drift * physiological)

    (quiet, noisy), (good_coil, poor_coil) = SITE_NOISE, SITE_THERMAL
    ends = (at(quiet, quiet), at(noisy, noisy)), (at(1, good_coil), at(1, poor_coil))
    return replace(pilot, alternatives=(*pilot.alternatives, *ends))


def _paper(
    name: str,
    model: NoiseModel,
    voxel_mm: tuple[float, ...],
    tr: float,
    flip: float | None,
    **fields: Any,
) -> PilotNoise:
    """A paper's noise, with the lines and slices of a usual scanner."""
    scan = Acquisition(
        voxel_mm,
        64,
        round(WHOLE_BRAIN_MM / voxel_mm[2]),
        (KRUEGER_TE,),
        tr,
        flip,
        echo_spacing=USUAL_ECHO_SPACING,
        assumed=frozenset({"matrix", "echo_spacing"}),
    )
    return PilotNoise(scan, model, source=Provenance("paper", name, effect="paper"), **fields)


PAPERS = {
    **{
        f"krueger-{tissue.lower()}": _paper(
            f"{tissue} in Krüger & Glover (2001)",
            krueger_model(tissue),
            (3.4375, 3.4375, 4.0),
            3.0,
            90.0,
            t1=T1[tissue],
            echo_times=(0.009, 0.096),
        )
        for tissue in ("GM", "WM")
    },
    "wu-li": _paper(
        "the active voxels of Wu & Li",
        WU_LI,
        (3.125, 3.125, 3.0),
        0.5,
        None,
        delta_r2star=WU_LI_DELTA_R2STAR,
        echo_times=(0.03, 0.09),
    ),
}
