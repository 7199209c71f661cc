"""A planned study: what it detects in one person, in a group and at rest, and how sure that is."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from ..acquisition import Acquisition
from ..designs.efficiency import Precision, least_volumes
from ..designs.group import (
    BetweenPeople,
    GroupTest,
    between_in_literature,
    group_power,
    participants_needed,
)
from ..designs.rest import half_width, independent_share, samples_needed
from ..designs.search import least_enough
from .calibration import CALIBRATION, Calibration
from .model import Analysis, Prediction, mriqc_tsnr, predict
from .physics import distortion_mm
from .pilot import PilotNoise
from .uncertainty import Interval, in_quadrature, intervals

LITTLE_LEFT = 0.1
"""More minutes have stopped helping where endless ones would save only this share of the participants."""
USUAL_CORRELATION, USUAL_PRECISION = 0.3, 0.1


@dataclass(frozen=True)
class Group:
    """The test across participants, and what is known of its effect."""

    test: GroupTest = "one-sample"
    participants: int | None = None
    between: BetweenPeople | None = None
    """The SD of the true effect; that of pilots is at their TE. Without it, it is a guess."""
    cohens_d: float | None = None
    """The effect as papers report it. Their scans' noise is part of it, so ours does not count."""
    correlation: float = USUAL_CORRELATION
    """With behaviour. If ``between`` is known, each scan's noise weakens it."""


@dataclass(frozen=True)
class Limits:
    """What the advice may not do."""

    max_voxel_mm: float | None = None
    """The coarsest side that it may try. By default no side grows."""
    keep: frozenset[str] = frozenset()
    """Any of ``voxel``, ``te``, ``tr``, ``flip``, ``multiband``, ``acceleration`` and ``tilt``."""


@dataclass(frozen=True, eq=False)
class RestQuestion:
    """A correlation between two regions, to be known within ± ``precision`` at 95%."""

    pilots: tuple[PilotNoise, PilotNoise]
    precision: float = USUAL_PRECISION
    correlation: float = USUAL_CORRELATION


@dataclass(frozen=True)
class RestAnswer:
    """How well a resting scan tells the correlation of two regions' means."""

    rois: tuple[str, str]
    minutes_needed: float
    precision: float
    """Half of the 95% interval, at the planned length."""
    volumes_a_sample: float
    """Autocorrelation makes so many volumes worth one independent sample."""
    attenuation: float
    voxel_attenuation: float
    """The factors by which thermal noise shrinks a correlation: of the means, and of single voxels."""


@dataclass(frozen=True)
class SampleSize:
    """Each range allows for the noise of another run, and for an SD or effect that is uncertain."""

    needed: float
    needed_range: Interval
    power: float
    power_range: Interval
    """The power of the planned number of participants."""


@dataclass(frozen=True, eq=False)
class StudyPlan:
    """An acquisition and an analysis, seen from a pilot."""

    pilot: PilotNoise
    acquisition: Acquisition
    analysis: Analysis = field(default_factory=Analysis)
    group: Group = Group()
    limits: Limits = Limits()
    brain: PilotNoise | None = None
    """The same pilot in the whole brain, for MRIQC's tSNR."""
    other_targets: tuple[PilotNoise, ...] = ()
    elsewhere: tuple[PilotNoise, ...] = ()
    """The same pilot in the study's other regions, and in the named regions that are no targets."""
    aimed: bool = False
    """Whether the user named the regions. If not, the advice must harm none."""
    advice_fwhm_mm: float | None = None
    """The smoothing that the advice is for, if it is not the analysis'."""
    rest: RestQuestion | None = None
    pilots_between: BetweenPeople | None = None
    """The SD between people that a group of pilots shows, at their TE."""
    cautions: tuple[str, ...] = ()
    """The warnings from reading the user's files."""

    @cached_property
    def prediction(self) -> Prediction:
        return predict(self.pilot, self.acquisition, self.analysis)

    def _figures(self, pilot: PilotNoise, constants: Calibration) -> dict[str, float]:
        own = predict(pilot, self.acquisition, self.analysis, constants)
        return {
            "tsnr": own.tsnr,
            "snr0": own.snr0,
            "lambda": own.lam,
            "signal_kept": own.voxel.echoes.kept if pilot.voxels else math.nan,
            "distortion_mm": distortion_mm(pilot, self.acquisition),
            "cnr": own.cnr,
            "effect_percent": 100 * own.effect,
            "effect_se_percent": 100 * own.effect_se,
            "within_sd_percent": 100 * own.within_sd,
            "smallest_effect_percent": 100 * own.smallest_effect,
        }

    @cached_property
    def values(self) -> dict[str, float]:
        """The figures of one person, under the names of the JSON."""
        return self._figures(self.pilot, CALIBRATION)

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        return intervals(self._figures, self.pilot)

    @cached_property
    def mriqc(self) -> tuple[float, Interval | None]:
        """The tSNR that MRIQC would report, and its interval."""
        if not self.brain:
            return math.nan, None

        def figures(brain: PilotNoise, constants: Calibration) -> dict[str, float]:
            return {"tsnr": mriqc_tsnr(brain, self.acquisition, constants)}

        return mriqc_tsnr(self.brain, self.acquisition), intervals(figures, self.brain).get("tsnr")

    @cached_property
    def volumes_needed(self) -> tuple[float, Interval]:
        """For one person to show the effect: in whole repeats of the user's runs, with its interval.

        It is scaled from the design's own length, so the planned length has no part in it.
        """
        plan = (
            replace(self, analysis=replace(self.analysis, seconds=None))
            if self.analysis.seconds
            else self
        )
        design, tr, test = self.analysis.design, self.acquisition.tr, self.analysis
        own, excess = plan.prediction.precision, plan._relative("within_sd_percent")
        if not math.isfinite(excess[0]):
            return math.nan, (math.nan, math.nan)
        unit = 1 if design.block_s else max(round(design.seconds / tr), 1)

        def needed(error: float) -> float:
            def is_enough(count: int) -> bool:
                copies = count * unit * tr / design.seconds
                dof = count * unit - (design.seconds / tr - own.dof) * max(copies, 1)
                return Precision(error / copies**0.5, dof).smallest(test.p_value, test.power) <= 1

            return unit * least_enough(is_enough, math.ceil(least_volumes(design, tr) / unit))

        return needed(excess[0]), (needed(excess[1]), needed(excess[2]))

    def _relative(self, name: str) -> tuple[float, float, float]:
        """A figure over the effect, and the ends of that ratio's interval."""
        value, effect = self.values[name], self.values["effect_percent"]
        if not value > 0:
            return (math.nan,) * 3
        by_value = [end / effect for end in self.intervals[name]]
        by_effect = [value / end for end in self.intervals["effect_percent"]]
        return value / effect, *in_quadrature(value / effect, [by_value, by_effect])

    @cached_property
    def between(self) -> BetweenPeople:
        """The SD of the true effect between people, at the planned TE."""
        if not (known := self.group.between):
            return between_in_literature(self.prediction.effect)
        longer = self.prediction.te / self.pilot.acquisition.te if known.source == "pilots" else 1
        return replace(
            known, sd=known.sd * longer, low=known.low * longer, high=known.high * longer
        )

    @property
    def effect_is_guessed(self) -> bool:
        """Whether the sample size only restates a Cohen's d from the literature."""
        return not (self.group.between or self.group.cohens_d or self.group.test == "correlation")

    @property
    def noise_counts(self) -> bool:
        """Whether the scan's noise enters the sample size."""
        if self.group.test == "correlation":
            return bool(self.group.between)
        return not self.group.cohens_d

    def effect_size(self, within: float, between: float, effect: float) -> float:
        """Cohen's d, or the correlation that would be measured."""
        if self.group.test == "correlation":
            reliable = between / math.hypot(between, within) if self.noise_counts else 1
            return abs(self.group.correlation) * reliable
        return self.group.cohens_d or effect / math.hypot(between, within)

    def participants_for(self, effect_size: float) -> float:
        test = self.analysis
        return participants_needed(effect_size, 1, test.p_value, test.power, self.group.test)

    @cached_property
    def sample_size(self) -> SampleSize | None:
        """``None`` if it rests on a standard error that cannot be told."""
        within, effect, between = self.prediction.within_sd, self.prediction.effect, self.between
        if math.isnan(size := self.effect_size(within, between.sd, effect)):
            return None
        within_ends, effect_ends = (
            [end / 100 for end in self.intervals.get(name, ())]
            for name in ("within_sd_percent", "effect_percent")
        )
        ends = [
            [self.effect_size(end, between.sd, effect) for end in within_ends],
            [self.effect_size(within, end, effect) for end in (between.low, between.high)],
            # A guessed SD follows the effect, whose size then hardly matters.
            [
                self.effect_size(within, between.sd, end)
                for end in effect_ends
                if self.group.between
            ],
        ]
        low, high = in_quadrature(size, ends) if size else (0, 0)
        count, test = self.group.participants or 0, self.group.test
        needed = [self.participants_for(own) for own in (size, high, low)]
        power = [
            group_power(own, 1, count, self.analysis.p_value, test) for own in (size, low, high)
        ]
        return SampleSize(needed[0], (needed[1], needed[2]), power[0], (power[1], power[2]))

    @property
    def enough_minutes(self) -> float:
        """The length beyond which more scanning saves few participants; NaN if the SD is a guess."""
        task, within = self.analysis.task, self.prediction.within_sd
        if not (self.group.between and self.between.sd and math.isfinite(within)):
            return math.nan
        seconds = task.seconds * (within / self.between.sd) ** 2 * (1 / LITTLE_LEFT - 1)
        return max(seconds, task.least_seconds) / 60

    @cached_property
    def in_other_unit(self) -> "StudyPlan":
        """The same study, testing the region's mean in place of its voxels, or the reverse."""
        unit = "region" if self.analysis.unit == "voxel" else "voxel"
        return replace(self, analysis=replace(self.analysis, unit=unit))  # type: ignore[arg-type]

    @cached_property
    def at_rest(self) -> RestAnswer | None:
        """``None`` if nothing was asked, or if the pilot has no spectra."""
        if not (asked := self.rest):
            return None
        scan, task = self.acquisition, self.analysis.task
        in_the_mean = replace(self.analysis, unit="region")
        one, other = both = [predict(pilot, scan, in_the_mean) for pilot in asked.pilots]
        if math.isnan(one.tested.tsnr * other.tested.tsnr):
            return None
        aliased = CALIBRATION.aliased_share
        spectra = [partial(own.tested.spectrum.power, tr=scan.tr, aliased=aliased) for own in both]
        share = independent_share(spectra[0], spectra[1], scan.tr, task.high_pass_s)
        share *= 1 - asked.pilots[0].share_censored
        return RestAnswer(
            (str(asked.pilots[0].roi), str(asked.pilots[1].roi)),
            samples_needed(asked.correlation, asked.precision) / share * scan.tr / 60,
            half_width(asked.correlation, share * task.seconds / scan.tr),
            1 / share,
            math.sqrt(one.tested.physio_share * other.tested.physio_share),
            math.sqrt(one.voxel.echoes.physio_share * other.voxel.echoes.physio_share),
        )
