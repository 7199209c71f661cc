"""Finding the runs of a BIDS dataset, with pybids."""

import logging
import os
import re
import shutil
import tempfile
import warnings
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from .runs import FIELDMAP_SUFFIXES, Echo, Run, Source
from .sidecars import Inheritance, is_chosen, parse_name, same_label
from .text import read_json

IMAGES = (".nii", ".nii.gz")
_OF_ONE_SCAN = {"echo", "part", "rec", "chunk"}
"""Entities that tell apart the images of one acquisition."""

log = logging.getLogger("bold_noise")
_MOST_NAMED = 10
"""Participants in one message, to keep it short."""


@dataclass(frozen=True)
class Selection:
    """Which runs, and which of their companions. Labels have no prefix."""

    participants: tuple[str, ...] = ()
    sessions: tuple[str, ...] = ()
    tasks: tuple[str, ...] = ()
    filter_file: Path | None = None
    ignore: tuple[str, ...] = ()


def list_participants(root: Path) -> list[str]:
    """The labels of a folder's ``sub-`` folders."""
    entries = os.scandir(root) if root.is_dir() else ()
    return sorted(e.name[4:] for e in entries if e.name.startswith("sub-") and e.is_dir())


def participants_with_bold(root: Path, sessions: list[str], tasks: list[str]) -> list[str]:
    """The labels that the participant level would find a run for, by the files' names alone."""
    return [
        label
        for label in list_participants(root)
        if any(
            is_chosen(path, sessions, tasks)
            for level in ("", "ses-*/")
            for path in (root / f"sub-{label}").glob(f"{level}func/sub-*_bold.nii*")
        )
    ]


def check_root(root: Path, participants: tuple[str, ...]) -> None:
    """Refuse a folder that is no dataset, or that lacks a requested participant."""
    if not root.is_dir() or not any(root.iterdir()):
        raise InputError(
            root,
            "the folder is empty" if root.is_dir() else "there is no such folder",
            f"In a container, mount the dataset: add `-v /path/to/bids:{root}:ro` to docker run, "
            f"or `-B /path/to/bids:{root}:ro` to singularity run",
        )
    present = list_participants(root)
    if not present:
        raise InputError(root, "it holds no sub-* folder", "Give the top folder of a BIDS dataset")
    if missing := sorted(set(participants) - set(present)):
        cure = f"Choose among {', '.join(present[:_MOST_NAMED])}{' and others' * (len(present) > _MOST_NAMED)}"
        raise InputError(root, f"it has no participant {', '.join(missing)}", cure)


def _index(root: Path, participants: tuple[str, ...]) -> Any:
    from bids.layout import BIDSLayout, BIDSLayoutIndexer

    wanted = "|".join(map(re.escape, participants)) or "[^/]+"
    ignore = [re.compile(rf"^/(?!sub-({wanted})(/|$))."), re.compile(r"/(anat|dwi|fmap)(/|$)")]
    indexer = BIDSLayoutIndexer(validate=False, index_metadata=False, ignore=ignore)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return BIDSLayout(root, validate=False, indexer=indexer, config="bids")


def _write_whole_index(root: Path, folder: Path) -> None:
    """Of every file and its metadata, since other BIDS Apps will take it for their own."""
    from bids.layout import BIDSLayout, BIDSLayoutIndexer

    ignore = ["code", "stimuli", "sourcedata", "models", "derivatives", re.compile(r"/\.")]
    indexer = BIDSLayoutIndexer(validate=False, ignore=ignore)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        layout = BIDSLayout(root, validate=False, indexer=indexer, database_path=folder)
    layout.connection_manager.engine.dispose()


def _shared_index(root: Path, database: Path) -> Any:
    """Open an index that many jobs read. Whoever finds none builds one aside and moves it in."""
    from bids.layout import BIDSLayout

    index = database / "layout_index.sqlite"
    if not index.exists():
        database.mkdir(parents=True, exist_ok=True)
        private = Path(tempfile.mkdtemp(prefix=".building-", dir=database))
        try:
            _write_whole_index(root, private)
        except (
            Exception
        ) as error:  # pybids has no error of its own for a sidecar that it cannot read.
            log.warning(
                "%s: no index was left there, because pybids cannot read the whole dataset (%s).",
                database,
                error,
            )
            return _index(root, ())
        else:
            if not index.exists():
                (private / index.name).replace(index)
        finally:
            shutil.rmtree(private, ignore_errors=True)
    cure = "Delete it to have it built again, or choose another --bids-database-dir"
    try:
        layout = BIDSLayout(root, validate=False, database_path=database)
    except Exception as error:
        raise InputError(index, "it is no index that pybids can open", cure) from error
    if Path(layout.root).resolve() != root.resolve():
        raise InputError(index, f"it indexes another dataset, {layout.root}", cure)
    return layout


def _query(selection: Selection) -> dict[str, Any]:
    from bids.layout import Query

    query: dict[str, Any] = {}
    if selection.filter_file:
        content = read_json(selection.filter_file)
        if not isinstance(bold := content.get("bold", {}), dict) or (
            content and not any(isinstance(v, dict) for v in content.values())
        ):
            cure = 'Write it as for fMRIPrep: {"bold": {"task": "rest"}}'
            raise InputError(selection.filter_file, 'it has no object under "bold"', cure)

        def translate(value: Any) -> Any:
            if isinstance(value, list):
                return [translate(v) for v in value]
            return Query.NONE if value is None else Query.ANY if value == "*" else value

        query = {key: translate(value) for key, value in bold.items()}
    chosen = {
        "subject": selection.participants,
        "session": selection.sessions,
        "task": selection.tasks,
    }
    query |= {key: list(labels) for key, labels in chosen.items() if labels}
    return query | {"suffix": "bold", "extension": list(IMAGES)}


def find_runs(
    root: Path,
    selection: Selection | None = None,
    database: Path | None = None,
    validate: bool = True,
) -> list[Run]:
    """The selected runs, in order of name. No image or sidecar is opened."""
    selection = selection or Selection()
    root = root.absolute()
    check_root(root, selection.participants)
    layout = _shared_index(root, database) if database else _index(root, selection.participants)
    try:
        found = layout.get(return_type="filename", **_query(selection))
    except (ValueError, TypeError) as error:
        cause = f"pybids cannot use the filter ({str(error).split('. ')[0]})"
        raise InputError(selection.filter_file or root, cause, "Filter by BIDS entities") from error
    paths = [root / Path(name).relative_to(layout.root) for name in found]
    paths = [p for p in paths if p.parent.name == "func" and p.name.startswith("sub-")]
    if not paths:
        cure = "Check the labels and filters, and that runs are named sub-*/func/*_bold.nii[.gz]"
        raise InputError(root, "no BOLD run matches", cure)
    if all("desc" in parse_name(p)[0] for p in paths) and any("_space-" in p.name for p in paths):
        cure = "Give the raw dataset as BIDS_DIR, and this folder to --derivatives"
        raise InputError(root, "its runs are resampled, so their noise is not the scanner's", cure)
    if validate:
        _warn_of_names(root, paths)
    by_name = defaultdict(list)
    for path in sorted(paths):
        by_name[run_name(path)].append(path)
    inheritance = Inheritance(root)
    runs = [
        _gather(name, files, inheritance, selection.ignore)
        for name, files in sorted(by_name.items())
    ]
    for label in sorted(set(selection.participants) - {run.subject for run in runs}):
        cure = "Check the filters, and delete a --bids-database-dir that is older than the data"
        log.warning("%s", InputError(root / f"sub-{label}", "no BOLD run matches", cure))
    return runs


def _warn_of_names(root: Path, paths: list[Path]) -> None:
    from bids_validator import BIDSValidator

    validator = BIDSValidator()
    for path in paths:
        if not validator.is_bids("/" + path.relative_to(root).as_posix()):
            log.warning("%s: the name is not valid BIDS. It is analysed all the same.", path)


def run_name(path: Path) -> str:
    entities = parse_name(path)[0]
    return "_".join(f"{k}-{v}" for k, v in entities.items() if k not in ("echo", "part"))


def _part(path: Path) -> str:
    return parse_name(path)[0].get("part", "mag")


def _of_the_same_run(companion: Path, bold: Path) -> bool:
    """Recordings and images are not inherited: they must name all that tells one scan from another."""
    apart = parse_name(bold)[0].keys() - parse_name(companion)[0].keys()
    return apart <= _OF_ONE_SCAN and companion.parent.name == bold.parent.name


def _gather(name: str, files: list[Path], inheritance: Inheritance, ignore: tuple[str, ...]) -> Run:
    magnitudes = [p for p in files if _part(p) == "mag"]
    echoes = [echo_of(p, inheritance, "norf" not in ignore) for p in magnitudes or files[:1]]
    echoes.sort(key=lambda echo: (echo.label or "").zfill(9))
    first = echoes[0].bold.path
    entities = parse_name(first)[0]
    run = Run(name, entities["sub"], entities.get("ses"), tuple(echoes))
    labels = [echo.label for echo in echoes]
    if not magnitudes:
        run = replace(run, flaw=("the run has no magnitude image", "Add its part-mag file"))
    elif len(labels) > 1 and (None in labels or len(set(labels)) < len(labels)):
        names = " and ".join(p.name for p in magnitudes)
        run = replace(run, flaw=(f"{names} claim to be the same run", "Keep one form"))
    if "events" not in ignore:
        events = inheritance.applying(first, "events", (".tsv",))
        run = replace(run, events=events[-1] if events else None)
    if "physio" not in ignore:
        found = inheritance.applying(first, "physio", (".tsv.gz", ".tsv"), free=("recording",))
        found = [path for path in found if _of_the_same_run(path, first)]
        latest = {parse_name(p)[0].get("recording"): p for p in found}
        run = replace(
            run, recordings=tuple(Source(p, inheritance.sidecars(p)) for p in latest.values())
        )
    if "fieldmaps" not in ignore:
        run = replace(run, fieldmaps=fieldmaps_of(first, inheritance))
    return run


def fieldmaps_of(bold: Path, inheritance: Inheritance) -> tuple[Source, ...]:
    """The images of the participant's field maps, in any session, by their names alone."""
    participant = inheritance.root / bold.relative_to(inheritance.root).parts[0]
    paths = sorted(p for level in ("", "ses-*/") for p in participant.glob(f"{level}fmap/sub-*"))
    return tuple(
        Source(path, inheritance.sidecars(path))
        for path in paths
        if parse_name(path)[1].lower() in FIELDMAP_SUFFIXES
        and parse_name(path)[2].lower() in IMAGES
    )


def echo_of(path: Path, inheritance: Inheritance, with_noise: bool) -> Echo:
    own = parse_name(path)[0]

    def companion(suffix: str, part: str) -> Path | None:
        found = inheritance.applying(path, suffix, IMAGES, free=("part", "mod"))
        found = [
            p
            for p in found
            if _of_the_same_run(p, path)
            and ("echo" in parse_name(p)[0] or suffix != "bold" or "echo" not in own)
        ]
        found = [
            p
            for p in found
            if _part(p) == part and same_label(parse_name(p)[0].get("mod", "bold"), "bold")
        ]
        return found[-1] if found and with_noise else None

    return Echo(
        own.get("echo"),
        Source(path, inheritance.sidecars(path)),
        companion("bold", "phase"),
        companion("noRF", "mag"),
        companion("noRF", "phase"),
        companion("sigma0", "mag"),
    )
