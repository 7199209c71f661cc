"""``bold-noise-plan``: predict a scan that has not been acquired."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import replace

from ..derivatives.files import write_text
from ..errors import InputError
from ..models.readout import Readout
from ..models.trajectory import Pattern
from ..planning import advice
from ..planning.pilot import Pilot
from ..planning.plan import Plan
from ..planning.power import Test
from ..planning.study.paragraph import paragraph
from .console import log, run_command
from .plan_json import as_json
from .plan_parser import build_parser, check_together
from .plan_protocol import read_wanted
from .plan_start import read_start
from .plan_study import with_group, with_length
from .readout import read_readout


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
    start = read_start(args, wanted, like)
    _check_likeness(args, start.pilot, like.sequence if like else None)
    effect = args.effect_percent and args.effect_percent / 100
    plan = Plan(
        start.pilot,
        wanted,
        Test(effect, args.p_value, args.power, args.block_s or Test.block),
        pattern=_pattern(args),
        console=console,
        activation_mm=args.activation_mm,
        study=start.study,
        design=start.design,
        rest=start.rest,
    )
    plan = with_group(args, with_length(args, plan), start.between)
    return _timed_by_readout(args, replace(plan, readout=_readout(args, plan, start.readout)))


def _run(args: argparse.Namespace) -> int:
    plan = make_plan(args)
    if args.html:
        from ..report.planner import plan_page

        write_text(args.html, plan_page(plan))
    if args.json:
        print(json.dumps(as_json(plan), indent=2))
        return 0
    if args.paragraph:
        print(
            paragraph(plan) or "This plan has no standard error, and so no sample size.", flush=True
        )
    else:
        print(*advice.sentences(plan), "", "This assumes:", sep="\n")
        print(*(f"- {text}" for text in advice.assumptions(plan)), sep="\n", flush=True)
    for warning in advice.warnings(plan):
        log.warning("%s", warning)
    if args.html:
        print(args.html)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(build_parser(), _run, argv)
