"""Which of a participant's field maps belongs to a run."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from ...errors import CannotTell, InputError
from ..runs import FIELDMAP_SUFFIXES, NamedSource, Run, Source
from ..sidecars import Metadata, parse_name

ImageSet = dict[str, Source]
"""The images of one field map, by suffix."""


def suffix_of(path: Path) -> str:
    found = re.search(rf"({'|'.join(FIELDMAP_SUFFIXES)})\.nii(\.gz)?$", path.name.lower())
    if not found:
        cure = f"End its name in one of _{', _'.join(FIELDMAP_SUFFIXES)}, and .nii or .nii.gz"
        raise InputError(path, "its name does not tell which image of a field map it is", cure)
    return found[1]


def _entities(path: Path) -> dict[str, str]:
    """Without ``echo`` and ``part``, and with ``run-01`` as ``run-1``."""
    return {
        key: str(int(label)) if key == "run" and label.isdecimal() else label
        for key, label in parse_name(path)[0].items()
        if key not in ("echo", "part")
    }


def _by_suffix(sources: Sequence[Source]) -> ImageSet:
    images: ImageSet = {}
    for source in sources:
        suffix = suffix_of(source.path)
        if suffix in images and not suffix.startswith("magnitude"):
            cause = f"it and {images[suffix].path.name} both claim to be the field map's {suffix}"
            raise InputError(source.path, cause, "Keep one of them")
        images.setdefault(suffix, source)
    return images


def _strings(metadata: Metadata, key: str) -> set[str]:
    value = metadata.get(key)
    values = value if isinstance(value, list) else [value]
    return {str(v).strip() for v in values if isinstance(v, str | int)} - {""}


def _names_run(target: str, bold: Path) -> bool:
    """Whether an entry of ``IntendedFor`` is an image of the run. A BIDS name alone tells."""
    if re.match(r"bids:[^:/]+:", target):  # A URI with a dataset's name points outside this one.
        return False
    path = Path(re.split(r"[/\\:]", target)[-1])
    return parse_name(path)[1] in ("bold", "phase") and _entities(path) == _entities(bold)


def _rank(sources: Sequence[Source], bold: Path) -> tuple[bool, bool, float]:
    """Lowest for a set that holds a field, in the run's session, with the nearest run number."""
    own, its = _entities(bold), _entities(sources[0].path)
    numbers = own.get("run", "1"), its.get("run", "1")
    apart = abs(int(numbers[0]) - int(numbers[1])) if all(map(str.isdecimal, numbers)) else math.inf
    only_magnitudes = all(suffix_of(s.path).startswith("magnitude") for s in sources)
    return only_magnitudes, its.get("ses") != own.get("ses"), apart


def linked_images(run: Run, metadata: Metadata) -> ImageSet:
    """The set that was named by hand, else by ``B0FieldSource``, else by ``IntendedFor``."""
    if named := [source for source in run.fieldmaps if isinstance(source, NamedSource)]:
        return _by_suffix(named)
    bold, wanted = run.echoes[0].bold.path, _strings(metadata, "B0FieldSource")
    sets: dict[frozenset[tuple[str, str]], list[Source]] = {}
    identified, intended, unreadable = set(), set(), []
    for source in run.fieldmaps:
        sets.setdefault(frozenset(_entities(source.path).items()), []).append(source)
        try:
            fields = Metadata.read(source.sidecars)
        except (InputError, OSError):
            unreadable.append(source.path.name)
            continue
        if wanted & _strings(fields, "B0FieldIdentifier"):
            identified.add(source)
        if any(_names_run(target, bold) for target in _strings(fields, "IntendedFor")):
            intended.add(source)
    for links in (identified, intended):
        if linked := [sources for sources in sets.values() if links.intersection(sources)]:
            return _by_suffix(min(linked, key=lambda sources: _rank(sources, bold)))
    cure = (
        "name the run under IntendedFor in the field map's sidecar, or give the run a "
        "B0FieldSource that is the map's B0FieldIdentifier"
    )
    if unreadable:
        cure = f"correct the sidecar of {unreadable[0]}, which cannot be read, or {cure}"
    raise CannotTell(f"no field map of the participant is linked to this run ({cure})")
