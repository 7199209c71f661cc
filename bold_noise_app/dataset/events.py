"""The task of a run."""

from pathlib import Path

import numpy as np

from ..designs.contrast import BASELINES
from ..designs.task_design import Events
from ..errors import InputError
from .text import MISSING, read_table

_FAR_BEYOND = 10
"""In lengths of the run: a later median onset is not in seconds. A rule of thumb."""
_EARLIEST_END, _LATEST_END = 0.1, 1.2
"""In lengths of the run: where the last onset must lie, read as milliseconds. Rules of thumb."""
_RESPONSE_SECONDS = 20
"""About as long as a haemodynamic response lasts, so an event this early still reaches the run."""


def read_events(path: Path, run_length: float, warnings: list[str]) -> Events | None:
    """The events within a run of ``run_length`` seconds, or ``None`` for rest."""
    table = read_table(path, ["onset"], {"onsets": "onset", "durations": "duration"})
    onsets = np.array(table.numbers("onset"))
    durations = np.nan_to_num(table.numbers("duration")).clip(0)
    kinds = np.array(
        [k if k.lower() not in MISSING else "event" for k in table.texts("trial_type")]
    )
    keep = np.isfinite(onsets) & np.array([k.lower() not in BASELINES for k in kinds], bool)
    if np.isnan(onsets).any():
        warnings.append(
            f"{path.name}: {np.isnan(onsets).sum()} rows have no onset, and are left out."
        )
    if not keep.any():
        return None
    onsets, durations, kinds = onsets[keep], durations[keep], kinds[keep]
    if np.median(onsets) > _FAR_BEYOND * run_length:
        if (
            onsets.max() / 1000 > _LATEST_END * run_length
            or onsets.max() / 1000 < _EARLIEST_END * run_length
        ):
            cause = f"its onsets lie far beyond the run's {run_length:g} s"
            raise InputError(path, cause, "Give seconds from the first volume, or --ignore events")
        warnings.append(f"{path.name}: the times were read as milliseconds; BIDS wants seconds.")
        onsets = onsets / 1000
    if onsets.size > 1 and np.median(durations) > run_length:
        durations = durations / 1000
        warnings.append(
            f"{path.name}: the durations were read as milliseconds; BIDS wants seconds."
        )
    within = (onsets < run_length) & (onsets + durations > -_RESPONSE_SECONDS)
    if not within.all():
        warnings.append(
            f"{path.name}: {(~within).sum()} events lie outside the run and are left out."
        )
    order = np.flatnonzero(within)[np.argsort(onsets[within], kind="stable")]
    return Events(onsets[order], durations[order], kinds[order]) if order.size else None
