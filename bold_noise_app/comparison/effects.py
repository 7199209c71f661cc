"""Protocols on equal terms: the smallest effect that the planner predicts for each, in a standard test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..derivatives.participant import Participant
from ..derivatives.region_figures import region_figures
from ..derivatives.run import RunRecord
from ..models.published import USUAL_TE
from ..pilots.measure import pilot_from
from ..planning.calibration import CALIBRATION, Calibration
from ..planning.model import Analysis, predict
from ..planning.pilot import PilotNoise
from ..planning.uncertainty import intervals

CLEAR = 1.05
"""A smaller factor between two protocols is no reason to choose, however sure it is."""


@dataclass(frozen=True)
class Effect:
    """In percent at a TE of 30 ms. Another run lies within ``down`` and ``up`` in its logarithm, at 95%."""

    value: float
    down: float
    up: float

    @property
    def interval(self) -> tuple[float, float]:
        return self.value * math.exp(-self.down), self.value * math.exp(self.up)

    def beats(self, other: "Effect") -> bool:
        """Whether it leads by more than two runs of one protocol differ."""
        gap = math.log(other.value / self.value)
        return gap > max(math.hypot(self.up, other.down) / math.sqrt(2), math.log(CLEAR))

    @classmethod
    def pooled(cls, runs: Sequence["Effect"]) -> "Effect":
        """Chance averages out over runs. What short runs cannot see does not."""
        n = len(runs)
        down = math.hypot(*(run.down for run in runs)) / n
        unseen = sum(math.sqrt(max(run.up**2 - run.down**2, 0)) for run in runs) / n
        return cls(math.prod(run.value ** (1 / n) for run in runs), down, math.hypot(down, unseen))


def standings(beats_second: bool, beaten_by_first: Sequence[bool]) -> list[str]:
    """The standing of each protocol, in the order of their rank."""
    unclear = "no clear difference"
    return [
        "best" if beats_second else unclear,
        *("worse" if beaten else unclear for beaten in beaten_by_first),
    ]


def _pilot(run: RunRecord, roi: str) -> PilotNoise:
    """At its own protocol, a run's effect hardly depends on how much of its noise is thermal."""
    figures = region_figures(run, roi)
    if not figures.lead.snr0:
        lead, *smoothed = (
            replace(row, snr0=math.sqrt(2) * row.tsnr_clean, lam=0.5**0.5 / (row.tsnr_clean or 1))
            for row in (figures.lead, *figures.smoothed)
        )
        figures = replace(figures, lead=replace(lead, sigma0_source="mppca"), smoothed=(*smoothed,))
    return pilot_from(Participant("", [run], []), run, figures)


def smallest_effects(run: RunRecord, roi: str, with_intervals: bool = True) -> dict[float, Effect]:
    """What five minutes of blocks detect in a region's median voxel, at each smoothing that was measured."""
    if roi not in run.all_rois or not (run.lead(roi)["tsnr_clean"] or run.lead(roi)["snr0"]):
        return {}
    pilot, widths = _pilot(run, roi), list(run.by_fwhm(roi))

    def percent(pilot: PilotNoise, constants: Calibration) -> dict[float, float]:
        scan = pilot.acquisition
        return {
            fwhm: 100 * USUAL_TE / predict(pilot, scan, Analysis(fwhm), constants).sensitivity
            for fwhm in widths
        }

    ends = intervals(percent, pilot, same_protocol=True) if with_intervals else {}
    return {
        fwhm: Effect(value, math.log(value / low), math.log(high / value))
        for fwhm, value in percent(pilot, CALIBRATION).items()
        for low, high in [ends.get(fwhm, (value, value))]
        if value > 0
    }
