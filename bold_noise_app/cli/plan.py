"""``bold-noise-plan``: predict a scan that has not been acquired."""

import argparse
import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..derivatives.files import write_text
from ..errors import InputError
from ..models.readout import Readout
from ..models.trajectory import Pattern
from ..planning import advice
from ..planning.pilot import PRESETS, Pilot, Protocol
from ..planning.plan import Plan, StudyRegions
from ..planning.power import Test
from .console import log, run_command
from .plan_json import as_json
from .plan_parser import build_parser, check_together
from .plan_protocol import Like, read_wanted
from .readout import read_readout

_NOISE = ("sd_s0", "sd_r2star", "rho", "sigma0_over_s0")


def _start(
    args: argparse.Namespace, wanted: Protocol, like: Like | None
) -> tuple[Pilot, StudyRegions, Readout | None]:
    """The pilot with the parameters that override it, its other regions, and its readout if that is known."""
    if not args.pilot:
        note = "The given parameters describe the protocol in question; a kind of physiological noise that is not given is zero."
        given = Pilot(protocol=replace(wanted, fwhm_mm=0, echo_times=()), assumptions=(note,))
        return _override(args, PRESETS[args.preset] if args.preset else given), StudyRegions(), None
    from ..derivatives.pilot_choice import choose_run
    from ..planning.own_plan import doubting_t1, ranked_targets, study_pilots
    from ..planning.starting_point import read_pilot

    label = args.participant_label and args.participant_label.removeprefix("sub-")
    participant, run = choose_run(args.pilot, label, args.run)

    def read(roi: str | None) -> Pilot:
        pilot = read_pilot(participant, run, roi, args.t2star_ms and args.t2star_ms / 1000)
        return _override(args, pilot if args.t1_ms else doubting_t1(pilot))

    pilot, study = study_pilots(run, args.roi, read)
    cautions = like.cautions(run) if like else ()
    if lacking := [
        roi for roi in run.summary.targets if not args.roi and roi not in ranked_targets(run)
    ]:
        cautions += (
            f"The pilot has no figures for {', '.join(lacking)}, so this plan says nothing of that target.",
        )
    if args.smoothing_mm is not None:
        study = replace(study, fwhm_mm=None)
    return replace(pilot, warnings=pilot.warnings + cautions), study, run.summary.readout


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
        fields["smoothing"] = replace(pilot.smoothing, memory=())
    return pilot.changed(lambda p: replace(p, model=replace(p.model, **values), **fields))


def _pattern(args: argparse.Namespace) -> Pattern:
    if not args.pattern:
        return Pattern(args.pattern_fwhm_mm or 0, at_centre=args.contrast == "centre")
    from ..dataset.readout_files import read_pattern

    return Pattern(0, *read_pattern(args.pattern), at_centre=args.contrast == "centre")


def _readout(args: argparse.Namespace, plan: Plan, own: Readout | None) -> Readout | None:
    """The console's settings alone set the sampling time, and ask for no trajectory."""
    patterned = args.pattern or args.pattern_fwhm_mm is not None
    encoding, flags = plan.scan.encoding, vars(args).copy()
    shaped = args.trajectory or args.readout_ms is not None or args.shots or patterned
    if plan.protocol.echo_times or (args.pilot and not (shaped or args.echo_spacing_ms)):
        return None
    if encoding and (args.acceleration or args.matrix) and args.echo_spacing_ms is None:
        if encoding.line_time and args.readout_ms is None and args.trajectory == "epi":
            flags["echo_spacing_ms"] = 1000 * encoding.line_time
        else:
            flags |= {"acceleration": None, "matrix": None}
    readout = read_readout(argparse.Namespace(**flags))
    if readout is None and patterned:
        raise InputError(
            "--trajectory", "it is missing, and a pattern matters only to a readout", "Give one"
        )
    if readout and own:
        duration = own.duration and own.duration * plan.scan.readout_ratio
        return readout.filled_from(replace(own, duration=duration))
    return readout


def _timed_by_readout(args: argparse.Namespace, plan: Plan) -> Plan:
    """A readout whose length was given, or shaped, sets the sampling time itself."""
    shaped = plan.readout and (args.readout_ms or args.shots or plan.readout.name != "epi")
    if args.readout_ratio or not (shaped and plan.console and plan.sampled_ratio):
        return plan
    return replace(plan, console=replace(plan.console, readout_ratio=plan.sampled_ratio))


def _check_likeness(args: argparse.Namespace, pilot: Pilot, sequence: str | None) -> None:
    if sequence and (args.pilot or args.preset) and (sequence == "spin echo") != pilot.spin_echo:
        cause = f"it is a {sequence} scan and the pilot is not, so their noise and contrast differ"
        raise InputError(args.like, cause, "Start from a pilot of the same kind")
    if args.smoothing_mm and not pilot.protocol.voxel_mm:
        raise InputError("--smoothing-mm", "the voxel's size is unknown", "Give --voxel-mm too")


def make_plan(args: argparse.Namespace) -> Plan:
    check_together(args)
    wanted, console, like = read_wanted(args)
    pilot, study, own = _start(args, wanted, like)
    _check_likeness(args, pilot, like.sequence if like else None)
    test = Test(
        args.effect_percent and args.effect_percent / 100, args.p_value, args.power, args.block_s
    )
    plan = Plan(
        pilot, wanted, test, None, _pattern(args), args.volumes, console, args.activation_mm, study
    )
    if args.minutes:
        if not plan.protocol.tr:
            raise InputError("--minutes", "the TR is unknown", "Give --tr-s too, or --volumes")
        plan = replace(plan, volumes=max(round(60 * args.minutes / plan.protocol.tr), 1))
    return _timed_by_readout(args, replace(plan, readout=_readout(args, plan, own)))


def _run(args: argparse.Namespace) -> int:
    plan = make_plan(args)
    if args.html:
        from ..report.planner import plan_page

        write_text(args.html, plan_page(plan))
    if args.json:
        print(json.dumps(as_json(plan), indent=2))
        return 0
    print(*advice.sentences(plan), "", "This assumes:", sep="\n")
    print(*(f"- {text}" for text in advice.assumptions(plan)), sep="\n", flush=True)
    for warning in advice.warnings(plan):
        log.warning("%s", warning)
    if args.html:
        print(args.html)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(build_parser(), _run, argv)
