"""A user's k-space trajectory and activation pattern, and the EPI readout that a sidecar describes."""

import re
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .grid import Grid, guess_slice_axis
from .images import read_volume
from .sidecars import Metadata
from .text import SEPARATORS, Table, content_lines, read_table, split_line, to_number

COLUMNS = ("t", "kx", "ky")
_ALIASES = {
    form: column
    for column, names in {"t": ("t", "time"), "kx": ("kx", "k_x"), "ky": ("ky", "k_y")}.items()
    for name in names
    for unit in ("s", "ms", "us", "µs", "1/m", "1/cm", "1/mm", "rad/m", "cycles/m", "cycles/mm")
    for form in (
        name,
        f"{name}_{unit}",
        f"{name}_({unit})",
        f"{name}({unit})",
        f"{name}_[{unit}]",
        f"{name}[{unit}]",
    )
}
LONGEST = 0.5
"""Seconds. No readout lasts longer, so larger times are milliseconds, or else microseconds."""
USUAL_FOURIER, _HALF_FOURIER = 0.75, 0.5
"""The commonest partial Fourier; and any must cover the centre of k-space."""
_FEWEST_SAMPLES = 10
"""Far fewer than any real trajectory has."""
_CENTRE = 0.1
"""Of its largest radius: a trajectory must come this near the centre of k-space. A rule of thumb."""


def _without_header(path: Path) -> Table | None:
    lines = [(n, line) for n, line in content_lines(path) if not line.startswith("#")]
    for separator in SEPARATORS:
        rows = {n: split_line(line, separator) for n, line in lines}
        try:
            if rows and len([to_number(cell) for cell in rows[lines[0][0]]]) == len(COLUMNS):
                return Table(
                    path, {n: dict(zip(COLUMNS, cells, strict=False)) for n, cells in rows.items()}
                )
        except ValueError:
            continue
    return None


def read_trajectory(path: Path) -> Array:
    """Rows of (t in seconds, kx, ky). The unit of k is the file's."""
    table = _without_header(path) or read_table(path, COLUMNS, _ALIASES)
    samples = np.transpose([table.numbers(column) for column in COLUMNS])
    if np.isnan(samples).any():
        line = list(table.rows)[np.isnan(samples).any(axis=1).argmax()]
        raise InputError(path, f"line {line} lacks a number", "Give t, kx and ky for each sample")
    if len(samples) < _FEWEST_SAMPLES or not np.ptp(samples, axis=0).all():
        raise InputError(
            path,
            "it does not hold ten samples that differ in t, kx and ky",
            "Give one whole shot or more",
        )
    radius = np.hypot(samples[:, 1], samples[:, 2])
    if radius.min() > _CENTRE * radius.max():
        raise InputError(
            path,
            "it never comes near k = 0, so it has no TE",
            "Count kx and ky from the centre of k-space",
        )
    while np.ptp(samples[:, 0]) > LONGEST:
        samples[:, 0] /= 1000
    return samples


def read_pattern(path: Path) -> tuple[Array, tuple[float, float]]:
    """A mask with its slices last, and the size of its voxels in plane."""
    volume, affine = read_volume(path)
    if not (volume > 0).any():
        raise InputError(
            path, "the pattern is empty", "Give a mask that is above zero where the brain is active"
        )
    grid = Grid(volume.shape, affine, guess_slice_axis(volume.shape, affine))
    return (grid.to_working(volume) > 0).astype(float), (grid.voxel_mm[0], grid.voxel_mm[1])


def epi_duration(metadata: Metadata, lines: int) -> float | None:
    """The time that all lines of the acquired matrix would take. ``lines`` are the image's.

    The sidecar's times allow for acceleration, and are per line of the image. For Siemens and GE,
    dcm2niix leaves the spacing as it was acquired, so zero filling adds lines that took no time. For
    Philips it spreads the real time over the image's lines.
    """
    lines = int(metadata.hint("ReconMatrixPE") or lines)
    philips = "philips" in metadata.text("Manufacturer").lower()
    acquired = min(metadata.hint("AcquisitionMatrixPE") or lines, lines)
    for prefix in ("", "Estimated"):
        spacing, total = (
            metadata.hint(prefix + key) for key in ("EffectiveEchoSpacing", "TotalReadoutTime")
        )
        if spacing := spacing or (total and total / max(lines - 1, 1)):
            duration = spacing * (lines if prefix or philips else acquired)
            return duration / 1000 if duration > LONGEST else duration
    return None


def partial_fourier(metadata: Metadata) -> tuple[float, bool]:
    """The fraction of the lines that was acquired, and whether it is only assumed."""
    if stated := metadata.hint("PartialFourier"):
        return stated if _HALF_FOURIER < stated < 1 else 1.0, False
    options = re.split(r"\W+", metadata.text("ScanOptions").upper())
    # In DICOM, PFF is along the readout; GE's EPI writes it for the phase axis.
    of_ge = "PFF" in options and re.match(r"ge\b|general", metadata.text("Manufacturer"), re.I)
    enabled = metadata.text("PartialFourierEnabled").upper() in ("YES", "Y", "TRUE")
    along_phase = metadata.text("PartialFourierDirection").upper() in ("", "PHASE", "COMBINATION")
    used = bool(of_ge or "PFP" in options or (enabled and along_phase))
    return USUAL_FOURIER if used else 1.0, used
