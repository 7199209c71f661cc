"""A run from NIfTI files that are named one by one, whether or not they lie in a dataset."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .layout import echo_of, fieldmaps_of, run_name
from .physio_logs.formats import distinct
from .runs import Echo, NamedSource, Run, Source
from .sidecars import Inheritance, parse_name

_ENDINGS = r"\.(nii|tsv|img|hdr)(\.gz)?$"


def _dataset_of(path: Path) -> Inheritance | None:
    """The BIDS dataset in which a file has its proper place."""
    top = next(
        (folder.parent for folder in path.parents[:3] if folder.name.startswith("sub-")), None
    )
    return Inheritance(top) if top and path.name.startswith("sub-") else None


def source_of(path: Path) -> Source:
    """A file with the sidecars that it inherits, or else the one beside it."""
    if dataset := _dataset_of(path):
        return Source(path, dataset.sidecars(path))
    beside = path.with_name(re.sub(_ENDINGS, "", path.name, flags=re.I) + ".json")
    return Source(path, (beside,) if beside.exists() else ())


def run_of(
    files: Sequence[Path | str],
    events: Path | str | None = None,
    recordings: Sequence[Path | str] = (),
    fieldmaps: Sequence[Path | str] = (),
) -> Run:
    """``files`` are the run's echoes, in order.

    ``fieldmaps`` are the images of one field map, which replaces those of the dataset. Each name
    ends in its BIDS suffix, such as ``phasediff`` or ``magnitude1``.
    """
    paths = [Path(file).absolute() for file in files]
    echoes = []
    for number, path in enumerate(paths, 1):
        dataset = _dataset_of(path)
        echo = echo_of(path, dataset, True) if dataset else Echo(None, source_of(path))
        echoes.append(replace(echo, label=str(number)) if len(paths) > 1 else echo)
    entities = parse_name(paths[0])[0] if paths[0].name.startswith("sub-") else {}
    name = run_name(paths[0]) if entities else re.sub(_ENDINGS, "", paths[0].name)
    named = [source_of(Path(path).absolute()) for path in fieldmaps]
    maps: tuple[Source, ...] = tuple(NamedSource(s.path, s.sidecars) for s in named)
    if not maps and (dataset := _dataset_of(paths[0])):
        maps = fieldmaps_of(paths[0], dataset)
    return Run(
        name,
        entities.get("sub", "01"),
        entities.get("ses"),
        tuple(echoes),
        Path(events) if events else None,
        tuple(map(source_of, distinct(Path(path).absolute() for path in recordings))),
        fieldmaps=maps,
    )
