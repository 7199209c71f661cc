"""The arguments of ``bold-noise-plan``."""

import argparse
from pathlib import Path

from ..designs.task_design import HIGH_PASS_S
from ..errors import InputError
from ..planning.pilot import PRESETS
from ..planning.power import Test
from ..planning.wishes import RestWish
from .console import flag_group, new_parser, number
from .readout import add_readout_flags


def build_parser() -> argparse.ArgumentParser:
    parser = new_parser(
        "bold-noise-plan",
        "Predict tSNR and CNR for a protocol, from a pilot, a paper or given parameters.",
    )
    positive, fraction = number(float, 0), number(float, 0, 1, closed=True)
    add = flag_group(parser, "where to start")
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
        "--roi",
        metavar="NAME",
        help="its region, such as amygdala (default: the pilot's targets, else GM)",
    )
    add("--preset", choices=list(PRESETS), help="published values")

    add = flag_group(parser, "parameters, to give or override")
    add("--t2star-ms", type=number(float, 1, 2000, closed=True), metavar="MS", help="T2*")
    add("--sd-s0", type=fraction, metavar="A", help="SD of S0, as a fraction of S0")
    add(
        "--sd-r2star",
        type=number(float, 0, 100, closed=True),
        metavar="R",
        help="SD of R2*, in 1/s",
    )
    add("--rho", type=number(float, -1, 1, closed=True), help="the correlation of the two")
    add("--sigma0-over-s0", type=fraction, metavar="F", help="thermal noise, as a fraction of S0")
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
        type=number(float, 0, 0.95, closed=True),
        metavar="C",
        help="of the noise, from one volume to the next",
    )

    add = flag_group(parser, "the protocol in question (default: the pilot's)")
    add(
        "--like",
        type=Path,
        metavar="FILE",
        help="that of this NIfTI with its sidecar, or DICOM; other flags override it",
    )
    add(
        "--te-ms",
        type=number(float, 1, 400, closed=True),
        nargs="+",
        metavar="MS",
        help="echo time; several are a multi-echo scan, optimally combined",
    )
    add(
        "--voxel-mm",
        type=number(float, 0.01, 100),
        nargs="+",
        metavar="MM",
        help="one side of a cube, or X Y Z",
    )
    add("--flip-deg", type=number(float, 0, 180), metavar="DEG", help="flip angle")
    add("--tr-s", type=number(float, 0.005, 50), metavar="S", help="repetition time")
    add(
        "--readout-ratio",
        type=positive,
        metavar="R",
        help="its sampling time over the pilot's (default: from the matrix, bandwidth and acceleration)",
    )
    add("--multiband", type=number(int, 1, 32, closed=True), metavar="N", help="slices at once")
    add(
        "--channels",
        type=number(int, 1, 512, closed=True),
        metavar="N",
        help="of the head coil (default: from the pilot's sidecar, else 32)",
    )
    add(
        "--slice-tilt-deg",
        type=number(float, -90, 90, closed=True),
        metavar="D",
        help="from the pilot's slices; positive raises their front edge",
    )
    add(
        "--phase-direction",
        choices=["i", "i-", "j", "j-", "k", "k-"],
        help="as in BIDS, by the axes of the pilot's file",
    )
    add(
        "--fourier-filling",
        choices=["zeros", "homodyne"],
        help="how partial Fourier is reconstructed (default: homodyne for GE and Philips, else zeros)",
    )
    add("--bandwidth-hz", type=number(float, 10, 1e5), metavar="B", help="hertz a pixel")
    add(
        "--g-factor",
        type=number(float, 0.05, 20),
        metavar="G",
        help="the noise that its acceleration adds, over the pilot's (default: from the literature)",
    )
    add(
        "--smoothing-mm",
        type=number(float, 0, 30, closed=True),
        metavar="FWHM",
        help="the smoothing of the analysis (default: none in the numbers, and the report's in the advice)",
    )
    add(
        "--minutes",
        type=number(float, 0, 1e4),
        metavar="M",
        help="its length, in place of --volumes",
    )
    add(
        "--volumes",
        type=number(int, 0),
        metavar="N",
        help="its length (default: that of the design, or five minutes of blocks)",
    )

    add = flag_group(parser, "the effect to detect, and the design")
    add(
        "--effect-percent",
        type=number(float, 1e-6, 100),
        metavar="P",
        help="the contrast's size (default: from ΔR2*, else 1 at a TE of 30 ms)",
    )
    add(
        "--activation-mm",
        type=number(float, 0.05, 200),
        metavar="W",
        help="its width (default: 3, as cortex); a larger voxel dilutes it",
    )
    add(
        "--p-value",
        type=number(float, 1e-300, 0.5),
        default=Test.p_value,
        metavar="P",
        help="two-sided (default 0.001)",
    )
    add(
        "--power",
        type=number(float, 0.3, 1),
        default=Test.power,
        help="the chance of finding it (default 0.8)",
    )
    add(
        "--block-s",
        type=number(float, 0.1, 3600, closed=True),
        metavar="S",
        help="equal blocks of task and rest (default: the pilot's task, else 20)",
    )
    add(
        "--events",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="the design, in place of blocks: a BIDS table for each run",
    )
    add(
        "--compare",
        metavar="EXPRESSION",
        help='of trial types, as in "faces - houses" (default: all against rest)',
    )
    add(
        "--high-pass-s",
        type=number(float, 1, 1e9, closed=True),
        default=HIGH_PASS_S,
        metavar="S",
        help="the period beyond which drift is filtered out (default 128)",
    )

    add = flag_group(parser, "a group study")
    add(
        "--participants",
        type=number(int, 2, 100000, closed=True),
        metavar="N",
        help="for their power",
    )
    add(
        "--between-sd-percent",
        type=number(float, 0, 100, closed=True),
        metavar="SD",
        help="of the true effect across people (default: from a group of pilots, else a guess)",
    )

    add = flag_group(parser, "a resting scan")
    add(
        "--correlate",
        nargs=2,
        metavar="REGION",
        help="two regions of the pilot, for the minutes that their correlation takes",
    )
    add(
        "--precision",
        type=number(float, 0.001, 1),
        default=RestWish.precision,
        metavar="P",
        help="half of its 95%% interval (default 0.1)",
    )
    add(
        "--correlation",
        type=number(float, -1, 1),
        default=RestWish.correlation,
        metavar="R",
        help="its expected size (default 0.3)",
    )

    add = flag_group(parser, "the readout and the activation")
    add_readout_flags(add)
    add("--pattern", type=Path, metavar="FILE", help="a NIfTI mask of the activation")
    add(
        "--pattern-fwhm-mm",
        type=number(float, 0, 200, closed=True),
        metavar="W",
        help="or its width; 0, the default, is a point",
    )
    add(
        "--contrast",
        choices=["mean", "centre"],
        default="mean",
        help="over the pattern (default), or at its centre",
    )

    add = flag_group(parser, "output")
    add("--json", action="store_true", help="print JSON, for scripts")
    add(
        "--paragraph",
        action="store_true",
        help="print a paragraph for a grant or a preregistration",
    )
    add("--html", type=Path, metavar="FILE", help="write a page with sliders")
    return parser


def check_together(args: argparse.Namespace) -> None:
    """Refuse flags that contradict or need each other."""
    for first, second, both in (
        ("--from", "--preset", args.pilot and args.preset),
        ("--events", "--block-s", args.events and args.block_s),
        ("--minutes", "--volumes", args.minutes and args.volumes),
        ("--pattern", "--pattern-fwhm-mm", args.pattern and args.pattern_fwhm_mm is not None),
    ):
        if both:
            raise InputError(first, f"it cannot be combined with {second}", "Give one of them")
    if not args.pilot and (args.participant_label or args.run or args.roi or args.correlate):
        raise InputError(
            "--from",
            "it is missing, so there is no participant, run or region to choose",
            "Give the pilot's OUTPUT_DIR",
        )
    if not (args.pilot or args.preset or args.t2star_ms):
        raise InputError(
            "bold-noise-plan",
            "there is nothing to start from",
            "Give --from, --preset, or --t2star-ms with other parameters",
        )
    if args.te_ms and len(set(args.te_ms)) < len(args.te_ms):
        raise InputError("--te-ms", "it gives an echo time twice", "Give each once")
    if (
        args.te_ms
        and args.te_ms[1:]
        and (args.trajectory not in (None, "epi") or args.readout_ms or args.shots)
    ):
        raise InputError(
            "--te-ms",
            "several echoes are planned for plain EPI alone",
            "Give one, or leave out the readout's flags",
        )
    if args.voxel_mm and len(args.voxel_mm) not in (1, 3):
        raise InputError("--voxel-mm", f"it has {len(args.voxel_mm)} values", "Give one, or three")
