"""The errors that users see without a traceback."""

import errno
import re
from pathlib import Path


class InputError(Exception):
    """Something that the user gave cannot be used: which file or flag, why, and the cure."""

    def __init__(self, source: Path | str, cause: str, cure: str) -> None:
        super().__init__(source, cause, cure)
        self.source, self.cause, self.cure = source, cause, cure

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}. {self.cure}."


class CannotTell(Exception):
    """The data are sound but do not hold the answer. The message says why, as a clause."""


def without_folders(text: str) -> str:
    """Each absolute path cut to its last name, for a text that goes into an output."""
    return re.sub(r"""(?<![^\s'"(\[=])/(?:(?:(?!: )[^/\n])*[^/\s'"(]/)+""", "", text)


def explain(error: BaseException, subject: Path | str) -> str:
    """One line for any error, naming ``subject`` unless the error names a file itself."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"{subject}: memory ran out. Give the job more, or lower --nprocs."
    if isinstance(error, OSError):
        where = error.filename or subject
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return (
                f"{where}: the disk is full or a quota is reached. "
                "Free some space, or point --work-dir at a larger disk, and run again."
            )
        return f"{where}: {error.strerror or error}. Check the path and its permissions."
    return (
        f"{subject}: unexpected {type(error).__name__} ({error}). "
        "Run again with -v, and report the traceback."
    )
