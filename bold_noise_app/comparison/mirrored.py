"""A run whose left and right are swapped, as shown by the same person's other runs."""

from collections.abc import Sequence

import nibabel as nib
import numpy as np
from scipy import fft

from ..arrays import Array
from ..dataset.images import read_volume
from ..derivatives.run import RunRecord
from ..errors import InputError
from ..smoothing import blur

DETAIL_MM = 5.0
"""What is finer than this, such as sulci and vessels, tells the two sides of a brain apart."""
CLEARER, LEAST_LIKENESS = 1.25, 0.4
"""The mirror image's correlation over the run's own, and its least. One head had 0.99 against 0.6."""


def _detail(run: RunRecord) -> Array | None:
    """The mean image's fine structure, with its first axis from left to right."""
    try:
        mean, affine = read_volume(run.paths.map(run.summary.lead_condition, "mean"))
    except (InputError, OSError):
        return None
    detail = mean - blur(mean, DETAIL_MM / nib.affines.voxel_sizes(affine))
    return nib.apply_orientation(
        detail / (np.linalg.norm(detail) + 1e-30), nib.io_orientation(affine)
    )


def _likeness(one: Array, other: Array) -> float:
    """The correlation at the best shift."""
    return float(fft.irfftn(fft.rfftn(one) * fft.rfftn(other).conj(), one.shape).max())


def mirrored_runs(runs: Sequence[RunRecord]) -> list[tuple[RunRecord, RunRecord]]:
    """Each mirrored run, with one that shows it. The majority is right, or else the first run."""
    if len(runs) < 2 or (first := _detail(runs[0])) is None or len(first) < 2:
        return []
    alike, mirrored = [runs[0]], []
    for run in runs[1:]:
        if (detail := _detail(run)) is not None and detail.shape == first.shape:
            as_it_is, turned = _likeness(first, detail), _likeness(first, detail[::-1])
            if turned > max(CLEARER * as_it_is, LEAST_LIKENESS):
                mirrored.append(run)
            else:
                alike.append(run)
    fewer, more = (mirrored, alike) if len(mirrored) <= len(alike) else (alike, mirrored)
    return [(run, more[0]) for run in fewer]
