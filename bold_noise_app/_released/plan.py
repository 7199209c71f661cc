"""The released ``Plan`` and ``best_change``, as views of ``StudyPlan`` and its adviser."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

from numpy.typing import ArrayLike

from ..acquisition import Acquisition
from ..arrays import Array
from ..derivatives.participant import Participant
from ..derivatives.run import RunRecord
from ..designs.efficiency import Precision, precision
from ..designs.task_design import TaskDesign, block_design
from ..models.noise import NoiseModel
from ..models.readout import Readout
from ..models.trajectory import Pattern
from ..pilots import plans
from ..planning import explanation, physics
from ..planning.calibration import CALIBRATION
from ..planning.model import USUAL_SECONDS, Analysis, cnr_against_te, voxel_noise
from ..planning.optima import optima, with_reachable_te
from ..planning.search import advise
from ..planning.study import Group, RestQuestion, StudyPlan
from .pilot import Pilot
from .settings import Console, Encoding, Protocol, Test


@dataclass(frozen=True)
class Planned:
    """What a console's settings cost, and the TE and TR that they allow."""

    encoding: Encoding | None = None
    readout_ratio: float = 1.0
    g_factor: float = 1.0
    g_measured: bool = False
    g_doubt: float = 0.0
    readout_doubt: float = 0.0
    follows_matrix: bool = False
    shortest_te: float = 0.0
    shots: float = 0.0
    after_te: float = 0.0

    @property
    def doubt(self) -> float:
        return math.hypot(self.g_doubt, self.readout_doubt)

    def shortest_tr(self, te: float) -> float:
        return self.shots * (te + self.after_te)


def plan_scan(pilot: Pilot, console: Console, voxel_mm: tuple[float, ...] | None) -> Planned:
    return Plan(pilot, Protocol(voxel_mm=voxel_mm), console=console).scan


def _view(path: str) -> Any:
    return property(attrgetter(f"current.{path}"))


@dataclass(frozen=True, eq=False)
class Plan:
    """A protocol, seen from a pilot. What ``wanted`` and ``console`` leave open stays as in the pilot.

    ``values`` and ``intervals`` hold the figures under the names of the command's JSON. New code
    uses ``StudyPlan``, which :attr:`current` gives.
    """

    pilot: Pilot
    wanted: Protocol = Protocol()
    test: Test = Test()
    readout: Readout | None = None
    pattern: Pattern = field(default_factory=Pattern)
    volumes: int | None = None
    console: Console | None = None
    activation_mm: float | None = None
    study: StudyPlan | None = None
    design: TaskDesign | None = None
    group: Group = Group()
    rest: RestQuestion | None = None

    @cached_property
    def current(self) -> StudyPlan:
        pilot, noise, test = self.pilot, self.pilot.noise, self.test
        settings = self.wanted.settings | {"trajectory": self.readout}
        scan = (self.console or Console()).applied_to(noise.acquisition, **settings)
        if "voxel_mm" in noise.acquisition.assumed:  # The noise was given for this very protocol.
            pilot = pilot.changed(
                lambda own: replace(
                    own, protocol=replace(own.protocol, voxel_mm=self.wanted.voxel_mm)
                )
            )
        if "tr" in noise.acquisition.assumed:
            timing: dict[str, Any] = {"tr": self.wanted.tr, "flip": self.wanted.flip}
            pilot = pilot.changed(
                lambda own: replace(own, protocol=replace(own.protocol, **timing))
            )
        for other, g_factor in pilot.measured_g:
            if other.accelerated_like(scan) and not (
                scan.g_factor or noise.acquisition.accelerated_like(scan)
            ):
                scan = scan.replace(g_factor=g_factor)
        scan = scan if self.wanted.te else with_reachable_te(noise, scan, self.pattern)
        analysis = Analysis(
            self.wanted.fwhm_mm,
            self.design or block_design(test.block, USUAL_SECONDS),
            self.volumes and self.volumes * scan.tr,
            "voxel",
            test.effect,
            self.activation_mm,
            test.p_value,
            test.power,
            self.pattern,
        )
        start = self.study or pilot.origin or StudyPlan(noise, scan)
        start = replace(start, advice_fwhm_mm=None) if analysis.fwhm_mm else start
        return replace(
            start,
            pilot=pilot.noise,
            acquisition=scan,
            analysis=analysis,
            group=self.group,
            rest=self.rest,
        )

    te, effect, timing = map(_view, ("prediction.te", "prediction.effect", "prediction.timing"))
    echo_times, tr, task = map(_view, ("acquisition.echo_times", "acquisition.tr", "analysis.task"))
    uniform_model, series = _view("prediction.voxel.model"), _view("prediction.voxel.echoes")
    colour, precision = _view("prediction.voxel.spectrum"), _view("prediction.precision")
    partial_volume, effect_se = _view("prediction.partial_volume"), _view("prediction.effect_se")
    physio_ratio = _view("prediction.voxel.echoes.physio_ratio")
    typical_tsnr = _view("prediction.tested.tsnr")
    smallest_effect = _view("prediction.smallest_effect")

    @cached_property
    def scan(self) -> Planned:
        scan, voxel, own = self.current.acquisition, self.current.prediction.voxel, self.pilot.noise
        shots = scan.shots if scan.shortest_tr else 0
        return Planned(
            Encoding.of(scan),
            voxel.readout_ratio,
            voxel.g_factor,
            follows_matrix=own.acquisition.readout_is_known and not scan.readout_ratio,
            shortest_te=scan.shortest_te,
            shots=shots,
            after_te=shots and scan.shortest_tr / shots - scan.echo_times[-1],
        )

    @property
    def protocol(self) -> Protocol:
        scan, own, fwhm = (
            self.current.acquisition,
            self.pilot.noise.acquisition,
            self.wanted.fwhm_mm,
        )
        return replace(
            Protocol.of(scan),
            readout_ratio=self.scan.readout_ratio,
            g_factor=self.scan.g_factor,
            fwhm_mm=fwhm,
            fourier_gain=physics.fourier_gain(scan, fwhm) / physics.fourier_gain(own, fwhm),
        )

    @property
    def in_plane_mm(self) -> tuple[float, ...]:
        return self.current.acquisition.voxel_mm[:2]

    @property
    def sampled_ratio(self) -> float | None:
        return self.scan.readout_ratio if self.readout and self.pilot.readout_time else None

    @property
    def model(self) -> NoiseModel:
        plan = self.current
        return voxel_noise(
            replace(plan.pilot, voxels=None), plan.acquisition, self.wanted.fwhm_mm
        ).model

    def unit_cnr(self, te: ArrayLike) -> Array:
        plan = self.current
        return cnr_against_te(plan.pilot, plan.acquisition, self.uniform_model, self.timing, te)

    @property
    def typical_cnr(self) -> float:
        return self.typical_tsnr * self.te * self.partial_volume

    @property
    def mean_cnr(self) -> float:
        return self.typical_cnr / self.current.prediction.voxel.typical

    @cached_property
    def _optima(self) -> dict[str, float]:
        plan = self.current
        return optima(plan.pilot, scan=plan.acquisition, analysis=plan.analysis)

    @property
    def best_te(self) -> tuple[float, ...]:
        return tuple(self._optima[f"{name}_te_ms"] / 1000 for name in ("best", "lowest", "highest"))

    @property
    def balance_voxel(self) -> float:
        return self._optima["balance_voxel_mm"]

    @property
    def lowest_flip(self) -> float:
        return self._optima["lowest_flip_deg"]

    def precision_of(self, design: TaskDesign) -> Precision:
        power = partial(self.colour.power, tr=self.tr, aliased=CALIBRATION.aliased_share)
        return precision(design, self.tr, power).censored(self.pilot.share_censored)

    @property
    def inflation(self) -> float:
        return explanation.inflation(self.current)

    @property
    def reachable(self) -> tuple[bool, bool]:
        return self.current.acquisition.echoes_fit, self.current.acquisition.slices_fit

    @property
    def volumes_needed(self) -> float:
        return self.current.volumes_needed[0]

    @property
    def variants(self) -> list[list["Plan"]]:
        return [[replace(self, pilot=end) for end in pair] for pair in self.pilot.doubts]

    @cached_property
    def values(self) -> dict[str, float]:
        return self.current.values | self._optima | {"volumes_needed": self.volumes_needed}

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        needed = (
            {"volumes_needed": self.current.volumes_needed[1]} if self.volumes_needed > 0 else {}
        )
        return self.current.intervals | explanation.side_figures(self.current)[1] | needed


def own_plan(participant: Participant, run: RunRecord) -> Plan:
    plan = plans.own_plan(participant, run)
    return Plan(
        Pilot.of(plan), Protocol(fwhm_mm=plan.analysis.fwhm_mm), design=plan.analysis.design
    )


@dataclass(frozen=True)
class Change:
    """``gain`` is today's smallest effect over that of ``plan``, with its 95% interval."""

    plan: Plan
    settings: tuple[str, ...]
    gain: float
    low: float
    high: float
    elsewhere: dict[str, float] = field(default_factory=dict)


def sensitivity(plan: Plan) -> float:
    return plan.current.prediction.sensitivity


def _at(plan: Plan, scan: Acquisition, fwhm_mm: float) -> Plan:
    console = Console(like=scan, like_times=(scan.te, scan.tr))
    return replace(plan, wanted=replace(Protocol.of(scan), fwhm_mm=fwhm_mm), console=console)


def best_change(plan: Plan) -> Change | None:
    """The command's advice for a ``Plan``; ``None`` if nothing surely gains a tenth. New code uses ``advise``."""
    adviser = advise(plan.current)
    if not (best := adviser.best):
        return None
    settings = tuple("te" if name == "echo_times" else name for name in best.settings)
    advised = _at(plan, best.acquisition, adviser.analysis.fwhm_mm)
    return Change(advised, settings, best.gain, best.low, best.high, best.elsewhere)
