"""Is multi-echo worth it here? Three echoes, as closely packed as the scanner allows, against one."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from ..encoding import Console
from ..plan import Plan, whole_tr
from .changes import Change, as_advised_on, compare, sensitivity
from .moves import ACCELERATIONS, LONGEST_TR, at_best_flip

ECHOES = 3
"""The least that tell BOLD from other noise, and the usual number."""
LATEST_FIRST, LATEST_LAST = 0.02, 0.075
"""Seconds, at 3 T. A later first echo saves no dropout, and a later last one has little signal."""


def _trains(now: Plan) -> Iterator[Plan]:
    """At each acceleration that lets the echoes fit, with the TR that they force."""
    for factor in ACCELERATIONS:
        faster = replace(now, console=replace(now.console or Console(), acceleration=factor))
        scan = faster.scan
        first, gap = (math.ceil(1000 * time) / 1000 for time in (scan.shortest_te, scan.echo_gap))
        echo_times = tuple(round(first + echo * gap, 3) for echo in range(ECHOES))
        if first <= LATEST_FIRST and echo_times[-1] <= LATEST_LAST:
            train = replace(faster, wanted=replace(now.protocol, echo_times=echo_times))
            tr = max(whole_tr(scan.shortest_tr(echo_times[-1])), now.protocol.tr or 0)
            if (
                scan.encoding
                and not scan.encoding.beyond_the_coil
                and tr <= max(LONGEST_TR, now.protocol.tr or 0)
            ):
                yield train if tr == now.protocol.tr else at_best_flip(train, tr)


def can_plan_echoes(plan: Plan) -> bool:
    """Whether the plan has one gradient echo, and the timing of its lines is known."""
    now = as_advised_on(plan)
    timed = bool(now.scan.echo_gap and now.scan.shots) and all(now.reachable)
    single = not (now.protocol.echo_times or now.pilot.spin_echo or now.readout)
    return timed and single and 0 < sensitivity(now) < math.inf


@lru_cache(4)
def best_echo_train(plan: Plan) -> Change | None:
    """``None`` if none fits. Multiband and the voxel stay, so the gain is that of the echoes alone."""
    if not can_plan_echoes(plan):
        return None
    now = as_advised_on(plan)
    best = max(_trains(now), key=sensitivity, default=None)
    return compare(best, now) if best else None
