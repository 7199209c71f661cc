"""What the paths of loose files tell of whose they are, and what of them may name a run."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .series import UNKNOWN_STUDY, Found, Series, without_dates

_CONVERTED = r"(?P<head>.+)_(?P<study>(?:19|20)\d{12})_(?P<series>\d+)(?P<tail>[a-z]?(?:_\w+)?)"
_IMPERSONAL = (
    r"(?:(?:run|ses|session|series|scan|echo|func|functional|bold|fmri|epi|rest|task|nifti|nii|raw"
    r"|data|noise|norf|phase|dti|dwi|asl|fmap|pilot)[\W\d_]*)+|\w|(?-i:[a-z]{2})"
)
"""Folders that sort one person's files."""


def converted_name(stem: str, protocol: str, folder: str) -> tuple[str, str, int] | None:
    """The title, study and series in dcm2niix's default name: folder, protocol, date and number.

    Where nothing tells where the folder's name ends, only the last word is the protocol.
    """
    if not (match := re.fullmatch(_CONVERTED, stem)):
        return None
    head = match["head"]
    rest = head.removeprefix(re.sub(r"\s", "_", folder) + "_")
    title = protocol or (rest if rest != head else head.rpartition("_")[2])
    return title + match["tail"], match["study"], int(match["series"])


def _without_folders(text: str, folders: Sequence[str]) -> str:
    for name in sorted(folders, key=len, reverse=True):
        words = re.findall(r"[^\W_]+", name)
        if words and not re.fullmatch(_IMPERSONAL, name, re.I):
            pattern = r"[\W_]*".join(map(re.escape, words))
            text = re.sub(rf"(?<![^\W_]){pattern}(?![^\W\d_])", "", text, flags=re.I)
    return without_dates(text).strip("_- ")


def _folders(series: Series, root: Path) -> tuple[str, ...]:
    inside = series.loose_folder and series.loose_folder.is_relative_to(root)
    return series.folder.relative_to(root).parts if inside else ()


def depersonalise(found: Found, root: Path, outer: Sequence[str]) -> None:
    """Take folders' names out of titles. Namesakes in folders of other names are other people's.

    ``outer`` are the names of the input itself.
    """
    loose = [series for series in found.series if series.loose_folder]
    owners: dict[Series, str] = {}
    namesakes = defaultdict(set)
    for series in loose:
        folders = _folders(series, root)
        series.title = _without_folders(series.title, [*outer, *folders])
        if series.origin.study.startswith(UNKNOWN_STUDY) and not series.origin.date:
            own = (name for name in folders if not re.fullmatch(_IMPERSONAL, name, re.I))
            owners[series] = "/".join(own)
            namesakes[series.title].add(owners[series])
    if any(len(own) > 1 for own in namesakes.values()):
        for series, owner in owners.items():
            series.origin = replace(series.origin, study=series.origin.study + owner)
    names = [*outer, *{name for series in loose for name in _folders(series, root)}]
    for index, own_skip in enumerate(found.skipped):
        if own_skip.file:
            name = _without_folders(own_skip.what, [*names, own_skip.file.parent.name])
            converted = converted_name(own_skip.file.name.partition(".")[0], "", "")
            found.skipped[index] = replace(own_skip, what=converted[0] if converted else name)
