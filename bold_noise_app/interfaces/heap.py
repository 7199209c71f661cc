"""Hints to glibc's allocator. Where there is no glibc, they do nothing."""

import ctypes
from contextlib import suppress

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3


def reuse_memory() -> None:
    """Keep freed arrays for the next volume. Fresh pages for each would take a tenth of the time."""
    with suppress(OSError, AttributeError, TypeError):
        for option, megabytes in ((_TRIM_THRESHOLD, 24), (_TOP_PAD, 4), (_MMAP_THRESHOLD, 8)):
            ctypes.CDLL(None).mallopt(option, megabytes * 2**20)


def give_back_memory() -> None:
    """Or else each idle worker would hold the peak of its last stage."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
