"""``bold-noise-plan``: predict a scan that has not been acquired."""

import argparse
import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..derivatives.files import plain, write_text
from ..errors import InputError
from ..models.pilot import PRESETS, T1_DOUBT, Pilot, Protocol
from ..models.plan import Plan
from ..models.power import Test
from ..models.readout import Readout
from ..models.trajectory import Pattern
from ..report import advice
from .console import log, run_command
from .plan_parser import build_parser, check_together
from .readout import read_readout

_NOISE = ("sd_s0", "sd_r2star", "rho", "sigma0_over_s0")


def _start(args: argparse.Namespace, wanted: Protocol) -> tuple[Pilot, Readout | None]:
    """The pilot, and its readout if that is known."""
    if args.preset:
        return PRESETS[args.preset], None
    if not args.pilot:
        note = "The given parameters describe the protocol in question; a kind of physiological noise that is not given is zero."
        return Pilot(protocol=replace(wanted, readout_ratio=1), assumptions=(note,)), None
    from ..derivatives.starting_point import choose_run, read_pilot

    label = args.participant_label and args.participant_label.removeprefix("sub-")
    participant, run = choose_run(args.pilot, label, args.run)
    pilot = read_pilot(participant, run, args.roi, args.t2star_ms and args.t2star_ms / 1000)
    if not args.t1_ms:
        pilot = pilot.doubting(t1=(pilot.t1 / T1_DOUBT, pilot.t1 * T1_DOUBT))
    return pilot, run.summary.readout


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
    return pilot.changed(lambda p: replace(p, model=replace(p.model, **values), **fields))


def _pattern(args: argparse.Namespace) -> Pattern:
    if not args.pattern:
        return Pattern(args.pattern_fwhm_mm or 0, at_centre=args.contrast == "centre")
    from ..dataset.readout_files import read_pattern

    return Pattern(0, *read_pattern(args.pattern), at_centre=args.contrast == "centre")


def make_plan(args: argparse.Namespace) -> Plan:
    check_together(args)
    voxel = args.voxel_mm and tuple(args.voxel_mm * 3)[:3]
    wanted = Protocol(
        args.te_ms and args.te_ms / 1000, voxel, args.flip_deg, args.tr_s, args.readout_ratio
    )
    pilot, own = _start(args, wanted)
    readout = read_readout(args)
    if readout is None and (args.pattern or args.pattern_fwhm_mm is not None):
        raise InputError(
            "--trajectory", "it is missing, and a pattern matters only to a readout", "Give one"
        )
    if readout and own:
        readout = readout.filled_from(
            replace(own, duration=own.duration and own.duration * args.readout_ratio)
        )
    test = Test(
        args.effect_percent and args.effect_percent / 100, args.p_value, args.power, args.block_s
    )
    return Plan(_override(args, pilot), wanted, test, readout, _pattern(args), args.volumes)


def as_json(plan: Plan) -> dict[str, Any]:
    _, low, high = plan.best_te
    content = plain(plan.values) | {
        "te_range_ms": None if math.isnan(low) else [1000 * low, 1000 * high],
        "earliest_te_ms": 1000 * plan.timing.earliest if plan.readout else None,
        "effect_percent": 100 * plan.effect,
        "protocol": {
            "te_ms": 1000 * plan.te,
            "voxel_mm": plan.protocol.voxel_mm,
            "flip_deg": plan.protocol.flip,
            "tr_s": plan.protocol.tr,
        },
        "intervals": plan.intervals,
        "advice": advice.sentences(plan),
        "warnings": advice.warnings(plan),
        "assumptions": advice.assumptions(plan) + advice.warnings(plan),
    }
    content["volumes_needed"] = content["volumes_needed"] and int(plan.values["volumes_needed"])
    return plain(content)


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
