"""What a protocol that has not been acquired would give, and how sure that is."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..designs.colour import Colour
from ..designs.efficiency import Precision, least_volumes, precision
from ..designs.search import least_enough
from ..designs.task_design import TaskDesign, block_design
from ..models.noise import TE_GRID, NoiseModel, peak
from ..models.published import USUAL_TE
from ..models.readout import PAPER_VOXEL_MM, Readout
from ..models.trajectory import Pattern, Timing, timing
from .echoes import Series, combine, evenness
from .encoding import Console
from .pilot import Pilot, Protocol
from .planned import Planned, plan_echo_train
from .power import FIVE_MINUTES, Test
from .resolution import CORTEX_DOUBT, CORTEX_MM, partial_volume
from .wishes import GroupWish, RestWish, StudyRegions

USUAL_DELTA_R2STAR = 0.01 / USUAL_TE
"""The effect that is planned for if none is known: 1% at the usual echo time."""
USUAL_TR = 2.0
"""Seconds, for a plan that tells none."""
TR_STEP, TR_SLACK = 0.05, 1.01
"""A TR is advised in such steps, in seconds; and the sums for the shortest are no better than this factor."""

BEST_TE_NODES = tuple(np.geomspace(1e-3, 0.4, 48).tolist())
"""The echo times at which dropout is worked out, in the search for the best one."""


@lru_cache(256)
def _lasting(design: TaskDesign, seconds: float) -> TaskDesign:
    """The same object each time, so that its regressors are worked out once."""
    return design.lasting(seconds)


def whole_tr(shortest: float) -> float:
    """The next TR that one would type."""
    return round(math.ceil(shortest / TR_STEP - 1e-9) * TR_STEP, 2)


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
    activation_mm: float | None = None
    """The activation's width; by default that of cortex, with a doubt."""
    study: StudyRegions = StudyRegions()
    design: TaskDesign | None = None
    """By default, five minutes of the test's blocks. ``volumes`` lengthens or shortens it."""
    group: GroupWish = GroupWish()
    rest: RestWish | None = None

    @cached_property
    def scan(self) -> Planned:
        if self.console is None:
            return Planned(None, self.wanted.readout_ratio, self.wanted.g_factor)
        voxel_mm = self.wanted.voxel_mm or self.pilot.protocol.voxel_mm
        return plan_echo_train(self.pilot, self.console, voxel_mm, self.wanted.echo_times)

    @cached_property
    def protocol(self) -> Protocol:
        """A TE that was not asked for, and that the readout cannot reach, becomes the best one.

        A TR that was not asked for grows until several echoes fit.
        """
        protocol = self.wanted.filled_from(self.pilot.protocol).filled_from(Protocol(USUAL_TE))
        protocol = replace(
            protocol, readout_ratio=self.scan.readout_ratio, g_factor=self.scan.g_factor
        )
        if (new := self.scan.encoding) and (own := self.pilot.encoding):
            gain = new.fourier_gain(protocol.fwhm_mm) / own.fourier_gain(protocol.fwhm_mm)
            protocol = replace(protocol, excitations=new.excitations, fourier_gain=gain)
        if echoes := protocol.echo_times:
            needed = self.scan.shortest_tr(echoes[-1])
            forced = self.wanted.tr is None and needed > TR_SLACK * (protocol.tr or math.inf)
            return replace(protocol, tr=whole_tr(needed)) if forced else protocol
        if self.wanted.te is None and (protocol.te or 0) < self.timing.earliest:
            return replace(protocol, te=self.timing.best_te(self.pilot.model.t2star))
        return protocol

    @property
    def te(self) -> float:
        """Of several echoes, the one TE at which an activation would be as large as in their combination."""
        if not self.protocol.echo_times:
            return self.protocol.te or USUAL_TE
        return self.series.te

    @property
    def echo_times(self) -> tuple[float, ...]:
        return self.protocol.echo_times or (self.protocol.te or USUAL_TE,)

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

    def _dropout(self, echo_times: tuple[float, ...]) -> tuple[Array, Array]:
        """The signal that is left, and the local TE over the nominal, as the pilot has that; (echo, voxel)."""
        if not (field := self.pilot.field):
            return np.ones((len(echo_times), 1)), np.ones((len(echo_times), 1))
        kept, local = field.at(self.scan.encoding or field.encoding, echo_times)
        own_kept, own_local = field.at(field.encoding, (field.te,))
        return kept, local * own_kept.sum() / (own_kept * own_local).sum()

    @cached_property
    def uniform_model(self) -> NoiseModel:
        """``model`` as it would be without the pilot's dropout."""
        if not (field := self.pilot.field):
            return self.model
        kept = field.at(field.encoding, (field.te,))[0][0]
        return self.model.scaled(float(evenness(kept)), float(kept.mean()))

    @cached_property
    def series(self) -> Series:
        with np.errstate(all="ignore"):
            return combine(
                self.uniform_model, np.array(self.echo_times), *self._dropout(self.echo_times)
            )

    def _dropout_curves(self, te: Array) -> list[Array]:
        """Against a single echo's TE: the mean signal, its evenness, and the local TE over the nominal."""
        nodes = BEST_TE_NODES if te.size > 1 else (float(te.item()),)
        kept, local = self._dropout(nodes)
        kept = np.maximum(kept, 1e-9)
        curves = kept.mean(axis=1), evenness(kept), (kept * local).sum(axis=1) / kept.sum(axis=1)
        return [np.exp(np.interp(te, nodes, np.log(curve))) for curve in curves]

    def unit_cnr(self, te: ArrayLike) -> Array:
        """CNR for ΔR2* = 1/s at one TE. The echoes of a readout are averaged, and so is their noise."""
        model, echoes = self.uniform_model, [np.add(te, time) for time in self.timing.echoes]
        kept, filled, local = self._dropout_curves(np.asarray(te, float))
        shared = sum(
            model.shared(a, b) * model.decay(a) * model.decay(b) for a in echoes for b in echoes
        )
        thermal = len(echoes) * (model.sigma0_over_s0 / kept) ** 2
        noise = np.sqrt(shared / filled**2 + thermal) / len(echoes)
        return local * self.timing.contrast(te, model.t2star) / self.timing.sampled / noise

    @cached_property
    def partial_volume(self) -> float:
        """The contrast in the planned voxel over that in the pilot's, after the same smoothing."""
        own, new = (
            encoding.blurred_voxel_mm if encoding else protocol.voxel_mm
            for encoding, protocol in (
                (self.scan.encoding and self.pilot.encoding, self.pilot.protocol),
                (self.scan.encoding, self.protocol),
            )
        )
        if not (own and new):
            return 1.0
        fwhm, width = self.protocol.fwhm_mm, self.activation_mm or CORTEX_MM
        return partial_volume(new, fwhm, width) / partial_volume(own, fwhm, width)

    @cached_property
    def mean_cnr(self) -> float:
        """The mean voxel's, for a ΔR2* that would be 1/s in the pilot's voxel."""
        with np.errstate(all="ignore"):
            plain = self.unit_cnr(self.te) if self.readout else self.series.te * self.series.tsnr
        return float(plain) * self.partial_volume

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
        return float(np.minimum(self.series.physio_ratio, 1e9))

    @property
    def effect(self) -> float:
        """ΔS/S at the planned TE. Unless it is given, it grows with TE."""
        return self.test.effect or self.te * abs(self.pilot.delta_r2star or USUAL_DELTA_R2STAR)

    @property
    def tr(self) -> float:
        return self.protocol.tr or USUAL_TR

    @cached_property
    def task(self) -> TaskDesign:
        """The design, at the planned length."""
        design = self.design or block_design(self.test.block, FIVE_MINUTES)
        return _lasting(design, self.volumes * self.tr) if self.volumes else design

    @cached_property
    def colour(self) -> Colour:
        """Of a voxel's noise."""
        return self.pilot.colour(self.protocol, self.physio_ratio)

    def precision_of(self, design: TaskDesign) -> Precision:
        """In units of a voxel's noise."""
        whole = precision(design, self.tr, partial(self.colour.power, tr=self.tr))
        return whole.censored(self.pilot.share_censored)

    @cached_property
    def precision(self) -> Precision:
        return self.precision_of(self.task)

    @property
    def inflation(self) -> float:
        """The contrast's variance over that in white noise."""
        white = precision(self.task, self.tr).censored(self.pilot.share_censored)
        return (self.precision.error / white.error) ** 2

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
        return self.mean_cnr * self.pilot.typical(self.protocol)

    @property
    def reachable(self) -> tuple[bool, bool]:
        """Whether the lines fit before the TE, and the slices into the TR."""
        tr = self.protocol.tr or math.inf
        slices_fit = TR_SLACK * tr >= self.scan.shortest_tr(self.echo_times[-1])
        return self.scan.reaches(self.echo_times), slices_fit

    @property
    def typical_tsnr(self) -> float:
        """Of the median voxel; NaN if it has no noise, or no signal."""
        tsnr = self.typical_cnr / self.te / self.partial_volume if self.te else math.nan
        return tsnr if 1e-9 < tsnr < 1e9 else math.nan

    @property
    def effect_se(self) -> float:
        """Of the contrast, in the typical voxel of one person, as a fraction of its signal."""
        return self.precision.error / self.typical_tsnr

    def _smallest(self, own: Precision) -> float:
        return (
            own.smallest(self.test.p_value, self.test.power)
            / self.typical_tsnr
            / self.partial_volume
        )

    @property
    def smallest_effect(self) -> float:
        """As the pilot's voxel would show it."""
        return self._smallest(self.precision)

    @property
    def volumes_needed(self) -> float:
        """For the effect, in whole repeats of the user's runs; never fewer than the design needs."""
        least, task = least_volumes(self.task, self.tr), self.task
        if self.volumes and (self.volumes < least or task.late_trials):
            return replace(self, volumes=None).volumes_needed
        if not math.isfinite(self.smallest_effect):
            return math.nan

        def excess(volumes: float) -> float:
            """Above one if they are too few. The error goes with the root of the length."""
            copies = volumes * self.tr / task.seconds
            dof = volumes - (task.seconds / self.tr - self.precision.dof) * max(copies, 1)
            return self._smallest(Precision(self.precision.error / copies**0.5, dof)) / self.effect

        unit = 1 if task.block_s else max(round(task.least_seconds / self.tr), 1)
        return unit * least_enough(lambda count: excess(count * unit) <= 1, math.ceil(least / unit))

    def _detection(self) -> dict[str, Array | float]:
        """CNR, if the size of the effect is known, and what the typical voxel needs to detect it."""
        unit, delta = self.mean_cnr, self.pilot.delta_r2star
        known = self.effect * unit / self.te if self.test.effect else math.nan
        return {
            "cnr": abs(delta) * unit if delta else known,
            "volumes_needed": self.volumes_needed,
            "effect_se_percent": 100 * self.effect_se,
            "smallest_effect_percent": 100 * self.smallest_effect,
        }

    @property
    def _lambda(self) -> float:
        """As the regions table has it: of all voxels that are not lost, however unevenly bright."""
        field = self.pilot.field
        even = float(evenness(field.at(field.encoding, (field.te,))[0][0])) if field else 1
        return self.series.lam / even * (1 - self.pilot.share_lost)

    @property
    def variants(self) -> list[list["Plan"]]:
        """For each uncertain input, the plan at the two ends of its 95% interval."""
        pairs = [[replace(self, pilot=end) for end in pair] for pair in self.pilot.doubts]
        if self.console and self.scan.doubt > 1e-6:
            ends = self.scan.g_factor * np.exp([-self.scan.doubt, self.scan.doubt])
            pairs.append([replace(self, console=replace(self.console, g_factor=g)) for g in ends])
        if self.activation_mm is None and abs(self.partial_volume - 1) > 1e-6:
            pairs.append([replace(self, activation_mm=width) for width in CORTEX_DOUBT])
        return pairs

    @cached_property
    def values(self) -> dict[str, float]:
        """Every prediction, with NaN for what cannot be told."""
        model, tr = self.model, self.protocol.pulse_interval
        series, field = self.series, self.pilot.field
        reached = 1.0 if self.timing.reaches(self.te) else math.nan
        contrast_te = self.timing.best_te(model.t2star) if self.readout else math.nan
        with np.errstate(all="ignore"):
            values: dict[str, Array | float] = {
                "tsnr": reached * series.tsnr,
                "snr0": reached * series.snr0,
                "lambda": reached * self._lambda,
                "signal_kept": series.kept if field else math.nan,
                "distortion_mm": field.distortion_mm(self.scan.encoding or field.encoding)
                if field
                else math.nan,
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
