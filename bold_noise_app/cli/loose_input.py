"""Input that is no BIDS dataset: its flags, and the dataset that is made of it for the call."""

import argparse
import hashlib
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from ..workflows.scratch import scratch_in, temporary_places
from .console import log, number

_FLAGS = ("tr_s", "te_ms", "flip_deg", "events", "physio", "noise", "keep_series")


def add_loose_flags(add: Callable[..., None]) -> None:
    several = {"nargs": "+", "action": "extend", "default": []}
    add("--tr-s", type=number(float, 0.005, 50), metavar="S", help="repetition time")
    add(
        "--te-ms",
        type=number(float, 1, 400, closed=True),
        **several,
        metavar="MS",
        help="echo time; one for each echo",
    )
    add("--flip-deg", type=number(float, 0, 180), metavar="DEG", help="flip angle")
    add("--events", type=Path, metavar="FILE", help="the task, as a BIDS table of events")
    add(
        "--physio",
        type=Path,
        **several,
        metavar="FILE",
        help="logs of Siemens, CMRR, GE or AcqKnowledge; or BIDS recordings, each with its JSON",
    )
    add(
        "--noise",
        type=Path,
        metavar="FILE",
        help="the noise measurement of raw data, if it lies in another file",
    )
    add(
        "--keep-series",
        **several,
        metavar="SERIES",
        help="analyse these series though they would be skipped: numbers, or parts of names",
    )


def is_bids(path: Path) -> bool:
    """A folder that is empty or missing counts too, so that it is reported as a dataset would be."""
    if not path.is_dir():
        if path.suffix and not path.exists():
            raise InputError(
                path,
                "there is no such file or folder",
                "Check the path; in a container, mount its folder",
            )
        return not path.exists()
    runs = (
        run for level in ("", "ses-*/") for run in path.glob(f"sub-*/{level}func/sub-*_bold.nii*")
    )
    described = (path / "dataset_description.json").exists() and any(path.glob("sub-*"))
    return any(runs) or described or not any(path.iterdir())


def _scratch_place(args: argparse.Namespace) -> Path:
    """Never within the output folder, which users share."""
    if args.work_dir and not args.work_dir.resolve().is_relative_to(args.output_dir.resolve()):
        return Path(args.work_dir)
    if places := temporary_places(args.output_dir):
        return places[0]
    cause = (
        "no temporary folder can be written, and the scanner's files must stay out of the output"
    )
    raise InputError(args.bids_dir, cause, "Give a --work-dir outside OUTPUT_DIR")


@contextmanager
def as_dataset(args: argparse.Namespace) -> Iterator[tuple[Path, bool]]:
    """The top of a BIDS dataset, and whether all of the input that may be BOLD is in it."""
    if is_bids(args.bids_dir):
        if flag := next((name for name in _FLAGS if getattr(args, name)), None):
            cause = "it describes loose files, and the input is a BIDS dataset"
            raise InputError(
                f"--{flag.replace('_', '-')}",
                cause,
                "Put it into the dataset, or give one run's file as INPUT",
            )
        yield args.bids_dir, True
        return
    from ..intake.arrange import arrange
    from ..intake.staging import UserSettings

    given = UserSettings(
        args.tr_s,
        tuple(te / 1000 for te in args.te_ms),
        args.flip_deg,
        args.events,
        tuple(args.physio),
        args.noise,
        tuple(args.keep_series),
        args.phantom,
        args.keep_dates,
    )
    args.bids_database_dir, args.skip_bids_validation = None, True
    with scratch_in(_scratch_place(args)) as scratch:
        root = scratch / "input"
        if args.work_dir:
            key = repr((str(args.bids_dir), args.participant_label)).encode(errors="replace")
            root = args.work_dir / f"input-{hashlib.sha256(key).hexdigest()[:8]}"
            for old in root.glob(".scratch-*"):  # Where release 0.2.0 unpacked.
                shutil.rmtree(old, ignore_errors=True)
        skipped = arrange(
            args.bids_dir, root, args.output_dir, given, args.participant_label, scratch
        )
        broken = [own for own in skipped if own.broken]
        for own in broken:
            log.error("%s: %s. It is left out; export or convert it again.", own.what, own.why)
        yield root, not broken
