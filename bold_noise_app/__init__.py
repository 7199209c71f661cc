"""bold-noise: what limits an fMRI run, and what to change."""

from . import _released

__version__ = "0.4.0"

_released.install()
