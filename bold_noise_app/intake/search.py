"""What a file, a folder or a zip holds."""

import os
import re
import shutil
import zipfile
import zlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

from ..dataset.physio_logs.formats import format_of
from ..errors import InputError
from .file_names import depersonalise
from .loose_images import ENDINGS, read_images
from .series import UNKNOWN_STUDY, Found, Skipped

_COMPANIONS = r"\.(json|bval|bvec|img|mat)(\.gz)?$|_(events|physio)\.tsv(\.gz)?$"
DEEPEST = 100
"""Folders within folders. A scanner's export has under ten."""
_HDF5 = b"\x89HDF"
_ADVICE = {
    ".zip": "an archive within the input; give it by itself",
    **dict.fromkeys((".tar", ".gz", ".tgz", ".rar"), "an archive that is no zip; unpack it first"),
    ".dat": "no image; convert Siemens' raw data with siemens_to_ismrmrd",
    ".par": "Philips' PAR/REC; convert it with dcm2niix",
}


def _too_deep(source: Path) -> InputError:
    cause = f"its folders are nested more than {DEEPEST} deep"
    return InputError(source, cause, "Give the folder that holds the images")


def _unzipped(path: Path, folder: Path) -> Path:
    try:
        with zipfile.ZipFile(path) as archive:
            if any(name.count("/") > DEEPEST for name in archive.namelist()):
                raise _too_deep(path)
            size = sum(entry.file_size for entry in archive.infolist())
            if size > shutil.disk_usage(folder).free / 2:
                raise InputError(
                    path,
                    f"it unpacks to {size / 1e9:.1f} GB, too much for the disk",
                    "Point --work-dir or TMPDIR at a larger one",
                )
            archive.extractall(folder / "unzipped")
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        cause = "the archive is damaged, encrypted or packed in a rare way"
        raise InputError(path, cause, "Unpack it yourself, and give the folder") from error
    return folder / "unzipped"


def _files_in(root: Path) -> list[Path]:
    """Without hidden ones, and without results of bold-noise. A linked folder is entered once."""
    found, seen = [], set()
    for top, folders, names in os.walk(root, followlinks=True):
        here = Path(top)
        if len(here.parts) - len(root.parts) > DEEPEST:
            raise _too_deep(root)
        ours = ".bidsignore" in names and any(here.glob("sub-*/*_models.tsv"))
        if here.resolve() in seen or ours:
            folders.clear()
            continue
        seen.add(here.resolve())
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        found += [
            here / name
            for name in sorted(names)
            if not name.startswith(".") and (here / name).is_file()
        ]
    return found


def _begins(path: Path, start: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(start)) == start


def _others(paths: list[Path]) -> list[Skipped]:
    """By their endings alone, since a name may be a patient's."""
    endings = Counter(
        p.suffix.lower() if p.suffix[1:].isalpha() and len(p.suffix) < 6 else "" for p in paths
    )
    return [
        Skipped(
            f"{n} file{'s' * (n > 1)}{f' ending in {ending}' * bool(ending)}",
            _ADVICE.get(ending, "no image that can be read"),
        )
        for ending, n in endings.items()
    ]


def search(source: Path, folder: Path, noise: Path | None = None) -> Found:
    """Every series in ``source`` as NIfTI. What must be converted goes into ``folder``."""
    home = source.parent if source.is_file() and source.suffix.lower() != ".zip" else source
    outer = [home.stem, home.name, home.parent.name]
    if source.is_file() and (source.suffix.lower() == ".zip" or _begins(source, b"PK\3\4")):
        source = _unzipped(source, folder)
    if source.suffix.lower() == ".img" and source.with_suffix(".hdr").exists():
        source = source.with_suffix(".hdr")
    found, paths = Found(), _files_in(source) if source.is_dir() else [source]
    images = [path for path in paths if re.search(ENDINGS, path.name, re.I)]
    rest = sorted({path for path in paths if not re.search(_COMPANIONS, path.name)} - set(images))
    beside = (
        rest if source.is_dir() else sorted(p for p in source.parent.glob("[!.]*") if p.is_file())
    )
    found.logs = [path for path in beside if format_of(path) not in (None, "cmrr-dicom")]
    rest = sorted(set(rest) - set(found.logs))
    raw = [path for path in rest if _begins(path, _HDF5)]
    read_images(images, folder, found)
    if raw:
        from .raw import reconstruct_raw  # HDF5 is slow to import, and so is pydicom.

        reconstruct_raw(raw, noise, folder, found)
    elif noise:
        raise InputError(
            "--noise",
            "the input holds no raw data",
            "Leave it out; a noise scan of images goes beside its run",
        )
    if rest := sorted(set(rest) - set(raw)):
        from .dicom import convert_dicom, with_its_series
        from .dicom_files import read_dicom

        files = (
            list(filter(None, map(read_dicom, rest)))
            if source.is_dir()
            else with_its_series(source)
        )
        convert_dicom(files, folder, found)
        found.skipped += _others(sorted(set(rest) - {file.path for file in files}))
    depersonalise(found, source if source.is_dir() else source.parent, outer)
    for series in found.series:
        if series.origin.study[:1] in ("", UNKNOWN_STUDY):
            series.origin = replace(series.origin, study=f"{series.origin.study}{home}")
    return found
