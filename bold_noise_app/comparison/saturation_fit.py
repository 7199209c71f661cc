"""The fits of tSNR against SNR0, across conditions, runs or participants."""

from collections.abc import Sequence

from ..arrays import Row
from ..derivatives.model_rows import model_rows
from ..derivatives.protocols import hardware, saturation_points
from ..derivatives.run import RunRecord
from ..errors import CannotTell
from ..models import saturation
from ..models.moments import DIRECT_SOURCES


def _saturation_fit(key: tuple, points: list) -> list[Row]:
    roi, field, coil, sequence, te = key
    try:
        fit = saturation.fit_group(points)
    except CannotTell:
        return []
    protocol = "phantom, " * points[0]["phantom"] + f"{hardware(field, coil)}, {sequence}"
    independent = all(point["sigma0_source"] in DIRECT_SOURCES for point in points)
    rows = []
    for model, estimates in fit.models.items():
        for row in model_rows(model, roi, (point["run"] for point in points), estimates, te):
            if row["parameter"] == "rmse" and model == fit.supported:
                row["note"] = "the data support this model"
            if row["parameter"] == "sigma_k_ratio" and not independent:
                row["note"] = "without a noise scan, k cannot be told from an error in sigma0"
            rows.append(row | {"protocol": protocol})
    return rows


def saturation_rows(runs: Sequence[RunRecord]) -> list[Row]:
    """The three models for each group of conditions that allows them."""
    groups = (group for groups in saturation_points(runs) for group in groups.items())
    return [row for group in groups for row in _saturation_fit(*group)]
