"""Denoising strategies, as regressors and a sample mask from a run's confounds table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array
from .dataset.confounds import read_columns
from .dataset.text import content_lines, read_json
from .errors import CannotTell, InputError
from .glm.denoising import N_COMPONENTS
from .names import require_name

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["STRATEGIES", "load"]

STRATEGIES = ("none", "motion6", "censor", "retroicor", "compcor", "global", "motion24")
"""The names that :func:`load` takes, the simplest first."""
_MOTION = r"(trans|rot)_[xyz]"
_PATTERNS = {
    "motion6": _MOTION,
    "motion24": _MOTION + "(_derivative1)?(_power2)?",
    "retroicor": r"(cardiac|respiratory|interaction)_.*",
    "compcor": r"a_comp_cor_\d+",
    "global": "global_signal",
}
_CURES = {
    "retroicor": "it has no cardiac or respiratory regressors, which need a recording or a visible pulse",
    "compcor": "it has no aCompCor, which needs white matter and CSF to be told apart",
}


@dataclass(frozen=True, eq=False)
class Confounds:
    """The regressors of a strategy for every volume of the file, and a mask of the volumes to keep."""

    regressors: dict[str, Array]
    kept: Array


def select(table: Mapping[str, Array], strategy: str) -> Confounds:
    """``strategy`` may join several names with ``+``. Raises :class:`CannotTell` if columns are lacking."""
    parts = strategy.split("+")
    names = [name for name in table if re.fullmatch(r"cosine_?\d+", name)]
    for part in ("motion6", *parts) if parts != ["none"] else ():
        if part in _PATTERNS:
            found = [name for name in table if re.fullmatch(_PATTERNS[part], name)]
            if not found:
                raise CannotTell(_CURES.get(part, f"it lacks the columns of {part}"))
            names += found[:N_COMPONENTS] if part == "compcor" else found
    marks = ("non_steady_state_outlier", *["motion_outlier"] * ("censor" in parts))
    kept = np.ones(len(next(iter(table.values()))), bool)
    for name in (name for name in table if name.startswith(marks)):
        kept &= ~(table[name] > 0)
    regressors = {}
    for name in dict.fromkeys(names):
        values = np.array(table[name], float)
        if np.isnan(values[0]):  # A derivative; nilearn fills it in the same way.
            values[0] = values[1]
        regressors[name] = np.nan_to_num(values - np.nanmean(values[kept]))
    return Confounds(regressors, kept)


def read_confounds(path: Path) -> dict[str, Array]:
    """Our table or fMRIPrep's. Of aCompCor, only the components of the combined mask are kept."""
    table = read_columns(path, max(1, len(list(content_lines(path))) - 1))
    sidecar = path.with_suffix(".json")
    fields = read_json(sidecar) if sidecar.exists() else {}
    masks = {name: own.get("Mask") for name, own in fields.items() if isinstance(own, dict)}
    return {name: own for name, own in table.items() if masks.get(name) in (None, "combined")}


def load(path: str | Path, strategy: str) -> tuple["pd.DataFrame | None", Array | None]:
    """Load a run's confounds for nilearn, as its ``load_confounds`` does.

    Parameters
    ----------
    path
        The run's ``_desc-confounds_timeseries.tsv``, of bold-noise or of fMRIPrep.
    strategy
        One of :data:`STRATEGIES`, or several joined by ``+``, such as ``censor+retroicor``. Each
        holds the cosines of a 128 s high-pass filter, and all but ``none`` hold ``motion6``.

    Returns
    -------
    confounds : DataFrame, shape (volumes of the file, regressors), or None if there is none
        The regressors, each with a mean of zero over the kept volumes.
    sample_mask : ndarray of int, or None if all volumes are kept
        The indices of the volumes to keep.
    """
    import pandas as pd

    parts = [require_name(part, STRATEGIES, "strategy", "strategy") for part in strategy.split("+")]
    try:
        chosen = select(read_confounds(Path(path)), "+".join(parts))
    except CannotTell as reason:
        raise InputError(Path(path), str(reason), "Choose another strategy") from None
    regressors = pd.DataFrame(chosen.regressors) if chosen.regressors else None
    return regressors, None if chosen.kept.all() else np.flatnonzero(chosen.kept)
