"""Labels for participants, sessions and runs, and the table that lists them."""

import hashlib
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from ..arrays import Row
from ..dataset.layout import list_participants
from ..derivatives import files
from ..derivatives.dataset import series_path
from ..derivatives.participant import read_runs
from .series import Origin, Series, Skipped, ascii_only
from .sorting import Scan

COLUMNS = {
    "series": "Its number and description, or its file's name.",
    "run": "The run that it became, or is part of.",
    "skipped": "Why it was left out.",
    "visit": "A hash of the study's UID, by which a later call finds the participant again.",
}
LONGEST = 40
log = logging.getLogger("bold_noise")


def _earlier(output_dir: Path) -> list[Row]:
    path = series_path(output_dir)
    return [row for row in files.read_table(path, COLUMNS) if row["run"]] if path.exists() else []


def _visit(origin: Origin) -> str:
    return hashlib.sha256(origin.study.encode()).hexdigest()[:10]


def _label(text: str) -> str:
    first, *rest = re.findall(r"[A-Za-z0-9]+", ascii_only(text)) or [""]
    return "".join([first, *(word[0].upper() + word[1:] for word in rest)])[:LONGEST]


def _entities(series: Series) -> str:
    """A title that holds ``task-`` or ``acq-``, as in ReproIn, keeps them."""
    title = series.origin.scrubbed(series.title)
    stated = dict(re.findall(r"(?<![a-z])(task|acq)-([A-Za-z0-9]+)", title))
    task = stated.get("task") or _label(title) or "unnamed"
    return f"task-{task}" + (f"_acq-{stated['acq']}" if "acq" in stated else "")


def _participants(
    scans: Sequence[Scan], output_dir: Path, wanted: Sequence[str]
) -> dict[tuple, str]:
    """Whoever an earlier call has labelled keeps the label, and nobody else gets it."""
    people = defaultdict(list)
    for origin in sorted(
        (scan.first.origin for scan in scans), key=lambda own: (own.date, own.study)
    ):
        people[origin.person].append(origin)
    if len(people) == len(wanted) == 1 and (label := _label(wanted[0])):
        return dict.fromkeys(people, label)
    known = {row["visit"]: row["run"].split("_")[0][4:] for row in _earlier(output_dir)}
    stated = {
        person: own[0].study[4:]
        for person, own in people.items()
        if own[0].study.startswith("sub-")
    }
    taken, labels = (
        {*known.values(), *stated.values(), *list_participants(output_dir)},
        dict(stated),
    )
    for person, origins in (item for item in people.items() if item[0] not in stated):
        before = (
            known[visit]
            for visit in map(_visit, origins)
            if known.get(visit, "") not in ("", *labels.values())
        )
        free = (f"{n:02d}" for n in count(1) if f"{n:02d}" not in taken)
        labels[person] = next(before, None) or next(free)
        if known and labels[person] not in taken:
            log.info(
                "sub-%s is new to this output. For someone who is in it already, give --participant-label.",
                labels[person],
            )
        taken.add(labels[person])
    return labels


def _phantom_label(output_dir: Path, wanted: Sequence[str]) -> str:
    """The given one; or that of the output's first phantom; or the next that is free."""
    labels = list_participants(output_dir)
    phantoms = (
        label
        for label in labels
        if any(run.summary.phantom for run in read_runs(output_dir, label))
    )
    free = (f"{n:02d}" for n in count(1) if f"{n:02d}" not in labels)
    return next(filter(None, map(_label, wanted)), None) or next(phantoms, None) or next(free)


def _folders(
    scans: Sequence[Scan], output_dir: Path, wanted: Sequence[str], phantom: bool
) -> dict[Origin, str]:
    """Each visit's ``sub-`` and ``ses-``. One that an earlier call has named keeps its name."""
    if phantom and not any(scan.first.origin.study.startswith("sub-") for scan in scans):
        # Whatever name it was registered under, it is one phantom, and each day is a session.
        for series in (scan.first for scan in scans):
            day = series.origin.date or str(series.sidecar.get("AcquisitionDateTime", ""))[:10]
            series.origin = replace(series.origin, study=f"{series.origin.study}{day}", date=day)
        people = (scan.first.origin.person for scan in scans)
        labels = dict.fromkeys(people, _phantom_label(output_dir, wanted))
    else:
        labels = _participants(scans, output_dir, wanted)
    named = {row["visit"]: re.split("_(?!ses-)", row["run"])[0] for row in _earlier(output_dir)}
    origins = sorted({scan.first.origin for scan in scans}, key=lambda own: (own.date, own.study))
    folders: dict[Origin, str] = {}
    for origin in origins:
        subject = f"sub-{labels[origin.person]}"
        used = {
            name for name in (*named.values(), *folders.values()) if name.split("_")[0] == subject
        }
        before = named.get(_visit(origin))
        shared = sum(other.study == origin.study for other in origins) > 1
        if before and (before in used or not (wanted or shared)):
            folders[origin] = before
        elif used or sum(labels[other.person] == labels[origin.person] for other in origins) > 1:
            folders[origin] = f"{subject}_ses-{len(used) + 1}"
        else:
            folders[origin] = subject
    return folders


def name_scans(
    scans: Sequence[Scan], output_dir: Path, wanted: Sequence[str], phantom: bool = False
) -> dict[str, Scan]:
    """By the runs' names. A participant's visits are sessions, numbered in order of date."""
    folders, named = _folders(scans, output_dir, wanted, phantom), {}
    for scan in scans:
        series, folder = scan.first, folders[scan.first.origin]
        stem = f"{folder}_{_entities(series)}"
        if series.entities and series.origin.study.startswith("sub-"):
            name = f"{folder.split('_')[0]}_{series.entities.partition('_')[2]}"
        else:
            name = stem + f"_run-{series.number}" * (
                series.number is not None and series.number >= 0
            )
        others = (f"{stem}_run-{n}" for n in count(2))
        named[
            name if name not in named else next(other for other in others if other not in named)
        ] = scan
    return named


def write_series_table(
    output_dir: Path, named: dict[str, Scan], skipped: Sequence[Skipped]
) -> Path:
    """The runs of earlier calls stay in it."""
    rows = [row for row in _earlier(output_dir) if row["run"] not in named]
    for name, scan in named.items():
        labels = dict.fromkeys(series.label for series in (*scan.echoes, *scan.phases, *scan.noise))
        rows += [
            {"series": label, "run": name, "visit": _visit(scan.first.origin)} for label in labels
        ]
    rows += [{"series": own.what, "skipped": own.why} for own in skipped]
    path = series_path(output_dir)
    files.write_table(path, list(COLUMNS), rows)
    described = {name: {"Description": text} for name, text in COLUMNS.items()}
    files.write_json(path.with_suffix(".json"), described)
    return path
