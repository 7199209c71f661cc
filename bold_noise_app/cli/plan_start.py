"""Where the planner starts: a pilot or a group of them, a preset, or given parameters."""

import argparse
import math
from dataclasses import dataclass, replace
from typing import Any

from ..designs.group import BetweenPeople
from ..designs.task_design import TaskDesign
from ..models.readout import Readout
from ..planning.pilot import PRESETS, Pilot, Protocol
from ..planning.wishes import RestWish, StudyRegions
from .plan_protocol import Like
from .plan_study import read_design, without_own_effect

_NOISE = ("sd_s0", "sd_r2star", "rho", "sigma0_over_s0")


@dataclass(frozen=True)
class Start:
    """The pilot has the parameters that override it, and all warnings so far."""

    pilot: Pilot
    design: TaskDesign
    study: StudyRegions = StudyRegions()
    readout: Readout | None = None
    between: BetweenPeople | None = None
    rest: RestWish | None = None


def _override(args: argparse.Namespace, pilot: Pilot) -> Pilot:
    values = {name: getattr(args, name) for name in _NOISE if getattr(args, name) is not None}
    if args.t2star_ms:
        values["t2star"] = args.t2star_ms / 1000
    if "sigma0_over_s0" in values:
        values = {k: 0.0 for k in _NOISE[:2] if math.isnan(getattr(pilot.model, k))} | values
    fields: dict[str, Any] = {
        "t1": args.t1_ms and args.t1_ms / 1000,
        "delta_r2star": args.delta_r2star,
    }
    fields = {name: value for name, value in fields.items() if value}
    if args.autocorrelation is not None:
        fields |= {"memory": args.autocorrelation, "interval": None, "least_share": 1.0}
    given = [
        name
        for name in ("t2star_ms", *_NOISE, "t1_ms", "delta_r2star")
        if getattr(args, name) is not None
    ]
    if given and (args.pilot or args.preset):
        fields["assumptions"] = (
            *pilot.assumptions,
            f"Given, and taken as exact in place of the above: {', '.join(given)}.",
        )
    if args.autocorrelation is not None:
        fields["smoothing"] = replace(pilot.smoothing, memory=(), colours=())
    return pilot.changed(lambda p: replace(p, model=replace(p.model, **values), **fields))


def _for_the_group(pilot: Pilot, count: int, doubt: float) -> Pilot:
    note = f"That run is typical of {count} participants with this protocol."
    ends = [pilot.model.scaled(factor, factor) for factor in (1 / doubt, doubt)]
    said = (pilot.assumptions[0], note, *pilot.assumptions[1:])
    return replace(pilot, assumptions=said).doubting(model=(ends[0], ends[1]))


def _from_derivatives(args: argparse.Namespace, like: Like | None, warnings: list[str]) -> Start:
    from ..derivatives.pilot_choice import choose_pilots
    from ..planning.own_plan import doubting_t1, own_design, ranked_targets, study_pilots
    from ..planning.starting_point import read_pilot
    from ..planning.study.pilot_group import between_people, typical_pilot

    label = args.participant_label and args.participant_label.removeprefix("sub-")
    pilots = choose_pilots(args.pilot, label, args.run)
    (participant, run), doubt = typical_pilot(pilots, args.roi)

    def read(roi: str) -> Pilot:
        pilot = read_pilot(participant, run, roi, args.t2star_ms and args.t2star_ms / 1000)
        pilot = without_own_effect(pilot) if args.events or args.compare else pilot
        pilot = _for_the_group(pilot, len(pilots), doubt) if pilots[1:] else pilot
        return _override(args, pilot if args.t1_ms else doubting_t1(pilot))

    pilot, study = study_pilots(run, args.roi, read)
    design = read_design(args, own_design(run), warnings)
    warnings += like.cautions(run) if like else ()
    if not args.roi and (
        lacking := [roi for roi in run.summary.targets if roi not in ranked_targets(run)]
    ):
        warnings.append(
            f"The pilot has no figures for {', '.join(lacking)}, so this plan says nothing of that target."
        )
    weights = design.weights if args.events or args.compare else None
    return Start(
        pilot,
        design,
        study if args.smoothing_mm is None else replace(study, fwhm_mm=None),
        run.summary.readout,
        between_people(pilots, str(pilot.roi), weights),
        args.correlate
        and RestWish(
            (read(args.correlate[0]), read(args.correlate[1])), args.precision, args.correlation
        ),
    )


def read_start(args: argparse.Namespace, wanted: Protocol, like: Like | None) -> Start:
    warnings: list[str] = []
    if args.pilot:
        start = _from_derivatives(args, like, warnings)
    else:
        note = "The given parameters describe the protocol in question; a kind of physiological noise that is not given is zero."
        given = Pilot(protocol=replace(wanted, fwhm_mm=0, echo_times=()), assumptions=(note,))
        pilot = _override(args, PRESETS[args.preset] if args.preset else given)
        start = Start(pilot, read_design(args, None, warnings))
    return replace(start, pilot=replace(start.pilot, warnings=(*start.pilot.warnings, *warnings)))
