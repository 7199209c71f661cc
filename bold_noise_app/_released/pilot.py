"""The released record of a pilot, as a view of ``PilotNoise``."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..acquisition import UNKNOWN_SCAN, Acquisition
from ..arrays import Row
from ..comparison.effects import Effect, smallest_effects
from ..derivatives.participant import Participant
from ..derivatives.region_figures import region_figures
from ..derivatives.run import RunRecord
from ..designs.colour import Autoregressive, Colour, Mixture
from ..designs.efficiency import precision
from ..designs.folding import BodyRhythm
from ..models.noise import NoiseModel
from ..models.published import T1, USUAL_TE
from ..pilots import measure, plans
from ..planning import explanation, physics
from ..planning.model import Analysis, VoxelNoise, averaging_power, voxel_noise
from ..planning.pilot import UNKNOWN, PilotNoise, RegionMean, SmoothingLevel, VoxelSample
from ..planning.presets import PAPERS
from ..planning.study import StudyPlan
from .settings import Encoding, Protocol, persistence

_SAME = (
    "model", "t1", "averaging", "delta_r2star", "echo_times", "readout_time", "roi", "share_lost",
    "echo_train", "slow_share", "region_mean", "share_censored", "rhythms",
)  # fmt: skip
"""The fields that ``PilotNoise`` has under the same names."""


@dataclass(frozen=True)
class SmoothingCurve:
    """A pilot's ``SmoothingLevel``s, field by field."""

    white: tuple[float, ...] = (0.0, 2.0)
    thermal: tuple[float, ...] = (0.0, 2.0)
    physiological: tuple[float, ...] = (0.0, 1.0)
    memory: tuple[float, ...] = ()
    least_share: tuple[float, ...] = ()
    typical: tuple[float, ...] = (1.0, 1.0)
    colours: tuple[Colour, ...] = ()

    @classmethod
    def of(cls, levels: Sequence[SmoothingLevel]) -> "SmoothingCurve":
        names = ("white", "thermal", "physiological", "least_share", "typical")
        columns = {name: tuple(getattr(level, name) for level in levels) for name in names}
        spectra = tuple(level.spectrum for level in levels)
        if all(isinstance(own, Autoregressive) for own in spectra):
            return cls(**columns, memory=tuple(vars(own)["coefficient"] for own in spectra))
        return cls(**columns, colours=spectra)

    def at(self, values: Sequence[float], white: float) -> float:
        return float(np.interp(white, self.white, values))

    def fall(self, values: Sequence[float], white: float) -> float:
        slope = (values[-1] - values[-2]) / (self.white[-1] - self.white[-2])
        return self.at(values, white) + max(slope, 0) * max(white - self.white[-1], 0)


@dataclass(frozen=True)
class Pilot:
    """A scan whose noise ``model`` is known at ``protocol``, for a ``Plan``.

    New code uses ``PilotNoise``, which :attr:`noise` gives.
    """

    model: NoiseModel = UNKNOWN
    protocol: Protocol = Protocol()
    t1: float = T1["GM"]
    spin_echo: bool = False
    averaging: float = 0.0
    memory: float = 0.0
    interval: float | None = None
    least_share: float = 0.0
    delta_r2star: float | None = None
    echo_times: tuple[float, ...] = ()
    readout_time: float | None = None
    warnings: tuple[str, ...] = ()
    doubts: tuple[tuple["Pilot", "Pilot"], ...] = ()
    assumptions: tuple[str, ...] = ()
    short: bool = False
    encoding: Acquisition | None = None
    measured_g: tuple[tuple[Acquisition, float], ...] = ()
    smoothing: SmoothingCurve = SmoothingCurve()
    roi: str | None = None
    field: VoxelSample | None = None
    share_lost: float = 0.0
    depth: float | None = None
    echo_train: tuple[float, ...] = ()
    own_t2star: bool = False
    slow_share: float = 0.0
    region_mean: RegionMean | None = None
    share_censored: float = 0.0
    rhythms: tuple[BodyRhythm, ...] = ()
    whole: str = "brain"
    origin: StudyPlan | None = None
    """The plan that the command would start from, with the regions that its advice looks at."""

    @classmethod
    def of(cls, plan: StudyPlan) -> "Pilot":
        def view(noise: PilotNoise) -> "Pilot":
            first, scan = noise.levels[0], noise.acquisition
            return cls(
                **{name: getattr(noise, name) for name in _SAME},
                protocol=Protocol.of(scan),
                spin_echo=scan.spin_echo,
                memory=getattr(first.spectrum, "coefficient", 0.0),
                interval=getattr(first.spectrum, "interval", None),
                least_share=first.least_share,
                warnings=tuple(explanation.pilot_warnings(plan)),
                assumptions=tuple(explanation.on_the_source(plan)),
                short=noise.source.short,
                encoding=Encoding.of(scan),
                smoothing=SmoothingCurve.of(noise.levels) if noise.roi else SmoothingCurve(),
                field=noise.voxels,
                depth=noise.depth,
                own_t2star=noise.source.t2star != "literature",
                whole=noise.source.whole,
                origin=plan,
            )

        doubts = tuple((view(low), view(high)) for low, high in plan.pilot.alternatives)
        return replace(view(plan.pilot), doubts=doubts)

    @cached_property
    def noise(self) -> PilotNoise:
        scan = (self.encoding or UNKNOWN_SCAN).replace(**self.protocol.settings)
        scan = replace(scan, spin_echo=self.spin_echo, readout_ratio=None, g_factor=None)
        curve, count = self.smoothing, len(self.smoothing.white)
        memory = curve.memory or (self.memory,) * count
        spectra = curve.colours or [Autoregressive(own, self.interval) for own in memory]
        least = curve.least_share or (self.least_share,) * count
        columns = curve.white, curve.thermal, curve.physiological, curve.typical, spectra, least
        start = self.origin.pilot if self.origin else PilotNoise(scan)
        measured = self.own_t2star and start.source.t2star == "literature"
        return replace(
            start,
            **{name: getattr(self, name) for name in _SAME},
            acquisition=scan,
            levels=tuple(map(SmoothingLevel, *columns)),
            voxels=self.field,
            depth=self.depth,
            source=replace(start.source, t2star="given") if measured else start.source,
            alternatives=tuple((low.noise, high.noise) for low, high in self.doubts),
        )

    def changed(self, change: Callable[["Pilot"], "Pilot"]) -> "Pilot":
        return replace(change(self), doubts=tuple((change(a), change(b)) for a, b in self.doubts))

    def doubting(self, **ends: tuple[Any, Any]) -> "Pilot":
        plain = replace(self, doubts=())
        more = [(replace(plain, **{k: a}), replace(plain, **{k: b})) for k, (a, b) in ends.items()]
        return replace(self, doubts=(*self.doubts, *more))

    def _scan(self, protocol: Protocol) -> Acquisition:
        """Here a protocol's own sampling time and g-factor count, even if they are one."""
        return self.noise.acquisition.replace(
            **{"readout_ratio": 1.0, "g_factor": 1.0} | protocol.settings
        )

    def _excited(self, tr: float, flip: float | None = None) -> Acquisition:
        return replace(self.noise.acquisition, tr=tr, flip=flip, excitations=1.0)

    def _voxel(self, protocol: Protocol) -> VoxelNoise:
        return voxel_noise(replace(self.noise, voxels=None), self._scan(protocol), protocol.fwhm_mm)

    def relaxed(self, tr: float) -> float:
        return physics.recovery(self._excited(tr), self.t1)

    def steady_state(self, flip: float | None, tr: float) -> float:
        return physics.steady_state(self._excited(tr, flip), self.t1)

    def ernst_angle(self, tr: float) -> float:
        return physics.ernst_angle(self._excited(tr), self.t1)

    def excitation(self, protocol: Protocol) -> float:
        scans = self._scan(protocol), self.noise.acquisition
        new, old = (physics.steady_state(scan, self.t1) for scan in scans)
        return new / old

    def size(self, protocol: Protocol) -> float:
        return protocol.volume / self.protocol.volume if self.protocol.voxel_mm else 1.0

    def exponent(self, larger: bool) -> float:
        return averaging_power(self.noise, larger)

    def signal(self, protocol: Protocol) -> float:
        sampled = self.size(protocol) * protocol.readout_ratio**0.5 / protocol.g_factor
        return sampled * protocol.fourier_gain * self.excitation(protocol)

    def averaged(self, protocol: Protocol) -> float:
        return protocol.white_gain + math.log(self.size(protocol)) / 2

    def at(self, protocol: Protocol) -> NoiseModel:
        return self._voxel(protocol).model

    def persistence(self, protocol: Protocol) -> tuple[float, float]:
        curve, averaged = self.smoothing, self.averaged(protocol) if protocol.fwhm_mm else 0
        if not curve.memory:
            return self.memory, self.least_share
        return curve.at(curve.memory, averaged), curve.at(curve.least_share, averaged)

    def colour(self, protocol: Protocol, physio_ratio: float) -> Colour:
        """The spectrum of all the noise, with this ratio of physiological to thermal."""
        voxel = self._voxel(protocol)
        parts = vars(voxel.spectrum)["parts"]
        share = max(1 - 1 / (1 + physio_ratio**2), self.persistence(protocol)[1])
        return Mixture(
            ((share * (1 - self.slow_share), parts[0][1]), (share * self.slow_share, parts[1][1]))
        )

    def typical(self, protocol: Protocol) -> float:
        return self._voxel(protocol).typical


PRESETS = {name: Pilot.of(StudyPlan(noise, noise.acquisition)) for name, noise in PAPERS.items()}
"""The noise of the papers, by the names of ``--preset``, for a ``Plan``."""


def read_pilot(
    participant: Participant, run: RunRecord, roi: str | None = None, t2star: float | None = None
) -> Pilot:
    """A region of a finished run, for a ``Plan``. The parameters are those of ``measure_pilot``."""

    def read(name: str) -> PilotNoise:
        return measure.measure_pilot(participant, run, name, t2star)

    return Pilot.of(plans.plan_of_run(run, roi or run.main_roi, read))


def acquired_protocol(run: RunRecord) -> Protocol:
    return Protocol.of(run.acquisition)


def with_least_lam(run: RunRecord, row: Row) -> Row:
    if not (row["tsnr_clean"] and row["snr0"]):
        return row
    return row | {"snr0": measure.least_snr0(region_figures(run, row["roi"]))}


def with_unseen(pilot: Pilot, run: RunRecord, roi: str) -> Pilot:
    source = replace(pilot.noise.source, seconds=run.seconds)
    slower = measure.with_slow_noise(
        replace(pilot.noise, roi=roi, source=source), run.summary.phantom
    )
    return replace(pilot, model=slower.model, slow_share=slower.slow_share)


def smoothing_curve(run: RunRecord, roi: str, model: NoiseModel) -> SmoothingCurve:
    levels = measure.smoothing_levels(run, region_figures(run, roi), model)
    return SmoothingCurve.of(levels) if levels[1:] else SmoothingCurve()


def unexplained_noise(pilot: Pilot, run: RunRecord, other: RunRecord, roi: str) -> float | None:
    return plans.unexplained_noise(replace(pilot.noise, roi=roi), run, other)


def measured_g(
    pilot: Pilot, participant: Participant, run: RunRecord, roi: str
) -> tuple[tuple[Encoding, float], ...]:
    """For each other run that is accelerated in another way: its g-factor over the pilot's."""
    return tuple(
        (Encoding.of(other.acquisition), factor)
        for other in participant.finished
        if not run.acquisition.accelerated_like(other.acquisition)
        if (factor := unexplained_noise(pilot, run, other, roi))
    )


def own_effect(run: RunRecord, roi: str, fwhm_mm: float) -> Effect | None:
    return smallest_effects(run, roi).get(fwhm_mm)


@dataclass(frozen=True)
class Timecourse:
    """How a run's noise behaves in time. ``tsnr_error`` is a fraction."""

    te: float
    interval: float
    dof: float
    autocorrelation: float
    physio_ratio: float
    tsnr_error: float
    unseen: float = 0.0

    def effect(self, tsnr: float) -> Effect:
        """The smallest effect in the standard test, for a voxel of this tSNR."""
        coefficient, least = persistence(self.autocorrelation, self.physio_ratio)
        share, test = max(1 - 1 / (1 + self.physio_ratio**2), least), Analysis()
        spectrum = Mixture(((share, Autoregressive(coefficient)),))
        error = precision(test.task, self.interval, lambda hz: spectrum.power(hz, self.interval))
        smallest = error.smallest(test.p_value, test.power) / measure.median_tsnr(tsnr, self.dof)
        chance, unseen = 1.96 * self.tsnr_error, math.log(math.hypot(1, self.unseen * tsnr))
        return Effect(100 * smallest * USUAL_TE / self.te, chance, math.hypot(chance, unseen))


def timecourse(run: RunRecord, roi: str, fwhm_mm: float) -> Timecourse | None:
    figures = region_figures(run, roi if roi in run.all_rois else "brain")
    lead, rows = figures.lead, [row for row in figures.smoothed if row.fwhm_mm == fwhm_mm]
    if not (rows and lead.tsnr_clean):
        return None
    noise = rows[0].autocorrelation, rows[0].physio_ratio, lead.tsnr_se / lead.tsnr_clean
    return Timecourse(run.acquisition.te, run.sampling_interval, lead.dof, *noise)
