"""From a raw file to the outputs of ``bold-noise-snr0``."""

from pathlib import Path

import numpy as np

from ..dataset.raw import open_raw
from ..derivatives import files
from ..errors import CannotTell, InputError
from ..measure import snr_units
from ..report.raw_page import raw_page


def reconstruct_file(path: Path, output_dir: Path) -> Path:
    """Write the maps, ``noise.json`` and the report, whose path is returned."""
    scan = open_raw(path)
    bandwidth = scan.noise_bandwidth or snr_units.noise_bandwidth(scan.noise)
    try:
        covariance = snr_units.channel_covariance(
            scan.noise, scan.noise_dwell / scan.dwell, bandwidth
        )
    except CannotTell as reason:
        raise InputError(
            path, str(reason), "Acquire a longer noise scan, with the coil of the scan"
        ) from None
    n_noise = scan.noise[:, 0].size
    slices = [
        snr_units.reconstruct(
            (snr_units.coil_images(k, scan.image_shape) for k in scan.kspace(z)),
            covariance,
            n_noise,
        )
        for z in range(len(scan.lines))
    ]
    maps = {}
    for name in ("snr0", "snr0_whitened", "tsnr"):
        target = output_dir / f"{name}.nii.gz"
        if getattr(slices[0], name) is None:
            target.unlink(missing_ok=True)
        else:
            maps[name] = np.stack([getattr(s, name) for s in slices], axis=-1)
            files.write_image(target, maps[name], np.diag([*scan.voxel_mm, 1]))
    sd = np.sqrt(covariance.diagonal().real)
    noise = {
        "channels": len(covariance),
        "repetitions": len(scan.lines[0]),
        "noise_samples": n_noise,
        "dwell_time_ratio": scan.noise_dwell / scan.dwell,
        "noise_bandwidth": bandwidth,
        "channel_sd": sd / np.sqrt(2),
        "covariance": {"real": covariance.real, "imag": covariance.imag},
        "correlation": np.abs(covariance) / np.outer(sd, sd),
    }
    files.write_json(output_dir / "noise.json", noise)
    return files.write_text(output_dir / "report.html", raw_page(path.name, maps, noise))
