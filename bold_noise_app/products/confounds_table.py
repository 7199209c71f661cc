"""The confounds table in fMRIPrep's form, so that what reads fMRIPrep's reads it too."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from .acquired import AcquiredRun
from .measured import MOTION_COLUMNS

HIGH_PASS_S = 128.0
"""The period of the high-pass filter that the cosines make. It is fMRIPrep's and SPM's."""
_REGIONS = {"global_signal": "brain", "white_matter": "WM", "csf": "CSF"}
_ZERO_OUTSIDE = ("motion_outlier", "cardiac_", "respiratory_", "interaction_", "a_comp_cor_")


def _signals_outside(acquired: AcquiredRun, mask: Array, inside: Array) -> Array:
    """``inside``, between the region's means in the dummy and no-RF volumes as they were acquired."""
    echo = acquired.lead.echo
    before, after = (
        [float(volume[mask].mean()) for volume in part[echo].each_volume()]
        for part in (acquired.leading, acquired.trailing)
    )
    return np.concatenate([before, inside, after])


def _expansions(name: str, values: Array) -> dict[str, Array]:
    change = np.diff(values, prepend=np.nan)
    return {
        f"{name}_derivative1": change,
        f"{name}_power2": values**2,
        f"{name}_derivative1_power2": change**2,
    }


def cosines(times: Array) -> Array:
    """(cosine, volume): the discrete cosine basis, of as many terms as fMRIPrep takes."""
    n = times.size
    step = np.ptp(times) / max(n - 1, 1)
    orders = np.arange(1, min(int(2 * n * step / HIGH_PASS_S), n))
    return np.sqrt(2 / n) * np.cos(np.pi / n * np.outer(orders, np.arange(n) + 0.5))


def confounds_table(
    acquired: AcquiredRun, measured: Mapping[str, Array], masks: Mapping[str, Array]
) -> dict[str, Array]:
    """A row for every volume of the file, from columns over the volumes that count.

    A regressor has a number in every row but a derivative's first, since a design takes no NaN.
    Displacement and DVARS are measures, and stay unknown where they were not taken.
    """
    ends = (acquired.n_dummies, acquired.n_norf)
    table = acquired.for_every_volume(dict(measured))
    for name, values in measured.items():
        if name in MOTION_COLUMNS:
            table[name] = np.pad(values, ends, mode="edge")
        elif name in _REGIONS:
            table[name] = _signals_outside(acquired, masks[_REGIONS[name]] & masks["brain"], values)
        elif name.startswith(_ZERO_OUTSIDE):
            table[name] = np.nan_to_num(table[name])
    analysed = np.pad(np.ones(acquired.times.size, int), ends)
    for number, t in enumerate(np.flatnonzero(analysed == 0)):
        table[f"non_steady_state_outlier{number:02d}"] = (np.arange(analysed.size) == t).astype(int)
    table["analysed"] = analysed
    for name in (*MOTION_COLUMNS, *_REGIONS):
        if name in table:
            table |= _expansions(name, table[name])
    terms = enumerate(cosines(acquired.times))
    return table | {f"cosine{number:02d}": np.pad(values, ends) for number, values in terms}
