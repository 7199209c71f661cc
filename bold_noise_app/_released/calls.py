"""Released functions whose work other steps now share."""

from pathlib import Path

from scipy import fft

from ..arrays import Array
from ..models.readout import Readout
from ..products.measured import MeasuredRun
from ..products.options import RegressionOptions
from ..products.results import Published
from ..stages.decompose import decompose
from ..stages.fit import fit_models
from ..stages.publish import publish


def publish_runs(
    runs: list[MeasuredRun],
    options: RegressionOptions,
    bids_dir: Path,
    output_dir: Path,
    readout: Readout | None = None,
) -> Published:
    """Decompose, fit and publish."""
    return publish(fit_models(decompose([*runs], options), readout), bids_dir, output_dir)


def coil_images(kspace: Array, shape: tuple[int, int]) -> Array:
    """A transform of unit noise gain, with the oversampling cut away: (channel, x, y)."""
    images = fft.fftshift(fft.ifft2(fft.ifftshift(kspace, (1, 2)), norm="ortho"), (1, 2))
    x, y = ((n - wanted) // 2 for n, wanted in zip(images.shape[1:], shape, strict=True))
    return images[:, x : x + shape[0], y : y + shape[1]]
