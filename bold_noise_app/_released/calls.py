"""Released functions whose work several stages now share."""

from pathlib import Path

from ..models.readout import Readout
from ..products.measured import Measured
from ..products.options import RegressionOptions
from ..products.results import Published
from ..stages.decompose import decompose
from ..stages.fit import fit_models
from ..stages.publish import publish


def publish_runs(
    runs: list[Measured],
    options: RegressionOptions,
    bids_dir: Path,
    output_dir: Path,
    readout: Readout | None = None,
) -> Published:
    """Decompose, fit and publish."""
    return publish(fit_models(decompose([*runs], options), readout), bids_dir, output_dir)
