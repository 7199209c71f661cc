"""The files that a stage reads without being given them: sidecars, noise scans, tables of names."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..dataset.labels import table_of
from ..dataset.loose import run_of, source_of
from ..dataset.physio_logs.formats import read_with
from ..errors import InputError

_LABELS = ("labels_file", "rois_file", "atlas_file")
READ_WHOLE_BYTES = 2**20
"""Smaller files are told by their content, as a correction may keep size and time. Sidecars are."""


def _paths(value: Any) -> list[Path]:
    if isinstance(value, list | tuple):
        return [path for item in value for path in _paths(item)]
    return [Path(value).absolute()] if isinstance(value, str | Path) else []


def _of_input(name: str, path: Path) -> Iterator[Path]:
    if name == "in_file":
        run = run_of([path])
        yield from run.files
        for source in run.fieldmaps:
            yield from (source.path, *source.sidecars)
    elif name in _LABELS:
        yield table_of(path)
    elif name == "physio_files":
        yield from (*source_of(path).sidecars, *read_with(path))
    elif name == "fieldmap_files":
        yield from source_of(path).sidecars


def _state(path: Path) -> str:
    try:
        status = path.stat()
        if status.st_size > READ_WHOLE_BYTES or not path.is_file():
            return f"{status.st_size} {status.st_mtime_ns}"
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return "missing"


def companion_states(inputs: Mapping[str, Any]) -> list[tuple[str, str]]:
    """What changes when a companion of an input is corrected, added or removed."""
    states = []
    for name, value in sorted(inputs.items()):
        for path in _paths(value):
            with suppress(InputError, OSError):  # The stage itself says what is wrong.
                states += [(own.name, _state(own)) for own in _of_input(name, path) if own != path]
    return states
