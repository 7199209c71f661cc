"""The arguments of ``bold-noise-plan``."""

import argparse
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..designs.task_design import HIGH_PASS_S
from ..errors import InputError
from ..planning.model import Analysis
from ..planning.presets import PAPERS, PROTOCOLS
from ..planning.search import LIMITED
from ..planning.study import USUAL_CORRELATION, USUAL_PRECISION
from .console import flag_group, new_parser, number
from .readout import add_epi_flags, add_trajectory_flags

Add = Callable[..., None]

SETTINGS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "te_ms": ("echo_times", lambda times: tuple(ms / 1000 for ms in times)),
    "voxel_mm": ("voxel_mm", tuple),
    "fov_mm": ("fov_mm", float),
    "matrix": ("matrix", int),
    "slices": ("n_slices", int),
    "coverage_mm": ("coverage_mm", float),
    "tr_s": ("tr", float),
    "flip_deg": ("flip", float),
    "multiband": ("multiband", int),
    "acceleration": ("acceleration", float),
    "partial_fourier": ("partial_fourier", float),
    "fourier_filling": ("zero_filled", lambda filling: filling == "zeros"),
    "bandwidth_hz": ("bandwidth", float),
    "echo_spacing_ms": ("echo_spacing", lambda ms: ms / 1000),
    "channels": ("channels", int),
    "slice_tilt_deg": ("tilt", float),
    "phase_direction": ("phase_direction", str),
    "readout_ratio": ("readout_ratio", float),
    "g_factor": ("g_factor", float),
}
"""For each flag of the protocol: its setting of ``Acquisition.replace``, and how its value becomes that."""
PLACEHOLDERS = {"pilot": "OUTPUT_DIR", "like": "SCAN", "pattern": "MASK", "events": "EVENTS"}
"""What a page shows in place of a path, which may hold a person's name."""


def settings_of(args: argparse.Namespace) -> dict[str, Any]:
    given = {flag: value for flag in SETTINGS if (value := getattr(args, flag)) is not None}
    return {SETTINGS[flag][0]: SETTINGS[flag][1](value) for flag, value in given.items()}


def page_flags(args: argparse.Namespace) -> dict[str, list[str]]:
    """The flags that made a plan, with their values as words, for the command that its page shows."""
    flags = {}
    for action in build_parser()._actions:
        value = getattr(args, action.dest, None)
        if action.nargs != 0 and action.dest != "html" and value not in (None, action.default):
            values = value if isinstance(value, list) else [value]
            words = [f"{own:.15g}" if isinstance(own, float) else str(own) for own in values]
            if name := PLACEHOLDERS.get(action.dest):
                words = [f"{name}_{n}" for n in range(1, len(words) + 1)] if words[1:] else [name]
            elif action.dest == "trajectory" and Path(words[0]).exists():
                words = ["TRAJECTORY"]
            flags[action.option_strings[0]] = words
    return flags


def _between(kind: type, low: float, high: float) -> Callable[[str], float]:
    return number(kind, low, high, closed=True)


def _start(add: Add) -> None:
    add(
        "--from",
        dest="pilot",
        type=Path,
        metavar="OUTPUT_DIR",
        help="a pilot that bold-noise has analysed",
    )
    add(
        "--participant-label",
        metavar="LABEL",
        help="its participant (default: the typical one of a group)",
    )
    add("--run", help="its run, by any of its entities (default: the one that tells most)")
    add(
        "--preset",
        choices=[*PROTOCOLS, *PAPERS],
        help="a reference head at that protocol (default: standard), or a paper's noise",
    )
    add(
        "--roi",
        metavar="NAME",
        help="the region, such as amygdala (default: the pilot's targets, else GM)",
    )


def _protocol(add: Add) -> None:
    add(
        "--like",
        type=Path,
        metavar="FILE",
        help="that of this NIfTI with its sidecar, or DICOM; other flags override it",
    )
    add(
        "--te-ms",
        type=_between(float, 1, 400),
        nargs="+",
        metavar="MS",
        help="echo time; several are a multi-echo scan",
    )
    add(
        "--voxel-mm",
        type=number(float, 0.01, 100),
        nargs="+",
        metavar="MM",
        help="one side of a cube, or X Y Z",
    )
    add(
        "--slices",
        type=_between(int, 1, 2000),
        metavar="N",
        help="their number (default: as many as cover the same slab)",
    )
    add(
        "--coverage-mm",
        type=number(float, 0.1, 1000),
        metavar="L",
        help="or the thickness of the slab",
    )
    add("--tr-s", type=number(float, 0.005, 50), metavar="S", help="repetition time")
    add("--flip-deg", type=number(float, 0, 180), metavar="DEG", help="flip angle")
    add("--multiband", type=_between(int, 1, 32), metavar="N", help="slices at once")
    add_epi_flags(add)
    add(
        "--fourier-filling",
        choices=["zeros", "homodyne"],
        help="of partial Fourier (default: homodyne for GE and Philips, else zeros)",
    )
    add("--bandwidth-hz", type=number(float, 10, 1e5), metavar="B", help="hertz a pixel")
    add(
        "--channels",
        type=_between(int, 1, 512),
        metavar="N",
        help="of the head coil (default: the pilot's, else 32)",
    )
    add(
        "--slice-tilt-deg",
        type=_between(float, -90, 90),
        metavar="D",
        help="from the pilot's slices; positive raises their front edge",
    )
    add(
        "--phase-direction",
        choices=["i", "i-", "j", "j-", "k", "k-"],
        help="as in BIDS, by the axes of the pilot's file",
    )


def _limits(add: Add) -> None:
    add(
        "--max-voxel-mm",
        type=number(float, 0.01, 100),
        metavar="W",
        help="the coarsest side that it may try (default: no side grows)",
    )
    kept = list(dict.fromkeys(LIMITED.values()))
    add(
        "--keep",
        nargs="+",
        action="extend",
        choices=kept,
        metavar="SETTING",
        help=f"what it may not change: {', '.join(kept)}",
    )


def _design(add: Add) -> None:
    add(
        "--block-s",
        type=_between(float, 0.1, 3600),
        metavar="S",
        help="equal blocks of task and rest (default: the pilot's task, else 20)",
    )
    add(
        "--events",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="or a table of events for each run",
    )
    add(
        "--compare",
        metavar="EXPRESSION",
        help='trial types, as in "faces - houses" (default: all against rest)',
    )
    add(
        "--minutes",
        type=number(float, 0, 1e4),
        metavar="M",
        help="the scan's length (default: the design's, or 5)",
    )
    add("--volumes", type=number(int, 0), metavar="N", help="or its volumes")
    add(
        "--smoothing-mm",
        type=_between(float, 0, 30),
        metavar="FWHM",
        help="default: none in the figures, and the report's in the advice",
    )
    add(
        "--high-pass-s",
        type=_between(float, 1, 1e9),
        default=HIGH_PASS_S,
        metavar="S",
        help="the filter's period (default 128)",
    )
    add(
        "--unit",
        choices=["voxel", "region"],
        default="voxel",
        help="what is tested: each voxel (default), or the region's mean",
    )


def _effect(add: Add) -> None:
    add(
        "--cohens-d",
        type=number(float, 0.001, 100),
        metavar="D",
        help="the effect as papers report it",
    )
    add(
        "--effect-percent",
        type=number(float, 1e-6, 100),
        metavar="P",
        help="or the signal change (default: the pilot's, else 1 at a TE of 30 ms)",
    )
    add(
        "--between-sd-percent",
        type=_between(float, 0, 100),
        metavar="SD",
        help="its SD between people (default: from a group of pilots, else a guess)",
    )
    add(
        "--activation-mm",
        type=number(float, 0.05, 200),
        metavar="W",
        help="its width, so that larger voxels and smoothing dilute it",
    )
    add(
        "--group-test",
        choices=["one-sample", "two-sample", "correlation"],
        default="one-sample",
        help="default: one-sample",
    )
    add(
        "--correlation",
        type=number(float, -1, 1),
        default=USUAL_CORRELATION,
        metavar="R",
        help="expected with behaviour, or between two regions (default 0.3)",
    )
    add(
        "--participants",
        type=_between(int, 2, 100000),
        metavar="N",
        help="for their power; with two samples, those of each group",
    )
    add(
        "--p-value",
        type=number(float, 1e-300, 0.5),
        default=Analysis.p_value,
        metavar="P",
        help="two-sided (default 0.001)",
    )
    add(
        "--power",
        type=number(float, 0.3, 1),
        default=Analysis.power,
        help="the chance of finding the effect (default 0.8)",
    )
    add(
        "--correlate",
        nargs=2,
        metavar="REGION",
        help="at rest: the minutes that the correlation of two regions takes",
    )
    add(
        "--precision",
        type=number(float, 0.001, 1),
        default=USUAL_PRECISION,
        metavar="P",
        help="half of its 95%% interval (default 0.1)",
    )


def _output(add: Add) -> None:
    add("--explain", action="store_true", help="also print every side figure and assumption")
    add(
        "--paragraph",
        action="store_true",
        help="print a paragraph for a grant or a preregistration",
    )
    add("--json", action="store_true", help="print JSON, for scripts")
    add("--html", type=Path, metavar="FILE", help="write a page with sliders")


def _parameters(add: Add) -> None:
    add("--t2star-ms", type=_between(float, 1, 2000), metavar="MS", help="T2*")
    add("--sd-s0", type=_between(float, 0, 1), metavar="A", help="SD of S0, as a fraction of S0")
    add("--sd-r2star", type=_between(float, 0, 100), metavar="R", help="SD of R2*, in 1/s")
    add("--rho", type=_between(float, -1, 1), help="the correlation of the two")
    add(
        "--sigma0-over-s0",
        type=_between(float, 0, 1),
        metavar="F",
        help="thermal noise, as a fraction of S0",
    )
    add(
        "--delta-r2star",
        type=number(float, -100, 100),
        metavar="D",
        help="the task's change of R2*, in 1/s",
    )
    add(
        "--t1-ms",
        type=number(float, 20, 20000),
        metavar="MS",
        help="T1 (default: from the literature)",
    )
    add(
        "--autocorrelation",
        type=_between(float, 0, 0.95),
        metavar="C",
        help="of the noise, from one volume to the next",
    )
    add(
        "--readout-ratio",
        type=number(float, 0),
        metavar="R",
        help="the sampling time over the pilot's (default: from the protocol)",
    )
    add(
        "--g-factor",
        type=number(float, 0.05, 20),
        metavar="G",
        help="the g-factor over the pilot's (default: from the protocol)",
    )


def _readout(add: Add) -> None:
    add_trajectory_flags(add)
    add("--pattern", type=Path, metavar="FILE", help="a NIfTI mask of the activation")
    add(
        "--pattern-fwhm-mm",
        type=_between(float, 0, 200),
        metavar="W",
        help="or its width; 0, the default, is a point",
    )
    add(
        "--contrast",
        choices=["mean", "centre"],
        default="mean",
        help="over the pattern (default), or at its centre",
    )


class _FullHelp(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        build_parser(everything=True).print_help()
        parser.exit()


def build_parser(everything: bool = False) -> argparse.ArgumentParser:
    """Unless ``everything`` is set, the help only names the flags that few people need."""
    parser = new_parser(
        "bold-noise-plan",
        "Plan a study: its protocol, minutes and participants, from a pilot or without one.",
    )
    parser.usage = "%(prog)s [--from OUTPUT_DIR | --preset NAME] [--roi NAME] [options]"
    parser.add_argument(
        "--help-all", action=_FullHelp, nargs=0, help="also explain the flags for physicists"
    )
    for title, add_flags in (
        ("where to start", _start),
        ("the protocol (default: the pilot's or the preset's)", _protocol),
        ("the limits of the advice", _limits),
        ("the design and the analysis", _design),
        ("the effect and the test", _effect),
        ("output", _output),
    ):
        add_flags(flag_group(parser, title))
    first_rare = len(parser._actions)
    _parameters(flag_group(parser, "the noise model's parameters, to give or override"))
    _readout(flag_group(parser, "long readouts"))
    if not everything:
        rare = parser._actions[first_rare:]
        parser.formatter_class = _WholeFlags
        parser.epilog = "--help-all also explains " + " ".join(
            s for own in rare for s in own.option_strings
        )
        for action in rare:
            action.help = argparse.SUPPRESS
    return parser


class _WholeFlags(argparse.HelpFormatter):
    """Breaks no line within a flag's name."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        return textwrap.fill(
            text, width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
        )


def check_together(args: argparse.Namespace) -> None:
    """Refuse flags that contradict or need each other."""
    correlated, several_echoes = args.group_test == "correlation", (args.te_ms or [])[1:]
    for first, second, both in (
        ("--from", "--preset", args.pilot and args.preset),
        ("--events", "--block-s", args.events and args.block_s),
        ("--minutes", "--volumes", args.minutes and args.volumes),
        ("--pattern", "--pattern-fwhm-mm", args.pattern and args.pattern_fwhm_mm is not None),
        ("--cohens-d", "--effect-percent", args.cohens_d and args.effect_percent),
        (
            "--cohens-d",
            "--between-sd-percent",
            args.cohens_d and args.between_sd_percent is not None,
        ),
        ("--cohens-d", "--group-test correlation", args.cohens_d and correlated),
        ("--max-voxel-mm", "--keep voxel", args.max_voxel_mm and "voxel" in (args.keep or ())),
        ("--roi", f"--preset {args.preset}", args.roi and args.preset in PAPERS),
        ("--correlate", f"--preset {args.preset}", args.correlate and args.preset in PAPERS),
    ):
        if both:
            raise InputError(first, f"it cannot be combined with {second}", "Give one of them")
    if not args.pilot and (args.participant_label or args.run):
        cause = "it is missing, so there is no participant or run to choose"
        raise InputError("--from", cause, "Give the pilot's OUTPUT_DIR")
    if args.te_ms and len(set(args.te_ms)) < len(args.te_ms):
        raise InputError("--te-ms", "it gives an echo time twice", "Give each once")
    if several_echoes and (args.trajectory not in (None, "epi") or args.readout_ms or args.shots):
        cause = "several echoes are planned for plain EPI alone"
        raise InputError("--te-ms", cause, "Give one, or leave out the readout's flags")
    if args.readout_ms is not None and args.echo_spacing_ms:
        cause = "both set the readout's length"
        raise InputError("--readout-ms and --echo-spacing-ms", cause, "Give one of them")
