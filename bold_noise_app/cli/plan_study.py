"""The design, the group and the resting scan, from the planner's flags."""

import argparse
from dataclasses import replace

from ..designs.contrast import parse_contrast
from ..designs.group import BetweenPeople
from ..designs.task_design import (
    RESPONSE_S,
    TaskDesign,
    all_against_rest,
    block_design,
    trial_types,
)
from ..errors import InputError
from ..planning.pilot import OWN_EFFECT, Pilot
from ..planning.plan import Plan
from ..planning.power import FIVE_MINUTES, Test
from ..planning.wishes import GroupWish

EACH_RUN = 0.75
"""A length under this share of what several runs need together, that holds the longest, is that of each."""


def read_design(
    args: argparse.Namespace, own: TaskDesign | None, warnings: list[str]
) -> TaskDesign:
    """The user's events, else the blocks that were asked for, else the pilot's task, else usual blocks."""
    if args.events:
        from ..dataset.design_files import read_design_run

        spellings: dict[str, str] = {}
        runs, seconds = zip(
            *(read_design_run(path, spellings, warnings) for path in args.events), strict=True
        )
        design = TaskDesign(runs, seconds, all_against_rest(runs))
    elif own and args.block_s is None:
        design = own
    elif args.compare:
        raise InputError(
            "--compare", "blocks of task and rest have no trial types", "Give --events too"
        )
    else:
        block_s = args.block_s or Test.block
        return block_design(block_s, max(FIVE_MINUTES, 2 * block_s), args.high_pass_s)
    weights = (
        parse_contrast(args.compare, trial_types(design.runs)) if args.compare else design.weights
    )
    return replace(design, weights=weights, high_pass_s=args.high_pass_s)


def with_length(args: argparse.Namespace, plan: Plan) -> Plan:
    if args.minutes and not plan.protocol.tr:
        raise InputError("--minutes", "the TR is unknown", "Give --tr-s too, or --volumes")
    volumes = max(round(60 * args.minutes / plan.tr), 1) if args.minutes else args.volumes
    if volumes and plan.design and len(lengths := plan.design.run_seconds) > 1:
        holds_the_longest = volumes * plan.tr >= max(lengths) - RESPONSE_S
        if holds_the_longest and volumes * plan.tr < EACH_RUN * sum(lengths):
            design = replace(plan.design, run_seconds=(volumes * plan.tr,) * len(lengths))
            return replace(plan, design=design, volumes=volumes * len(lengths))
    return replace(plan, volumes=volumes)


def with_group(args: argparse.Namespace, plan: Plan, pilots: BetweenPeople | None) -> Plan:
    """``pilots`` is what a group of them showed, at their own TE. Their mean is the effect, unless one is given."""
    between = None
    if args.between_sd_percent is not None:
        between = BetweenPeople(sd := args.between_sd_percent / 100, sd, sd, "given")
    elif pilots:
        longer = plan.te / (plan.pilot.protocol.te or plan.te)
        between = replace(
            pilots, sd=pilots.sd * longer, low=pilots.low * longer, high=pilots.high * longer
        )
    plan = replace(plan, group=GroupWish(args.participants, between))
    if (
        args.effect_percent
        or args.delta_r2star
        or not (pilots and pilots.mean and plan.pilot.protocol.te)
    ):
        return plan
    delta, note = (
        -pilots.mean / plan.pilot.protocol.te,
        f"The effect is the mean of {pilots.n_pilots} pilots. So few tell it only roughly.",
    )
    return replace(
        plan,
        pilot=plan.pilot.changed(
            lambda own: replace(
                own, delta_r2star=delta, assumptions=(*without_own_effect(own).assumptions, note)
            )
        ),
    )


def without_own_effect(pilot: Pilot) -> Pilot:
    """The effect of the pilot's task says nothing of another design or contrast."""
    kept = tuple(text for text in pilot.assumptions if not text.startswith(OWN_EFFECT))
    return pilot.changed(lambda own: replace(own, delta_r2star=None, assumptions=kept))
