"""From a raw file to the outputs of ``bold-noise-snr0``."""

from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...dataset.raw_data.scan import RawScan, open_raw
from ...derivatives import files
from ...errors import InputError
from ...kspace.snr_units import SnrImages
from ...report.raw_page import raw_page
from .raw_images import ChannelNoise, cautions, reconstruct_scan, stacked

MAPS = ("snr0", "snr0_whitened", "tsnr", "gfactor", "magnitude")


def _maps(slices: list[SnrImages]) -> dict[str, Array]:
    maps = {n: stacked(slices, n) for n in MAPS[:3] if getattr(slices[0], n) is not None}
    return maps | {
        "gfactor": stacked(slices, "g_factor"),
        "magnitude": stacked(slices, "series").mean(axis=0),
    }


def _described(scan: RawScan, noise: ChannelNoise) -> dict[str, Any]:
    covariance, sd = noise.covariance, np.sqrt(noise.covariance.diagonal().real)
    return {
        "channels": len(covariance),
        "repetitions": len(scan.lines[0]),
        "echoes": len(scan.echoes),
        "acceleration": scan.acceleration,
        "lines": len(scan.lines[0][0]),
        "matrix_lines": scan.n_lines,
        "noise_samples": noise.n_samples,
        "snr0_error": noise.error,
        "dwell_time_ratio": noise.dwell_ratio,
        "noise_bandwidth": noise.bandwidth,
        "warnings": cautions(scan, noise),
        "channel_sd": sd / np.sqrt(2),
        "covariance": {"real": covariance.real, "imag": covariance.imag},
        "correlation": np.abs(covariance) / np.outer(sd, sd),
    }


def reconstruct_file(path: Path, output_dir: Path, noise_path: Path | None = None) -> Path:
    """Write the maps, ``noise.json`` and the report, whose path is returned.

    The first echo's maps have the plain names, and the others begin with ``echo-2_`` and so on.
    """
    report = output_dir / "report.html"
    if not (report.is_file() and b"<footer>bold-noise" in report.read_bytes()):
        for name in ("report.html", "noise.json", *(f"{name}.nii.gz" for name in MAPS)):
            if (output_dir / name).exists():
                cause = "no finished call of bold-noise-snr0 wrote it, and it would be overwritten"
                raise InputError(output_dir / name, cause, "Move it, or choose another folder")
    scan = open_raw(path, noise_path)
    noise = ChannelNoise.of(scan)
    echoes = [_maps(slices) for slices in reconstruct_scan(scan, noise)]
    for name in MAPS:
        for old in (output_dir / f"{name}.nii.gz", *output_dir.glob(f"echo-[0-9]_{name}.nii.gz")):
            old.unlink(missing_ok=True)
    for number, maps in enumerate(echoes, 1):
        for name, values in maps.items():
            files.write_image(
                output_dir / f"{f'echo-{number}_' * (number > 1)}{name}.nii.gz", values, scan.affine
            )
    described = _described(scan, noise)
    files.write_json(output_dir / "noise.json", described)
    return files.write_text(
        report,
        raw_page(
            None if scan.source.header.subjectInformation else path.name, echoes[0], described
        ),
    )
