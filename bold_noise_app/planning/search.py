"""The one adviser: the few changes that detect the smallest effect in the same time, within the user's limits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from statistics import geometric_mean
from typing import Any, Literal

from ..acquisition import Acquisition, whole_tr
from ..designs.colour import WHITE
from ..designs.folding import TR_STEP_S, folded_onto_design
from . import physics
from .calibration import USUAL_CHANNELS, Calibration
from .model import Prediction, predict
from .pilot import PilotNoise
from .study import StudyPlan
from .uncertainty import intervals

WORTH_IT, STEP_WORTH_IT, SURE = 1.1, 1.05, 1.02
"""The least gain of a piece of advice; the least that each step must add; and the lower end of its interval."""
NEAR_THRESHOLD = (1.03, 1.2)
"""Gains between these fall on either side of ``WORTH_IT`` in the runs of one person."""
MOST_STEPS, MOST_CHECKED = 3, 8
"""The steps of one piece of advice; and at each, the best candidates whose interval and harm are worked out."""
DEEPER, HARM = 0.0005, 0.95
"""A target whose share of signal falls by more has deeper dropout; a region that keeps less of its sensitivity is harmed."""
SMALLEST_VOXEL_MM, COARSE_VOXEL_MM, MOST_OBLONG = 1.5, 4.0, 1.5
"""Smaller voxels strain the gradients, larger ones outgrow the cortex, and oblong ones blur one way."""
SIZE_FACTORS = (0.67, 0.8, 0.9, 1.1, 1.2, 1.35)
SHORTEST_TR, LONGEST_TR = 0.4, 3.0
"""Seconds. Below the first, little signal recovers; above the second, the response is sampled too seldom."""
FARTHEST_TE, TE_STEP = 1.7, 0.002
"""A TE farther than this factor from those measured is an extrapolation."""
DIMMED = 0.85
"""A region that keeps less has dropout enough for a shorter TE to rest on that, and not on T2*."""
MULTIBANDS, ACCELERATIONS, TILTS = (1, 2, 3, 4, 6, 8), (1, 2, 3), (-30, -20, -10, 10, 20, 30)
FIRST_MULTIBAND = 4
"""The most that is advised from a single-band scan, which shows nothing of how slices leak.
Risk et al. (2021) advise it for studies that include subcortical regions."""
CHANNELS_A_FOLD = 4
"""Multiband times acceleration stays below the channels over this, or slices leak into each other."""
BETTER_FLIP = 1.005
"""A flip angle that gives no more signal than this factor is not worth a change."""
LONGEST_READOUT = 0.035
"""Seconds, as for 64 lines without acceleration. No advice lengthens a readout, and its distortion, beyond that."""
ECHOES, LATEST_FIRST, LATEST_LAST = 3, 0.02, 0.075
"""The usual number of echoes. At 3 T, a later first one saves no dropout, and a later last one has little signal."""

Settings = dict[str, Any]
Objection = Literal["distortion", "dropout", "harm", "small", "uncertain"]
LIMITED = {
    "voxel_mm": "voxel",
    "echo_times": "te",
    "multiband": "multiband",
    "acceleration": "acceleration",
    "tilt": "tilt",
    "phase_direction": "tilt",
    "tr": "tr",
    "flip": "flip",
}
"""The fields that advice may change, in the order in which they are named, each with its word for ``--keep``."""


@dataclass(frozen=True)
class Change:
    """Another protocol. ``gain`` is today's smallest effect over its own, with a 95% interval."""

    acquisition: Acquisition
    settings: tuple[str, ...]
    """The fields that differ."""
    gain: float
    low: float
    high: float
    elsewhere: dict[str, float] = field(default_factory=dict)
    """The gain in each named region that is no target."""
    objection: Objection | None = None
    """Why it cannot be advised."""


@lru_cache(8)
def advise(plan: StudyPlan) -> "Adviser":
    """Search for a better protocol. The same plan gets the same object, so that its search is done once.

    Parameters
    ----------
    plan
        The study, with its limits.

    Returns
    -------
    Adviser
        Its ``best`` is the advice, or ``None`` if nothing surely gains a tenth.
    """
    return Adviser(plan)


class Adviser:
    """Searches around a plan, at the smoothing of the pilot's report and the design's own length."""

    def __init__(self, plan: StudyPlan) -> None:
        fwhm_mm = plan.analysis.fwhm_mm if plan.advice_fwhm_mm is None else plan.advice_fwhm_mm
        self.plan, self.pilot, self.now = plan, plan.pilot, plan.acquisition
        self.analysis = replace(plan.analysis, fwhm_mm=fwhm_mm, seconds=None)
        self.targets = (plan.pilot, *plan.other_targets)
        same_te = self.now.echo_times == self.pilot.acquisition.echo_times
        if self.pilot.echo_train and same_te and not self.now.trajectory:
            self.now = replace(self.now, echo_times=self.pilot.echo_train)
        self.white_noise = all(level.spectrum == WHITE for level in self.pilot.levels)
        fixed_tr = self.white_noise or self.now.is_sparse
        self.keep = plan.limits.keep | ({"tr"} if fixed_tr else set())
        self.predicted, self.newly_folds = cache(self._predicted), cache(self._newly_folds)

    def _predicted(self, pilot: PilotNoise, scan: Acquisition) -> Prediction:
        return predict(pilot, scan, self.analysis)

    @property
    def can_advise(self) -> bool:
        """Whether the plan can be run, and its sensitivity told."""
        known = all(
            0 < self.predicted(target, self.now).sensitivity < math.inf for target in self.targets
        )
        return (
            known and self.now.echoes_fit and self.now.slices_fit and "tr" not in self.now.assumed
        )

    @cached_property
    def _found(self) -> tuple[Settings, Change | None]:
        """The end of a greedy search, in which each step must pay and do no harm."""
        settings: Settings = {}
        found = None
        for _ in range(MOST_STEPS if self.can_advise else 0):
            step, so_far = self.now.replace(**settings), found.gain if found else 1
            for option in self._best_first(settings)[:MOST_CHECKED]:
                scan = self.now.replace(**option)
                if self._gain(scan) < STEP_WORTH_IT * so_far:
                    break
                if self._interval(scan, step)[0] > 1 and not self._harm(scan):
                    settings, found = option, self.compare(scan)
                    break
            if self.now.replace(**settings) == step:
                break
        return settings, found

    @cached_property
    def best(self) -> Change | None:
        """The advice; ``None`` if nothing surely gains a tenth."""
        found = self._found[1]
        return found if found and not found.objection else None

    @cached_property
    def others(self) -> list[Change]:
        """For each kind of setting, the best protocol that differs from the advice in it, the best first."""
        if not self.can_advise:
            return []
        settings = self._found[0] if self.best else {}
        chosen, by_kind = self.now.replace(**settings), dict[str, Acquisition]()
        for option in self._best_first(settings, harmless=False):
            scan = self.now.replace(**option)
            if differ := differences(scan, chosen):
                by_kind.setdefault(differ[0], scan)
        return [self.compare(scan) for scan in by_kind.values()]

    @cached_property
    def close(self) -> list[Change]:
        """The harmless protocols, besides the advised one, that are about as good as the best."""
        found = [] if self.best or not self._found[1] else [self._found[1]]
        options = {own.acquisition: own for own in (*found, *self.others)}.values()
        least = max(self.best.gain / STEP_WORTH_IT if self.best else 1, NEAR_THRESHOLD[0])
        return [
            o for o in options if o.gain >= least and o.objection in (None, "small", "uncertain")
        ]

    @property
    def matters_little(self) -> bool:
        """Whether another run of the same person could well get other advice."""
        gains = [own.gain for own in ([self.best] if self.best else self.close)]
        if not self.best and (echoes := self.multi_echo) and not echoes.objection:
            gains.append(echoes.gain)
        return bool(gains) and max(gains) < NEAR_THRESHOLD[1]

    @cached_property
    def coarser(self) -> Change | None:
        """The best voxel up to 4 mm that the limits rule out, on top of the advice."""
        if not self.can_advise or "voxel_mm" in self.now.assumed:
            return None
        settings = self._found[0] if self.best else {}
        scans = [
            self.now.replace(**option)
            for voxel in self._voxels(self.now, COARSE_VOXEL_MM)
            if not self._within_size(voxel, self.plan.limits.max_voxel_mm)
            for option in self._retimed(settings | {"voxel_mm": voxel})
        ]
        scans = [scan for scan in scans if self._can_run(scan)]
        return self.compare(max(scans, key=self._gain)) if scans else None

    @property
    def can_plan_echoes(self) -> bool:
        """Whether the plan has one gradient echo, and the timing of its lines is known."""
        single = not (self.now.echo_times[1:] or self.now.spin_echo or self.now.trajectory)
        timed = bool(self.now.line_time and self.now.shortest_tr)
        return single and timed and self.can_advise and "te" not in self.keep

    @cached_property
    def multi_echo(self) -> Change | None:
        """Three echoes, as closely packed as they fit, in the same voxel and at the same multiband."""
        scans = []
        for factor in ACCELERATIONS if self.can_plan_echoes else ():
            faster = self.now.replace(acceleration=factor)
            times = faster.shortest_te, faster.shortest_echo_gap
            first, gap = (math.ceil(1000 * time) / 1000 for time in times)
            echo_times = tuple(round(first + echo * gap, 3) for echo in range(ECHOES))
            scan = self.now.replace(acceleration=factor, echo_times=echo_times)
            if scan.tr != self.now.tr:
                scan = scan.replace(flip=self.best_flip(scan))
            if first <= LATEST_FIRST and echo_times[-1] <= LATEST_LAST and self._can_run(scan):
                scans.append(scan)
        return self.compare(max(scans, key=self._gain)) if scans else None

    def compare(self, scan: Acquisition) -> Change:
        """Another protocol against the plan's. Over several targets, gains are geometric means."""
        gain, (low, high) = self._gain(scan), self._interval(scan, self.now)
        objection = self._harm(scan)
        objection = objection or (
            "small" if gain < WORTH_IT else "uncertain" if low <= SURE else None
        )
        settings = differences(scan, self.now)
        return Change(scan, settings, gain, low, high, self._elsewhere(scan), objection)

    def _gain_in(self, pilot: PilotNoise, scan: Acquisition) -> float:
        gain = self.predicted(pilot, scan).sensitivity / self.predicted(pilot, self.now).sensitivity
        return gain if gain > 0 else 1e-9

    def _gain(self, scan: Acquisition) -> float:
        return geometric_mean(self._gain_in(pilot, scan) for pilot in self.targets)

    def _elsewhere(self, scan: Acquisition) -> dict[str, float]:
        told = (own for own in self.plan.elsewhere if self.predicted(own, self.now).sensitivity > 0)
        return {str(pilot.roi): self._gain_in(pilot, scan) for pilot in told}

    def _interval(self, scan: Acquisition, before: Acquisition) -> tuple[float, float]:
        def gain(pilot: PilotNoise, constants: Calibration) -> dict[str, float]:
            new, old = (predict(pilot, own, self.analysis, constants) for own in (scan, before))
            return {"gain": new.sensitivity / old.sensitivity}

        ends = [intervals(gain, pilot).get("gain", (1e-9, 1e-9)) for pilot in self.targets]
        low, high = map(geometric_mean, zip(*ends, strict=True))
        return low, high

    def _harm_to_targets(self, scan: Acquisition) -> Objection | None:
        def kept(pilot: PilotNoise, own: Acquisition) -> float:
            return self.predicted(pilot, own).voxel.echoes.kept

        if scan.total_readout_time > max(LONGEST_READOUT, self.now.total_readout_time):
            return "distortion"
        if any(kept(pilot, self.now) - kept(pilot, scan) > DEEPER for pilot in self.targets):
            return "dropout"
        gains = [self._gain_in(pilot, scan) for pilot in self.targets]
        return "harm" if min(gains) < HARM < 1 < max(gains) else None

    def _harm(self, scan: Acquisition) -> Objection | None:
        """Unless the user named the regions, no named region may suffer."""
        harmed = not self.plan.aimed and min(self._elsewhere(scan).values(), default=1) < HARM
        return self._harm_to_targets(scan) or ("harm" if harmed and self._gain(scan) > 1 else None)

    def _best_first(self, settings: Settings, harmless: bool = True) -> list[Settings]:
        """Every protocol one move on from ``settings`` that may be run, in the order of its gain."""
        options = {
            self.now.replace(**option): option
            for move in self._moves(self.now.replace(**settings))
            for option in self._retimed(settings | move)
        }
        scans = [scan for scan in options if self._can_run(scan)]
        scans = [scan for scan in scans if not (harmless and self._harm_to_targets(scan))]
        return [options[scan] for scan in sorted(scans, key=self._gain, reverse=True)]

    def _can_run(self, scan: Acquisition) -> bool:
        """Whether a scanner can do it, and it leaves alone what must be kept."""
        now = self.now
        kept = not any(LIMITED[name] in self.keep for name in differences(scan, now))
        folds, own_folds = (own.multiband * own.acceleration for own in (scan, now))
        most_folds = min((now.channels or USUAL_CHANNELS) / CHANNELS_A_FOLD, max(MULTIBANDS))
        unfolds = folds <= max(most_folds, own_folds) and not physics.beyond_the_coil(scan)
        in_time = scan.echoes_fit and scan.slices_fit and scan.tr <= max(LONGEST_TR, now.tr)
        return kept and unfolds and in_time and not self.newly_folds(scan.tr)

    def _newly_folds(self, tr: float) -> bool:
        """Whether this TR, unlike the plan's, aliases the pilot's pulse or breath onto the design."""
        new, old = (
            folded_onto_design(self.pilot.rhythms, self.analysis.task, own)
            for own in (tr, self.now.tr)
        )
        return len(new) > len(old)

    def best_flip(self, scan: Acquisition) -> float | None:
        """The Ernst angle. A spin echo keeps its own, as does a scan that does not tell it."""
        if not scan.flip or scan.spin_echo or "flip" in self.keep:
            return scan.flip
        best = replace(scan, flip=max(round(physics.ernst_angle(scan, self.pilot.t1)), 1))
        signals = [physics.steady_state(own, self.pilot.t1) for own in (best, scan)]
        return best.flip if signals[0] > BETTER_FLIP * signals[1] else scan.flip

    def _retimed(self, settings: Settings) -> Iterator[Settings]:
        """At its TR and at the shortest one, each with the best flip angle and whole multiband groups."""
        settings = settings | {"n_slices": None}
        scan = self.now.replace(**settings)
        if (scan.multiband, scan.n_slices) != (self.now.multiband, self.now.n_slices):
            settings["n_slices"] = scan.multiband * math.ceil(scan.n_slices / scan.multiband)
        scan = self.now.replace(**settings)
        yield settings
        shortest = whole_tr(max(scan.shortest_tr, SHORTEST_TR)) if scan.shortest_tr else scan.tr
        while shortest < LONGEST_TR and self.newly_folds(shortest):
            shortest = whole_tr(shortest + TR_STEP_S / 2)
        for tr in dict.fromkeys((scan.tr, shortest)):
            yield settings | {"tr": tr, "flip": self.best_flip(replace(scan, tr=tr))}

    def _moves(self, scan: Acquisition) -> Iterator[Settings]:
        """The changes that a physicist would try. The first leaves all to the TR and the flip angle."""
        yield {}
        yield from ({"te": te} for te in self._echo_times(scan))
        largest = self.plan.limits.max_voxel_mm
        voxels = [own for own in self._voxels(scan, largest) if self._within_size(own, largest)]
        yield from ({"voxel_mm": voxel} for voxel in voxels)
        if scan.g_factor or scan.readout_ratio or "n_slices" in scan.assumed:
            return
        tried = self.pilot.acquisition.multiband > 1 or self.now.multiband > 1
        for factor in MULTIBANDS if scan.excitations == 1 and scan.shortest_tr else ():
            if tried or factor <= FIRST_MULTIBAND:
                yield {"multiband": factor}
                for voxel in voxels if factor > scan.multiband else ():
                    if voxel[2] < scan.voxel_mm[2]:  # The thinner slices that multiband pays for.
                        yield {"multiband": factor, "voxel_mm": voxel}
        yield from ({"acceleration": factor} for factor in ACCELERATIONS if scan.line_time)
        if self.pilot.field_measured and scan.axial and scan.line_time:
            yield from ({"tilt": tilt} for tilt in TILTS)
            opposite = replace(scan, phase_direction=-scan.phase_direction)
            yield {"phase_direction": opposite.bids_direction}

    def _echo_times(self, scan: Acquisition) -> list[float]:
        """A longer TE needs a T2* and a dropout that were measured; a shorter one, either."""
        pilot, measured = self.pilot, self.pilot.echo_times
        own_t2star = pilot.source.t2star != "literature"
        kept = min(self.predicted(target, self.now).voxel.echoes.kept for target in self.targets)
        if scan.echo_times[1:] or not measured or not (own_t2star or kept < DIMMED):
            return []
        longest = scan.te
        if own_t2star and pilot.voxels:
            longest = max(min(max(measured) * FARTHEST_TE, pilot.model.t2star), scan.te)
        first = math.ceil(min(measured) / FARTHEST_TE / TE_STEP)
        return [round(step * TE_STEP, 4) for step in range(first, int(longest / TE_STEP) + 1)]

    def _voxels(self, scan: Acquisition, largest: float | None) -> list[tuple[float, ...]]:
        """Other sides in the plane, across it, and both. Without known dropout, slices get no thicker."""
        x, y, z = now = scan.voxel_mm
        options = []
        for factor in SIZE_FACTORS if "voxel_mm" not in scan.assumed else ():
            side, thick = (round(own * factor, 1) for own in (math.sqrt(x * y), z))
            side, thick = (min(own, largest or own) if factor > 1 else own for own in (side, thick))
            options += [(side, side, z), (x, y, thick), (side,) * 3]
        return [
            voxel
            for voxel in dict.fromkeys(options)
            if min(voxel) >= min(SMALLEST_VOXEL_MM, *now)
            and max(voxel) / min(voxel) <= max(MOST_OBLONG, max(now) / min(now))
            and (self.pilot.voxels or voxel[2] <= z)
        ]

    def _within_size(self, voxel: tuple[float, ...], largest: float | None) -> bool:
        pairs = zip(voxel, self.now.voxel_mm, strict=True)
        return all(new <= max(old, largest or 0) + 1e-9 for new, old in pairs)


def differences(new: Acquisition, old: Acquisition) -> tuple[str, ...]:
    """The fields of ``LIMITED`` in which two protocols differ."""
    return tuple(name for name in LIMITED if getattr(new, name) != getattr(old, name))
