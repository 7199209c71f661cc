"""Rows of the table of models."""

from collections.abc import Iterable, Mapping

from ..arrays import Row
from ..models.moments import Estimate


def model_rows(
    model: str,
    roi: str,
    runs: Iterable[str],
    estimates: Mapping[str, Estimate],
    echo_time: float | None = None,
) -> list[Row]:
    shared = {
        "model": model,
        "roi": roi,
        "runs": ",".join(dict.fromkeys(runs)),
        "echo_time": echo_time,
    }
    return [
        shared
        | {
            "parameter": name,
            "value": e.value,
            "ci_low": e.low,
            "ci_high": e.high,
            "note": e.note or None,
        }
        for name, e in estimates.items()
    ]
