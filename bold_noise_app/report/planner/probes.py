"""A plan at other settings, asked as a black box."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from ...models.trajectory import Timing
from ...planning.encoding import Console
from ...planning.plan import Plan
from ...planning.planned import Planned
from .tables import ln

DROWNED = 1e3
"""A probe with so much more thermal noise has, in effect, no other."""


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
    noise: float
    """The typical voxel's noise, in percent of the signal and as the pilot's voxel shows effects, times tSNR."""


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
        ln(100 * series.tsnr / plan.typical_tsnr / plan.partial_volume),
    )


class Probes:
    """A plan, unsmoothed. A setting that is ``None`` stays the plan's own."""

    def __init__(self, plan: Plan) -> None:
        protocol = plan.protocol
        self.console = plan.console or Console(
            readout_ratio=plan.scan.readout_ratio, g_factor=plan.scan.g_factor
        )
        self.plan = replace(
            plan,
            wanted=replace(plan.wanted, te=protocol.te, tr=protocol.tr),
            console=self.console,
            design=plan.task,
            volumes=None,
        )
        self._uniform = replace(plan.pilot, field=None)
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
        g_factor: float | None = None,
        dropout: bool = True,
    ) -> Plan:
        own = self.plan.wanted
        wanted = replace(
            own,
            te=te_ms / 1000 if te_ms else own.te,
            voxel_mm=(side,) * 3 if side else own.voxel_mm,
            fwhm_mm=fwhm_mm,
        )
        probe = replace(
            self.plan,
            wanted=wanted,
            pilot=self.plan.pilot if dropout else self._uniform,
            console=replace(self.console, g_factor=g_factor) if g_factor else self.console,
        )
        # Both are slow, and follow the voxel alone. A TE out of reach would leave holes in the tables.
        scan = self.scan(side)
        vars(probe)["scan"] = replace(scan, g_factor=g_factor) if g_factor else scan
        if probe.readout:
            vars(probe)["timing"] = replace(self.timing(side), earliest=0)
        return probe

    def _drowned(
        self,
        side: float | None = None,
        te_ms: float | None = None,
        fwhm_mm: float = 0,
        dropout: bool = True,
    ) -> Reading:
        """In thermal noise alone, so that nothing in it depends on the physiological ratio."""
        size = (side / self.side) ** 3 if side else 1
        g_factor = DROWNED * size * max(self.plan.physio_ratio, 1)
        return read(self.at(side, te_ms, fwhm_mm, g_factor, dropout))
