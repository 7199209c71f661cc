"""What a protocol that has not been acquired would give, and how sure that is."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..models.noise import TE_GRID, NoiseModel, peak
from ..models.published import USUAL_TE
from ..models.readout import PAPER_VOXEL_MM, Readout
from ..models.trajectory import Pattern, Timing, timing
from .encoding import Console
from .pilot import Pilot, Protocol
from .planned import Planned, plan_scan
from .power import Test, inflation

USUAL_DELTA_R2STAR = 0.01 / USUAL_TE
"""The effect that is planned for if none is known: 1% at the usual echo time."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A protocol, seen from a pilot. What ``wanted`` leaves open stays as in the pilot."""

    pilot: Pilot
    wanted: Protocol = Protocol()
    test: Test = Test()
    readout: Readout | None = None
    pattern: Pattern = field(default_factory=Pattern)
    volumes: int | None = None
    console: Console | None = None
    """If given, the sampling time and the g-factor follow from it, and not from ``wanted``."""

    @cached_property
    def scan(self) -> Planned:
        if self.console is None:
            return Planned(None, self.wanted.readout_ratio, self.wanted.g_factor)
        return plan_scan(
            self.pilot, self.console, self.wanted.voxel_mm or self.pilot.protocol.voxel_mm
        )

    @cached_property
    def protocol(self) -> Protocol:
        """A TE that was not asked for, and that the readout cannot reach, becomes the best one."""
        protocol = self.wanted.filled_from(self.pilot.protocol).filled_from(Protocol(USUAL_TE))
        protocol = replace(
            protocol, readout_ratio=self.scan.readout_ratio, g_factor=self.scan.g_factor
        )
        if self.scan.encoding:
            protocol = replace(protocol, excitations=self.scan.encoding.excitations)
        if self.wanted.te is None and (protocol.te or 0) < self.timing.earliest:
            return replace(protocol, te=self.timing.best_te(self.pilot.model.t2star))
        return protocol

    @property
    def te(self) -> float:
        return self.protocol.te or USUAL_TE

    @property
    def in_plane_mm(self) -> tuple[float, float]:
        """What sets the edge of k-space."""
        own = None if self.pattern.mask is None else self.pattern.voxel_mm
        x, y, *_ = (
            self.wanted.voxel_mm or self.pilot.protocol.voxel_mm or own or (PAPER_VOXEL_MM,) * 2
        )
        return x, y

    @cached_property
    def timing(self) -> Timing:
        if self.readout is None:
            return Timing()
        return timing(self.readout, self.pattern, self.in_plane_mm, self.pilot.model.t2star)

    @property
    def sampled_ratio(self) -> float | None:
        """The length of ``readout``, with all its shots, over that of the pilot's."""
        if not (self.readout and self.pilot.readout_time):
            return None
        return self.timing.duration * (self.readout.shots or 1) / self.pilot.readout_time

    @cached_property
    def model(self) -> NoiseModel:
        return self.pilot.at(self.protocol)

    def unit_cnr(self, te: ArrayLike) -> Array:
        """CNR for ΔR2* = 1/s. The echoes of a readout are averaged, and so is their noise."""
        model, echoes = self.model, [np.add(te, time) for time in self.timing.echoes]
        shared = sum(
            model.shared(a, b) * model.decay(a) * model.decay(b) for a in echoes for b in echoes
        )
        noise = np.sqrt(shared + len(echoes) * model.sigma0_over_s0**2) / len(echoes)
        return self.timing.contrast(te, model.t2star) / self.timing.sampled / noise

    @cached_property
    def best_te(self) -> tuple[float, float, float]:
        """The TE of the highest CNR, and the range within 5% of it."""
        te = TE_GRID + max(self.timing.earliest - TE_GRID[0], 0)
        with np.errstate(all="ignore"):
            curve = self.unit_cnr(te)
        if not np.isfinite(curve[0]) or not self.model.sigma0_over_s0:
            return (math.nan,) * 3
        return peak(te, np.nan_to_num(curve, posinf=0))

    @property
    def physio_ratio(self) -> float:
        with np.errstate(all="ignore"):
            return float(np.minimum(self.model.lam(self.te) * self.model.snr0(self.te), 1e9))

    @property
    def effect(self) -> float:
        """ΔS/S at the planned TE. Unless it is given, it grows with TE."""
        return self.test.effect or self.te * abs(self.pilot.delta_r2star or USUAL_DELTA_R2STAR)

    @cached_property
    def inflation(self) -> float:
        pilot, tr = self.pilot, self.protocol.tr or 2.0
        memory, least_share = pilot.persistence(self.protocol)
        share = max(1 - 1 / (1 + self.physio_ratio**2), least_share)
        return inflation(share, memory ** (tr / (pilot.interval or tr)), self.test.block / tr)

    @property
    def balance_voxel(self) -> float:
        """The side of the cube in which physiological noise equals thermal (Bodurka et al. 2007)."""
        own = self.pilot.protocol
        cube = own.voxel_mm and (own.volume ** (1 / 3),) * 3
        ratio = replace(
            self, wanted=replace(self.protocol, voxel_mm=cube, fwhm_mm=0), readout=None
        ).physio_ratio
        if not 1e-9 < ratio < 1e9:
            return math.nan
        growth = 5 / 6 if self.scan.follows_matrix else 1  # Of SNR0 with the volume.
        power = max(growth - self.pilot.exponent(ratio < 1), 0.05)
        return (own.volume * ratio ** (-1 / power)) ** (1 / 3)

    @property
    def lowest_flip(self) -> float:
        """The flip angle at which the two kinds of noise are equal (Gonzalez-Castillo et al. 2011)."""
        flip, tr = self.protocol.flip, self.protocol.pulse_interval
        if not (self.pilot.protocol.flip and tr and 1e-9 < self.physio_ratio < 1e9):
            return math.nan
        needed, left = self.pilot.steady_state(flip, tr) / self.physio_ratio, self.pilot.relaxed(tr)
        sine = needed / math.hypot(1 - abs(left), needed * left)
        return (
            math.degrees(math.asin(sine) - math.atan2(needed * left, 1 - abs(left)))
            if sine <= 1
            else math.nan
        )

    @property
    def typical_cnr(self) -> float:
        """The median voxel's, for ΔR2* = 1/s."""
        return float(self.unit_cnr(self.te)) * self.pilot.typical(self.protocol)

    @property
    def reachable(self) -> tuple[bool, bool]:
        """Whether the lines fit before the TE, and the slices into the TR."""
        tr = self.protocol.tr or math.inf
        return self.te >= self.scan.shortest_te - 5e-4, 1.01 * tr >= self.scan.shortest_tr(self.te)

    def _detection(self) -> dict[str, Array | float]:
        """CNR, if the size of the effect is known, and what the typical voxel needs to detect it."""
        unit, delta = self.unit_cnr(self.te), self.pilot.delta_r2star
        typical = np.float64(self.effect * self.typical_cnr / self.te)
        usable = float(typical) if 1e-9 < typical < 1e9 else math.nan
        smallest = self.test.smallest_cnr(self.volumes or 0, self.inflation)
        known = self.effect * unit / self.te if self.test.effect else math.nan
        return {
            "cnr": abs(delta) * unit if delta else known,
            "volumes_needed": np.ceil(self.test.volumes_needed(usable, self.inflation)),
            "smallest_effect_percent": 100 * self.effect / typical * smallest,
        }

    @property
    def variants(self) -> list[list["Plan"]]:
        """For each uncertain input, the plan at the two ends of its 95% interval."""
        pairs = [[replace(self, pilot=end) for end in pair] for pair in self.pilot.doubts]
        if self.console and self.scan.doubt > 1e-6:
            ends = self.scan.g_factor * np.exp([-self.scan.doubt, self.scan.doubt])
            pairs.append([replace(self, console=replace(self.console, g_factor=g)) for g in ends])
        return pairs

    @cached_property
    def values(self) -> dict[str, float]:
        """Every prediction, with NaN for what cannot be told."""
        model, tr = self.model, self.protocol.pulse_interval
        te = self.te if self.timing.reaches(self.te) else math.nan
        contrast_te = self.timing.best_te(model.t2star) if self.readout else math.nan
        with np.errstate(all="ignore"):
            values = {
                "tsnr": model.tsnr(te),
                "snr0": model.snr0(te),
                "lambda": model.lam(te),
                **self._detection(),
                "best_te_ms": 1000 * self.best_te[0],
                "lowest_flip_deg": self.lowest_flip,
                "best_flip_deg": self.pilot.ernst_angle(tr) if tr else math.nan,
                "balance_voxel_mm": self.balance_voxel,
                "contrast_best_te_ms": 1000 * contrast_te,
            }
        return {name: float(v) if np.isfinite(v) else math.nan for name, v in values.items()}

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """At 95%: the pilot's doubts are tried one at a time, and their effects added in quadrature."""
        if not (ends := [[end.values for end in pair] for pair in self.variants]):
            return {}
        intervals = {}
        for name, value in self.values.items():
            if value > 0:
                with np.errstate(divide="ignore"):
                    shifts = np.log([[end[name] / value for end in pair] for pair in ends])
                down, up = (
                    np.linalg.norm(f.reduce(shifts, axis=1, initial=0)) for f in (np.fmin, np.fmax)
                )
                intervals[name] = value * math.exp(-down), value * math.exp(up)
        return intervals
