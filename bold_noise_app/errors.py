"""The errors that users see without a traceback."""

import errno
import os
from pathlib import Path


class InputError(Exception):
    """Something that the user gave cannot be used: which file or flag, why, and the cure.

    Its text names a file without its folders, which may hold a person's name, so it can go into any
    output. :func:`explain` gives the whole path, for the terminal.
    """

    def __init__(self, source: Path | str, cause: str, cure: str) -> None:
        super().__init__(source, cause, cure)
        self.source, self.cause, self.cure = source, cause, cure

    def __str__(self) -> str:
        return explain(self, "", for_output=True)


class CannotTell(Exception):
    """The data are sound but do not hold the answer. The message says why, as a clause."""


def explain(error: BaseException, subject: Path | str, for_output: bool = False) -> str:
    """One line for any error, naming ``subject`` unless the error names a file itself.

    A line that is ``for_output`` holds no folder, and no text of another library.
    """

    def named(source: Path | str) -> Path | str:
        return source.name if for_output and isinstance(source, Path) else source

    if isinstance(error, InputError):
        return f"{named(error.source)}: {error.cause}. {error.cure}."
    if isinstance(error, MemoryError):
        return f"{named(subject)}: memory ran out. Give the job more, or lower --nprocs."
    if isinstance(error, OSError):
        where = named(Path(str(error.filename)) if error.filename else subject)
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return (
                f"{where}: the disk is full or a quota is reached. "
                "Free some space, or point --work-dir at a larger disk, and run again."
            )
        cause = (
            os.strerror(error.errno)
            if error.errno
            else "it cannot be read"
            if for_output
            else error
        )
        return f"{where}: {cause}. Check the path and its permissions."
    detail = "" if for_output else f" ({error})"
    return (
        f"{named(subject)}: unexpected {type(error).__name__}{detail}. "
        "Run again with -v, and report the traceback."
    )
