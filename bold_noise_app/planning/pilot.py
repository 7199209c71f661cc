"""A scan whose noise is known, and its noise at another protocol. NaN is unknown."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..designs.colour import Autoregressive, Colour, Mixture
from ..models.noise import NoiseModel
from ..models.published import KRUEGER_TE, T1, WU_LI, WU_LI_DELTA_R2STAR, krueger_model
from ..uncertainty.short_runs import SLOW_S
from .encoding import USUAL_LINE, Encoding
from .g_factor import WHOLE_BRAIN_MM
from .region_field import RegionField
from .smoothing import SmoothingCurve, white_gain
from .study.pulse import BodyRhythm

UNKNOWN = NoiseModel(math.nan, math.nan, math.nan, math.nan)
SLOW = Autoregressive(math.exp(-1), SLOW_S)
OWN_EFFECT = "ΔR2* is that of the pilot's active voxels"
T1_DOUBT = 1.15
AVERAGING_DOUBT = 0.08


@dataclass(frozen=True)
class Protocol:
    """The choices at the scanner."""

    te: float | None = None
    voxel_mm: tuple[float, ...] | None = None
    flip: float | None = None
    tr: float | None = None
    readout_ratio: float = 1.0
    """The sampling time over the pilot's."""
    excitations: float | None = None
    """How often a voxel is excited for one volume, if more than once."""

    g_factor: float = 1.0
    """The noise that acceleration adds, over that in the pilot."""
    fwhm_mm: float = 0.0
    """Of the analysis' smoothing."""
    echo_times: tuple[float, ...] = ()
    """Of a multi-echo scan, in place of ``te``."""
    fourier_gain: float = 1.0
    """What the reconstruction of partial Fourier does to SNR0, over that in the pilot."""

    @property
    def white_gain(self) -> float:
        return white_gain(self.voxel_mm or (), self.fwhm_mm)

    @property
    def pulse_interval(self) -> float | None:
        """The time that a voxel has to recover."""
        return self.tr and self.tr / (self.excitations or 1)

    @property
    def volume(self) -> float:
        return math.prod(self.voxel_mm) if self.voxel_mm else math.nan

    def filled_from(self, other: "Protocol") -> "Protocol":
        return replace(self, **{k: v for k, v in vars(other).items() if getattr(self, k) is None})


@dataclass(frozen=True)
class RegionMean:
    """The noise of a region's mean time series in the pilot."""

    snr0: float
    lam: float
    colour: Colour


@dataclass(frozen=True)
class Pilot:
    """``model`` holds at ``protocol``."""

    model: NoiseModel = UNKNOWN
    protocol: Protocol = Protocol()
    t1: float = T1["GM"]
    spin_echo: bool = False
    averaging: float = 0.0
    """λ goes with the voxel's volume to the power of minus this."""
    memory: float = 0.0
    """The correlation of physiological noise after ``interval`` seconds, or else one volume."""
    interval: float | None = None
    least_share: float = 0.0
    """Of the variance that has that memory, however much of it is thermal."""
    delta_r2star: float | None = None
    echo_times: tuple[float, ...] = ()
    """Those that were measured."""
    readout_time: float | None = None
    warnings: tuple[str, ...] = ()
    doubts: tuple[tuple["Pilot", "Pilot"], ...] = ()
    """For each uncertain input, the pilot at the two ends of its 95% interval."""
    assumptions: tuple[str, ...] = ()
    short: bool = False
    """Whether slow noise had no time to show in it."""
    encoding: Encoding | None = None
    measured_g: tuple[tuple[Encoding, float], ...] = ()
    """Ways of accelerating whose g-factor over the pilot's the caller knows. No run fills it."""
    smoothing: SmoothingCurve = SmoothingCurve()
    roi: str | None = None
    field: RegionField | None = None
    """Without it, dropout is unknown. ``model`` holds what the pilot lost, and its T2* is free of that."""
    share_lost: float = 0.0
    depth: float = 1.0
    """The logarithm of the region's g-factor, over the brain's."""
    echo_train: tuple[float, ...] = ()
    """The pilot's echoes, if it read several after each pulse."""
    own_t2star: bool = False
    """Whether T2* was measured in this head, or given."""
    slow_share: float = 0.0
    """Of physiological noise: the slow part that the pilot was too short to show."""
    region_mean: RegionMean | None = None
    share_censored: float = 0.0
    """Of the pilot's volumes. The planned scan is taken to lose as many."""
    rhythms: tuple[BodyRhythm, ...] = ()
    """The pulse and the breath, where they are a share that matters of the region's noise."""
    whole: str = "brain"
    """What the region ``brain`` is called."""

    def changed(self, change: Callable[["Pilot"], "Pilot"]) -> "Pilot":
        """The same change to the pilot and to its doubts."""
        return replace(change(self), doubts=tuple((change(a), change(b)) for a, b in self.doubts))

    def doubting(self, **ends: tuple[Any, Any]) -> "Pilot":
        """With intervals for more of its fields."""
        plain = replace(self, doubts=())
        more = [(replace(plain, **{k: a}), replace(plain, **{k: b})) for k, (a, b) in ends.items()]
        return replace(self, doubts=(*self.doubts, *more))

    def relaxed(self, tr: float) -> float:
        """exp(−TR/T1). A spin echo inverts what the first pulse left, and so its sign."""
        return math.exp(-tr / self.t1) * (-1 if self.spin_echo else 1)

    def steady_state(self, flip: float | None, tr: float) -> float:
        """S0 over its fully relaxed value; at the Ernst angle if ``flip`` is unknown."""
        left = self.relaxed(tr)
        angle = math.radians(flip or self.ernst_angle(tr))
        return math.sin(angle) * (1 - abs(left)) / (1 - left * math.cos(angle))

    def ernst_angle(self, tr: float) -> float:
        """The flip angle of the most signal."""
        return math.degrees(math.acos(self.relaxed(tr)))

    def excitation(self, protocol: Protocol) -> float:
        """S0 at another flip angle and TR, over the pilot's."""
        if not (protocol.pulse_interval and self.protocol.pulse_interval):
            return 1.0
        own = self.steady_state(self.protocol.flip, self.protocol.pulse_interval)
        return self.steady_state(protocol.flip, protocol.pulse_interval) / own

    def size(self, protocol: Protocol) -> float:
        """The voxel's volume over the pilot's."""
        return protocol.volume / self.protocol.volume if self.protocol.voxel_mm else 1.0

    def exponent(self, larger: bool) -> float:
        """Shared thermal noise makes ``averaging`` negative, which says nothing of smaller voxels."""
        return self.averaging if larger else max(self.averaging, 0)

    def signal(self, protocol: Protocol) -> float:
        """SNR0 of an unsmoothed voxel, over the pilot's at the same TE."""
        sampled = self.size(protocol) * protocol.readout_ratio**0.5 / protocol.g_factor
        return sampled * protocol.fourier_gain * self.excitation(protocol)

    def averaged(self, protocol: Protocol) -> float:
        """The smoothing of the pilot, as a white gain, that averages as much tissue as ``protocol``."""
        return protocol.white_gain + math.log(self.size(protocol)) / 2

    def at(self, protocol: Protocol) -> NoiseModel:
        """The noise model of another protocol, at any TE.

        λ follows ``averaging`` as far as the voxel's size goes, and the pilot's smoothing beyond.
        """
        curve, size, averaged = self.smoothing, self.size(protocol), self.averaged(protocol)
        by_size = max(size, min(math.exp(2 * averaged), 1))
        smoothed = curve.fall(curve.physiological, averaged) - curve.fall(
            curve.physiological, math.log(by_size) / 2
        )
        return self.model.scaled(
            by_size ** -self.exponent(by_size > 1) * math.exp(-smoothed),
            math.exp(-curve.fall(curve.thermal, protocol.white_gain)) / self.signal(protocol),
        )

    def persistence(self, protocol: Protocol) -> tuple[float, float]:
        """``memory`` and ``least_share`` after the protocol's smoothing."""
        curve, averaged = self.smoothing, self.averaged(protocol)
        if not (curve.memory and (protocol.fwhm_mm or curve.colours)):
            return self.memory, self.least_share
        averaged *= bool(protocol.fwhm_mm)
        return curve.at(curve.memory, averaged), curve.at(curve.least_share, averaged)

    def colour(self, protocol: Protocol, physio_ratio: float) -> Colour:
        """Of all the noise of a voxel. The thermal part is white."""
        memory, least_share = self.persistence(protocol)
        share = max(1 - 1 / (1 + physio_ratio**2), least_share)
        if not self.smoothing.colours:
            return Mixture(((share, Autoregressive(memory, self.interval)),))
        measured = self.smoothing.colour(self.averaged(protocol) if protocol.fwhm_mm else 0)
        return Mixture(((share * (1 - self.slow_share), measured), (share * self.slow_share, SLOW)))

    def typical(self, protocol: Protocol) -> float:
        """The median voxel's tSNR over the region's mean."""
        return self.smoothing.at(
            self.smoothing.typical, self.averaged(protocol) if protocol.fwhm_mm else 0
        )


def _published(model: NoiseModel, protocol: Protocol, source: str, **fields: Any) -> Pilot:
    assumptions = (
        f"The noise is that of {source}, at 3 T. Your scanner and coil will differ; a pilot would tell.",
        "λ is held fixed across voxel sizes. Larger voxels average some of it out, which a pilot would measure.",
        f"The timing is that of a usual scanner: 64 lines {1000 * USUAL_LINE:g} ms apart, and slices over {WHOLE_BRAIN_MM:.0f} mm.",
    )
    assert protocol.voxel_mm is not None
    plain = Encoding(
        protocol.voxel_mm, 64, WHOLE_BRAIN_MM / protocol.voxel_mm[2], timed=False, usual_timing=True
    )
    return Pilot(model, protocol, assumptions=assumptions, encoding=plain, **fields)


PRESETS = {
    **{
        f"krueger-{tissue.lower()}": _published(
            krueger_model(tissue),
            Protocol(KRUEGER_TE, (3.4375, 3.4375, 4.0), 90.0, 3.0),
            f"{tissue} in Krüger & Glover (2001)",
            t1=T1[tissue],
            echo_times=(0.009, 0.096),
        )
        for tissue in ("GM", "WM")
    },
    "wu-li": _published(
        WU_LI,
        Protocol(0.03, (3.125, 3.125, 3.0), None, 0.5),
        "the active voxels of Wu & Li",
        delta_r2star=WU_LI_DELTA_R2STAR,
        echo_times=(0.03, 0.09),
    ),
}
