"""Write the derivatives of runs. Nothing is computed here."""

from pathlib import Path

from ..derivatives.run import RunWriter
from ..products.results import Fitted, Published, RunResults


def _write(run: RunResults, bids_dir: Path, output_dir: Path) -> list[Path]:
    acquired, grid = run.acquired, run.acquired.grid
    sources = [
        path.relative_to(bids_dir) if path.is_relative_to(bids_dir) else path
        for path in run.sources
    ]
    writer = RunWriter(output_dir, acquired.run.name, sources, grid.native_affine)
    for (entities, name), values in run.maps.items():
        writer.map(entities, name, grid.to_native(values))
    for desc, mask in run.masks.items():
        writer.mask(desc, grid.to_native(mask))
    for desc, labels in run.labels.items():
        writer.labels(desc, grid.to_native(labels.volume), labels.names)
    for desc, columns in run.timeseries.items():
        writer.timeseries(desc, columns, run.denoising.compcor)
    writer.denoising(run.denoising.rows)
    writer.smoothing(run.smoothing)
    writer.regions(run.regions, run.smoothed_regions)
    writer.voxels(run.voxels)
    writer.spectra(run.spectra)
    writer.findings(run.summary.findings, run.views)
    for echo, series in enumerate(run.cleaned):
        label = acquired.run.echoes[echo].label
        writer.cleaned(
            label,
            acquired.as_in_file(echo, series),
            acquired.file_shape,
            acquired.tr,
            acquired.timing_fields(echo),
        )
    return writer.finish(run.rows, run.summary)


def publish(fitted: Fitted, bids_dir: Path, output_dir: Path) -> Published:
    """``Sources`` are named from ``bids_dir`` down."""
    published = Published(failures=list(fitted.failures))
    for run in fitted.runs:
        published.files += _write(run, bids_dir, output_dir)
        published.warnings += run.summary.warnings
    return published
