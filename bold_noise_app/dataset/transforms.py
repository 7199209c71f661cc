"""fMRIPrep's transform from a run to the participant's T1w image."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .sidecars import parse_name, same_label
from .text import read_text

_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
_CURE = "Give fMRIPrep's output as it wrote it"
_LEAST_SCALE, _MOST_SCALE = 0.5, 2
"""Of volume, which a rigid move leaves at 1. Wide on purpose, to catch only a wrong file."""


def _of_the_run(folders: Sequence[Path], run: str, pattern: str) -> Iterator[Path]:
    """fMRIPrep's files of a run."""
    own = parse_name(Path(f"{run}_bold"))[0]
    for top in (top for folder in folders for top in (folder, folder / "fmriprep")):
        for path in sorted((top / f"sub-{own.get('sub')}").glob(f"**/func/{pattern}")):
            entities = parse_name(path)[0]
            named = entities.keys() - {"from", "to", "mode", "desc", "echo", "part"}
            if named == own.keys() and all(same_label(own[k], entities[k]) for k in own):
                yield path


def find_coregistration(folders: Sequence[Path], run: str) -> Path | None:
    """Older releases of fMRIPrep say ``from-scanner``."""
    found = _of_the_run(folders, run, "*_to-T1w_*xfm.txt")
    return next((p for p in found if parse_name(p)[0].get("from") in ("boldref", "scanner")), None)


def find_confounds(folders: Sequence[Path], run: str) -> Path | None:
    """Older releases of fMRIPrep call them ``regressors``."""
    return next(_of_the_run(folders, run, "*_desc-confounds_*.tsv"), None)


def read_coregistration(path: Path) -> Array:
    """The affine from the run's millimetres to the T1w's, both RAS.

    ITK stores what resamples the run onto the T1w, which takes points the other way, and in LPS.
    """
    fields = dict(re.findall(r"^\s*(\w*Parameters):(.*)$", read_text(path), re.M))
    try:
        numbers = np.array(fields["Parameters"].split(), float).reshape(4, 3)
        centre = np.array(fields.get("FixedParameters", "0 0 0").split(), float)
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = numbers[:3], numbers[3] + centre - numbers[:3] @ centre
    except (KeyError, ValueError) as error:
        raise InputError(path, "it is no affine transform of ITK", _CURE) from error
    if not _LEAST_SCALE < abs(np.linalg.det(matrix)) < _MOST_SCALE or not np.isfinite(matrix).all():
        raise InputError(path, "it does not move a head rigidly", _CURE)
    return _LPS @ np.linalg.inv(matrix) @ _LPS
