"""ISMRMRD files, reconstructed into a series and its map of thermal noise."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..dataset.raw_data.files import NOISE, RawGroup, read_groups, scan_of
from ..dataset.raw_data.header import sidecar_of
from ..dataset.raw_data.scan import RawScan, open_raw
from ..derivatives.files import write_image, write_series
from ..errors import InputError
from ..stages.kellman.raw_images import ChannelNoise, cautions, reconstruct_scan, stacked
from .series import Found, Origin, Series, Skipped

_NO_NOISE = "has no noise measurement, so thermal noise is estimated from its images. Give the file that has it to --noise."


def _origin(scan: RawGroup) -> Origin:
    who = scan.header.subjectInformation
    if who is None:
        return Origin()
    return Origin(
        *(str(value or "") for value in (who.patientName, who.patientID, who.patientBirthdate))
    )


def _noise_file(scan: RawGroup, others: Sequence[RawGroup]) -> Path | None:
    """Among files of noise alone: the one that the scan names, or else the only one."""
    about = scan.header.measurementInformation
    named = {own.measurementID for own in about.measurementDependency} if about else set()
    for other in others:
        if (
            its := other.header and other.header.measurementInformation
        ) and its.measurementID in named:
            return other.path
    return others[0].path if len({other.path for other in others}) == 1 else None


def _echoes(scan: RawScan, folder: Path) -> list[Series]:
    noise = ChannelNoise.of(scan) if scan.noise.size else None
    own, found = Path(tempfile.mkdtemp(dir=folder)), []
    # The scale follows the noise alone, so that runs of one gain stay comparable.
    scale = (
        1 if scan.acceleration > 1 or not noise else noise.covariance.diagonal().real.mean() ** -0.5
    )
    for echo, slices in enumerate(reconstruct_scan(scan, noise)):
        volumes, n_lines = scale * stacked(slices, "series"), len(scan.lines[0][0])
        sidecar = sidecar_of(scan.source, n_lines, echo) | {
            "SliceThickness": scan.voxel_mm[2],
            "ParallelReductionFactorInPlane": scan.acceleration,
            "PartialFourier": min(1, round(8 * n_lines * scan.acceleration / scan.n_lines) / 8),
        }
        shape, tr = (*volumes.shape[1:], len(volumes)), sidecar.get("RepetitionTime", 0)
        image = write_series(own / f"echo{echo}.nii", volumes, shape, scan.affine, tr)
        series = Series(image, sidecar, scan.path.stem, _origin(scan.source), echo=echo + 1)
        series.starts_late = scan.starts_late
        series.warnings = [f"{series.label}: {text}" for text in cautions(scan, noise)]
        if noise:
            series.sigma0 = write_image(
                own / f"sigma{echo}.nii", scale * stacked(slices, "sigma0"), scan.affine
            )
            sidecar |= {
                "EffectiveChannels": float(np.median([s.channels for s in slices])),
                "Sigma0Error": noise.error,
            }
        else:
            series.warnings.append(f"{series.label} {_NO_NOISE}")
        found.append(series)
    return found


def reconstruct_raw(paths: Sequence[Path], noise: Path | None, folder: Path, found: Found) -> None:
    scans, noise_alone = [], []
    for path in paths:
        try:
            groups = read_groups(path)
        except InputError as error:
            found.skipped.append(Skipped(path.name, error.cause))
            continue
        if scan := scan_of(groups):
            scans.append((scan, any(group.flagged(NOISE).any() for group in groups)))
        else:
            noise_alone += groups
    for scan, has_noise in scans:
        try:
            own = noise or (None if has_noise else _noise_file(scan, noise_alone))
            found.series += _echoes(open_raw(scan.path, own, require_noise=False), folder)
        except InputError as error:
            name = _origin(scan).scrubbed(Path(error.source).name)
            found.skipped.append(Skipped(name, f"{error.cause}. {error.cure}", broken=True))
    if noise_alone and not scans:
        found.skipped.append(
            Skipped(
                noise_alone[0].path.name,
                "it holds noise alone; give it to --noise, and the scan as INPUT",
            )
        )
