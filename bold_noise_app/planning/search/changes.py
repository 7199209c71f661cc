"""The one adviser: the few changes that detect the smallest effect in the same time, and do no harm."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from statistics import geometric_mean

from ..pilot import Pilot
from ..plan import Plan
from .moves import moves, retimed

WORTH_IT, SECOND_WORTH_IT = 1.1, 1.05
"""The least gain of a piece of advice, and the least that each of its steps must add."""
MOST_STEPS, MOST_CHECKED = 3, 12
"""Steps of one piece of advice; and at each, the best candidates whose doubt and harm are worked out."""
SURE = 1.02
"""The lower end of a gain's interval must lie above this, and so clearly above one."""
DEEPER = 0.0005
"""A target whose share of signal falls by more has deeper dropout. Less is rounding."""
HARM = 0.95
"""No target may keep less of its sensitivity; nor, if the user named none, may any named region."""


@dataclass(frozen=True)
class Change:
    """``gain`` is today's smallest effect over that of ``plan``, with its 95% interval."""

    plan: Plan
    settings: tuple[str, ...]
    """The settings that change."""
    gain: float
    low: float
    high: float
    elsewhere: dict[str, float] = field(default_factory=dict)
    """The gain in each named region that is no target."""


def sensitivity(plan: Plan) -> float:
    """One over the smallest ΔR2* that the typical voxel detects, in the design's own length."""
    return (
        plan.te / replace(plan, volumes=None).smallest_effect
        if plan.volumes
        else plan.te / plan.smallest_effect
    )


@lru_cache(4)
def as_advised_on(plan: Plan) -> Plan:
    """At the smoothing of the pilot's report, and with all of a multi-echo pilot's echoes."""
    wanted, fwhm = plan.wanted, plan.study.fwhm_mm
    wanted = replace(wanted, fwhm_mm=wanted.fwhm_mm if fwhm is None else fwhm)
    if not (wanted.te or wanted.echo_times or plan.readout):
        wanted = replace(wanted, echo_times=plan.pilot.echo_train)
    return replace(plan, wanted=wanted, volumes=None)


def _in_regions(plan: Plan, pilots: Sequence[Pilot]) -> list[Plan]:
    return [replace(plan, pilot=pilot, wanted=plan.protocol) for pilot in pilots]


def _targets(plan: Plan) -> list[Plan]:
    return [plan, *_in_regions(plan, plan.study.other_targets)]


def _gains(new: Sequence[Plan], now: Sequence[Plan]) -> list[float]:
    return [sensitivity(a) / sensitivity(b) for a, b in zip(new, now, strict=True)]


def _interval(new: Plan, now: Plan) -> tuple[float, float]:
    """Each doubt acts on both protocols at once, so what they share cancels."""
    gain = sensitivity(new) / sensitivity(now)

    def shift(end: Plan) -> float:
        base = replace(now, pilot=end.pilot, activation_mm=end.activation_mm)
        return math.log(max(sensitivity(end) / sensitivity(base) / gain, 1e-9))

    shifts = [[shift(end) for end in pair] for pair in new.variants]
    down, up = (math.hypot(*(extreme(0, *pair) for pair in shifts)) for extreme in (min, max))
    return gain * math.exp(-down), gain * math.exp(up)


def _settings(new: Plan, now: Plan) -> tuple[str, ...]:
    names = ("te", "echo_times", "voxel_mm", "flip", "tr")
    differ = [n for n in names if getattr(new.protocol, n) != getattr(now.protocol, n)]
    if (one := new.scan.encoding) and (other := now.scan.encoding):
        at_console = ("multiband", "acceleration", "tilt", "phase_direction")
        differ += [n for n in at_console if getattr(one, n) != getattr(other, n)]
    return tuple(differ)


def compare(new: Plan, now: Plan) -> Change:
    """Over the targets, the geometric mean of the gains."""
    pairs = list(zip(_targets(new), _targets(now), strict=True))
    low, high = map(geometric_mean, zip(*(_interval(*pair) for pair in pairs), strict=True))
    others = [_in_regions(plan, now.study.elsewhere) for plan in (new, now)]
    names = [str(pilot.roi) for pilot in now.study.elsewhere]
    elsewhere = {n: gain for n, gain in zip(names, _gains(*others), strict=True) if gain > 0}
    gain = geometric_mean(_gains(_targets(new), _targets(now)))
    return Change(new, _settings(new, now), gain, low, high, elsewhere)


def _candidates(step: Plan, now: Plan) -> Iterator[tuple[float, Plan]]:
    """One move on from ``step``, with its gain over ``now``, if no target suffers."""
    before = _targets(now)
    sensitivities = [sensitivity(own) for own in before]
    for move in moves(step, before):
        for option in retimed(move.applied(step), step):
            after = _targets(option)
            deeper = (
                b.series.kept - a.series.kept > DEEPER for a, b in zip(after, before, strict=True)
            )
            gains = [sensitivity(own) / old for own, old in zip(after, sensitivities, strict=True)]
            if all(gain >= HARM for gain in gains) and not any(deeper):
                yield geometric_mean(gains), option


def _next_step(step: Plan, now: Plan, so_far: float) -> Change | None:
    """The best further move whose gain lies beyond the doubt."""
    better = [pair for pair in _candidates(step, now) if pair[0] >= SECOND_WORTH_IT * so_far]
    for _, option in sorted(better, key=lambda pair: -pair[0])[:MOST_CHECKED]:
        if _interval(option, step)[0] < 1 and not now.study.other_targets:
            continue
        change = compare(option, now)
        harmless = now.study.aimed or min(change.elsewhere.values(), default=1) >= HARM
        if change.low > 1 and harmless:
            return change
    return None


@lru_cache(4)
def best_change(plan: Plan) -> Change | None:
    """``None`` if nothing surely gains a tenth, or if the plan cannot be run or told."""
    now = as_advised_on(plan)
    if not all(0 < sensitivity(own) < math.inf for own in _targets(now)) or not all(now.reachable):
        return None
    best = None
    for _ in range(MOST_STEPS):
        further = _next_step(best.plan if best else now, now, best.gain if best else 1)
        if further is None:
            break
        best = further
    return best if best and best.gain >= WORTH_IT and best.low > SURE else None
