"""Folders for what must not lie in the output: DICOM, and files that hold the input's paths."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PREFIX, LOCK = "bold-noise-scratch-", "lock"
UNLOCKED_S = 60
"""A folder is locked within milliseconds. One without a lock after this long has lost its call."""


def temporary_places(output_dir: Path) -> list[Path]:
    """The system's folders for temporary files that can be written, and lie outside the output."""
    places = (Path(p).resolve() for p in (os.environ.get("TMPDIR"), "/tmp", "/var/tmp") if p)
    return [
        place
        for place in dict.fromkeys(places)
        if os.access(place, os.W_OK) and not place.is_relative_to(output_dir.resolve())
    ]


def sweep(place: Path) -> None:
    """Remove this user's folders whose call is dead. The kernel frees the lock of a killed one."""
    for folder in place.glob(f"{PREFIX}{os.uname().nodename}-*"):
        with suppress(OSError):
            if folder.is_symlink() or folder.stat().st_uid != os.getuid():
                continue
            if (folder / LOCK).exists():
                with (folder / LOCK).open("r+") as lock:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    _remove(folder)
            elif time.time() - folder.stat().st_mtime > UNLOCKED_S:
                shutil.rmtree(folder, ignore_errors=True)


def _remove(folder: Path) -> None:
    """The lock goes last, so that a call killed in here is still known to be dead."""
    shutil.rmtree(folder / "files", ignore_errors=True)
    shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def scratch_in(place: Path) -> Iterator[Path]:
    """A folder that only the user can read, removed by this call or else by the next on this host."""
    place.mkdir(parents=True, exist_ok=True)
    sweep(place)
    folder = Path(tempfile.mkdtemp(prefix=f"{PREFIX}{os.uname().nodename}-", dir=place))
    with (folder / "new").open("w") as lock:
        try:
            with suppress(OSError):  # Where nothing can be locked, nothing is swept either.
                fcntl.flock(lock, fcntl.LOCK_EX)
            (folder / "new").rename(folder / LOCK)
            (folder / "files").mkdir()
            yield folder / "files"
        finally:
            _remove(folder)


def remove_leftovers(output_dir: Path) -> None:
    """What dead calls left in temporary folders, and release 0.2.0 in the output."""
    for place in temporary_places(output_dir):
        sweep(place)
    for folder in output_dir.glob(".input-*"):
        shutil.rmtree(folder, ignore_errors=True)
