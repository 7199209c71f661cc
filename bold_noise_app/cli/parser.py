"""The arguments of ``bold-noise``."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

from .console import flag_group, new_parser, number
from .loose_input import add_loose_flags
from .readout import add_readout_flags

LEVELS = ["participant", "group"]


class _Unstated(str):
    """A default, which the same word is not if it was typed."""


def take_level_back(args: argparse.Namespace) -> None:
    """A level that follows a flag's list, as in ``--target amygdala group``, is not of that list."""
    for values in vars(args).values() if isinstance(args.analysis_level, _Unstated) else ():
        if isinstance(values, list) and values[1:] and str(values[-1]) in LEVELS:
            args.analysis_level = str(values.pop())
            return


def _label(prefix: str) -> Callable[[str], str]:
    return lambda text: text.removeprefix(f"{prefix}-")


def _derivative(text: str) -> Path:
    """fMRIPrep allows ``NAME=PATH``."""
    return Path(text if Path(text).exists() else text.split("=", 1)[-1])


def _gigabytes(text: str) -> float:
    """As fMRIPrep's ``--mem``: megabytes, unless a unit follows."""
    size = re.fullmatch(r"(\d+\.?\d*)\s*([KMGT]?)I?B?", text.strip().upper())
    if not size or not float(size[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is no size such as 8000 or 8G")
    return float(size[1]) * {"K": 1e-6, "G": 1, "T": 1e3}.get(size[2], 1e-3)


def build_parser() -> argparse.ArgumentParser:
    parser = new_parser(
        "bold-noise", "Tell how noisy each BOLD run is, what limits it, and what to change."
    )
    parser.add_argument(
        "bids_dir",
        type=Path,
        metavar="INPUT",
        help="a BIDS dataset; a NIfTI file, or a folder of them; a folder or zip of DICOM; or ISMRMRD raw data",
    )
    parser.add_argument(
        "output_dir", type=Path, metavar="OUTPUT_DIR", help="the folder for derivatives and reports"
    )
    parser.add_argument(
        "analysis_level",
        nargs="?",
        default=_Unstated("participant"),
        choices=LEVELS,
        help="the level of the analysis (default: participant)",
    )

    whole, positive = number(int, 0, closed=True), number(int, 1, closed=True)
    labels = {"nargs": "+", "action": "extend", "default": [], "metavar": "LABEL"}
    add = flag_group(parser, "choosing the data")
    add(
        "--participant-label",
        type=_label("sub"),
        **labels,
        help="participants, with or without sub-",
    )
    add("--session-label", type=_label("ses"), **labels, help="sessions, with or without ses-")
    add("--task-id", "-t", type=_label("task"), **labels, help="tasks, with or without task-")
    add(
        "--bids-filter-file",
        type=Path,
        metavar="FILE",
        help='JSON with a pybids query under "bold"',
    )
    add(
        "--bids-database-dir",
        type=Path,
        metavar="DIR",
        help="a pybids index to share; built if missing",
    )
    add(
        "--skip-bids-validation",
        action="store_true",
        help="do not warn of names that are not valid BIDS",
    )
    add(
        "--ignore",
        nargs="+",
        action="extend",
        default=[],
        choices=["physio", "norf", "events", "fieldmaps"],
        help="leave these inputs out",
    )

    add_loose_flags(flag_group(parser, "what loose files do not tell"))

    add = flag_group(parser, "the analysis")
    add(
        "--dummy-scans",
        type=whole,
        metavar="N",
        help="first volumes to drop (default: detect them)",
    )
    add(
        "--motion",
        choices=["regress", "realign", "none"],
        default="regress",
        help="realign and regress the six parameters (default), realign only, or neither",
    )
    add(
        "--detrend",
        type=number(int, 0, 20, closed=True),
        default=2,
        metavar="N",
        help="polynomial order (default 2); 0 removes the mean alone",
    )
    order = {"type": number(int, 0, 8, closed=True), "metavar": "N"}
    add("--cardiac-order", **order, default=2, help="harmonics of the cardiac phase (default 2)")
    add(
        "--respiratory-order",
        **order,
        default=2,
        help="harmonics of the respiratory phase (default 2)",
    )
    add(
        "--interaction-order",
        **order,
        default=0,
        help="harmonics of their sum and difference (default 0)",
    )
    add(
        "--correct-physio",
        action="store_true",
        help="regress out heart and breath even where only the images show them",
    )
    add(
        "--smoothing-mm",
        type=number(float, 0, 30, closed=True),
        metavar="FWHM",
        help="the smoothing of your own analysis (default: 6 in an adult head)",
    )
    add(
        "--save-cleaned",
        action="store_true",
        help="write the realigned series without drift, heart and breath",
    )
    add("--phantom", action="store_true", help="the object is a phantom")

    add = flag_group(parser, "regions")
    add(
        "--target",
        nargs="+",
        action="extend",
        default=[],
        metavar="REGION",
        help="the regions that the study is about, such as amygdala; the answers are then for them",
    )
    add(
        "--derivatives",
        "-d",
        type=_derivative,
        nargs="+",
        action="extend",
        default=[],
        metavar="DIR",
        help="fMRIPrep's output, for its tissue maps",
    )
    add(
        "--rois",
        type=Path,
        metavar="FILE",
        help="labels in scanner coordinates, in place of GM, WM and CSF; {subject} is replaced",
    )
    add("--atlas", type=Path, metavar="FILE", help="labels in MNI152 space, added to the others")

    add_readout_flags(
        flag_group(
            parser, "the readout, for a task at several echo times (default: EPI as in the sidecar)"
        )
    )

    add = flag_group(parser, "auditing a study and watching a scanner")
    add(
        "--drop-if",
        nargs="+",
        action="extend",
        default=[],
        metavar="RULE",
        help="at group level, rules such as 'mean_fd>0.3' that replace the default ones",
    )
    add(
        "--baseline",
        type=number(int, 3, 10000, closed=True),
        metavar="N",
        help="at group level, a phantom's first N sessions set its limits",
    )
    add(
        "--fail-on-change",
        action="store_true",
        help="run the group level, and exit with 3 if the latest phantom session is out of limits",
    )
    add("--keep-dates", action="store_true", help="write each run's day into the outputs")

    add = flag_group(parser, "resources")
    add(
        "--work-dir",
        "-w",
        type=Path,
        metavar="DIR",
        help="keep intermediate files here, to resume from",
    )
    add(
        "--nprocs",
        "--n-cpus",
        "--nthreads",
        type=positive,
        metavar="N",
        help="cores in all (default: those that the job may use)",
    )
    add("--omp-nthreads", type=positive, metavar="N", help="the most threads of one stage")
    add("--mem-gb", type=number(float, 0), metavar="GB", help="memory for all stages together")
    add(
        "--mem",
        "--mem-mb",
        type=_gigabytes,
        dest="mem_gb",
        metavar="MB",
        help="the same in megabytes, or with a unit as in 8G",
    )
    add(
        "--use-plugin",
        type=Path,
        metavar="FILE",
        help="YAML with a Nipype plugin and its plugin_args",
    )
    return parser
