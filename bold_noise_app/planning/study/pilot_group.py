"""What a group of pilots that did the task tells of the effect, and of its SD between people."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...designs.efficiency import fit_contrast
from ...designs.group import BetweenPeople, between_pilots
from ...models.moments import student
from ...names import find_name
from ..own_plan import own_design, ranked_targets
from ..results import AnalysedParticipant, AnalysedRun
from ..scaling import acquired_protocol, sampling_interval

P = TypeVar("P", bound=AnalysedParticipant)
R = TypeVar("R", bound=AnalysedRun)

WHOLE = ("brain", "GM", "active")
"""The mean of these is no study's measure, so the active voxels stand for them."""


def _in_the_mean(
    run: AnalysedRun, roi: str, weights: Mapping[str, float] | None
) -> tuple[float, float] | None:
    if not ((design := own_design(run)) and (spectrum := run.spectra.get(roi))):
        return None
    if weights:
        own = {find_name(kind, design.kinds) or "": weight for kind, weight in weights.items()}
        if "" in own:
            return None
        design = replace(design, weights=own)
    return fit_contrast(
        design,
        sampling_interval(run),
        spectrum.mean_series,
        lambda hertz: np.interp(hertz, spectrum.hertz, spectrum.of_mean),
    )


def _in_active_voxels(
    participant: AnalysedParticipant, run: AnalysedRun
) -> tuple[float, float] | None:
    fitted = participant.fit("task", "active", run.name).get("delta_r2star")
    if not (fitted and fitted["value"] and fitted["ci_low"] is not None):
        return None
    te = acquired_protocol(run).te or 0
    return -fitted["value"] * te, (fitted["ci_high"] - fitted["ci_low"]) / (2 * 1.96) * te


def between_people(
    pilots: Sequence[tuple[AnalysedParticipant, AnalysedRun]],
    roi: str,
    weights: Mapping[str, float] | None,
) -> BetweenPeople | None:
    """At the pilots' TE. ``weights`` are the contrast's; without them, all against rest."""
    if roi in WHOLE:
        found = [None if weights else _in_active_voxels(*pilot) for pilot in pilots]
    else:
        found = [_in_the_mean(run, roi, weights) for _, run in pilots]
    known = [pair for pair in found if pair]
    return between_pilots([pair[0] for pair in known], [pair[1] for pair in known])


def typical_pilot(pilots: Sequence[tuple[P, R]], roi: str | None) -> tuple[tuple[P, R], float]:
    """The one whose noise in a region is nearest to the group's RMS, and the 95% doubt of that, as a factor."""

    def noise(run: AnalysedRun) -> float | None:
        name = (
            find_name(roi, run.all_rois) if roi else next(iter(ranked_targets(run)), run.main_roi)
        )
        row = run.lead(name) if name else {}
        return (
            1 / row["tsnr_clean"]
            if row.get("tsnr_clean") and row["snr0"] and not run.corrupted
            else None
        )

    known = [(own, pilot) for pilot in pilots if (own := noise(pilot[1]))]
    if len(known) < 2:
        return known[0][1] if known else pilots[0], 1.0
    levels = np.log([own for own, _ in known])
    off = levels - np.log(np.mean(np.exp(2 * levels))) / 2
    nearest = int(np.abs(off).argmin())
    error = student(len(levels) - 1) * levels.std(ddof=1) / len(levels) ** 0.5
    return known[nearest][1], float(np.exp(np.hypot(error, off[nearest])))
