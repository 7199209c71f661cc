"""A plan at other settings, asked as a black box."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from ...models.trajectory import Timing
from ...planning.encoding import Console
from ...planning.plan import Plan
from ...planning.planned import Planned
from ...planning.power import FIVE_MINUTES
from .tables import ln

DROWNED = 1e3
"""A probe with so much more thermal noise has, in effect, no other."""


def smallest_effect(plan: Plan) -> float:
    """In percent. All that the page knows of detection is read here."""
    return float(plan._detection()["smallest_effect_percent"])


class Reading(NamedTuple):
    """Logarithms of what a probe gives, in factors that hardly depend on each other."""

    snr0: float
    """At a g-factor of one."""
    lam: float
    filled: float
    kept: float
    echo_time: float
    effect: float
    contrast: float
    """CNR over tSNR."""
    detection: float
    """The smallest effect, times tSNR and the root of the volumes."""


def read(plan: Plan) -> Reading:
    series, delta = plan.series, plan.pilot.delta_r2star
    cnr = plan.mean_cnr * (abs(delta) if delta else plan.effect / plan.te)
    return Reading(
        ln(series.snr0 * plan.scan.g_factor),
        ln(series.lam),
        ln(series.filled),
        ln(series.kept),
        ln(plan.te),
        ln(100 * plan.effect),
        ln(cnr) - ln(series.tsnr),
        ln(smallest_effect(plan) * series.tsnr * math.sqrt(plan.volumes or 0)),
    )


class Probes:
    """Five minutes of a plan, unsmoothed. A setting that is ``None`` stays the plan's own."""

    def __init__(self, plan: Plan) -> None:
        protocol = plan.protocol
        self.console = plan.console or Console(
            readout_ratio=plan.scan.readout_ratio, g_factor=plan.scan.g_factor
        )
        self.plan = replace(
            plan,
            wanted=replace(plan.wanted, te=protocol.te, tr=protocol.tr),
            console=self.console,
        )
        self.side = protocol.volume ** (1 / 3)
        self.timing, self.scan = cache(self._timing), cache(self._scan)
        self.drowned = cache(self._drowned)

    def _sized(self, side: float | None) -> Plan:
        if side is None:
            return self.plan
        return replace(self.plan, wanted=replace(self.plan.wanted, voxel_mm=(side,) * 3))

    def _timing(self, side: float | None) -> Timing:
        return self._sized(side).timing

    def _scan(self, side: float | None, multiband: float | None = None) -> Planned:
        console = replace(self.console, multiband=int(multiband)) if multiband else self.console
        return replace(self._sized(side), console=console).scan

    def at(
        self,
        side: float | None = None,
        te_ms: float | None = None,
        fwhm_mm: float = 0,
        tr: float | None = None,
        volumes: float | None = None,
        g_factor: float | None = None,
    ) -> Plan:
        own = self.plan.wanted
        wanted = replace(
            own,
            te=te_ms / 1000 if te_ms else own.te,
            voxel_mm=(side,) * 3 if side else own.voxel_mm,
            tr=tr or own.tr,
            fwhm_mm=fwhm_mm,
        )
        probe = replace(
            self.plan,
            wanted=wanted,
            volumes=round(volumes or FIVE_MINUTES / (wanted.tr or 2)),
            console=replace(self.console, g_factor=g_factor) if g_factor else self.console,
        )
        # Both are slow, and follow the voxel alone. A TE out of reach would leave holes in the tables.
        scan = self.scan(side)
        vars(probe)["scan"] = replace(scan, g_factor=g_factor) if g_factor else scan
        if probe.readout:
            vars(probe)["timing"] = replace(self.timing(side), earliest=0)
        return probe

    def _drowned(
        self, side: float | None = None, te_ms: float | None = None, fwhm_mm: float = 0
    ) -> Reading:
        """In thermal noise alone, so that nothing in it depends on the physiological ratio."""
        size = (side / self.side) ** 3 if side else 1
        g_factor = DROWNED * size * max(self.plan.physio_ratio, 1)
        return read(self.at(side, te_ms, fwhm_mm, g_factor=g_factor))
