"""Every estimate of σ0 that one run allows, from data that have not been resampled."""

from pathlib import Path

import numpy as np

from ...anatomy.mask import air_mask
from ...arrays import Array
from ...dataset.images import read_volume
from ...dataset.reconstruction import Reconstruction
from ...errors import CannotTell
from ...products.acquired import AcquiredRun
from ...products.inspected import Inspection
from ...products.measured import Head, Thermal
from ...smoothing import nearest_index, smooth_within
from ...thermal.magnitude import above_floor, background_noise
from ...thermal.mppca import estimate_mppca
from ...thermal.processed import FILTERED, sign_of_processing
from .norf_volumes import find_noise_scan

AIR_AGREES = (0.9, 1.25)
"""Within these factors of the object's noise, the air is trusted to tell the channel count."""

_REALIGNED = "its ImageType says that the scanner realigned it (MOCO)"


def _lift_from_floor(acquired: AcquiredRun, head: Head, thermal: Thermal) -> None:
    """Many channels shrink the noise of a weak first echo too."""
    maps = thermal.maps[0]
    if not {"mppca", "background"} <= maps.keys() or (thermal.channels or 1) < 2:
        return
    if AIR_AGREES[0] < np.median((maps["background"] / maps["mppca"])[head.brain]) < AIR_AGREES[1]:
        image = acquired.echoes[0].select(slice(0, 12)).mean()
        local = smooth_within(image, head.brain, 1.5)
        maps["mppca"] = above_floor(maps["mppca"], local, thermal.channels or 1)


def _mend_floor(acquired: AcquiredRun, head: Head, thermal: Thermal) -> None:
    """Near the floor the magnitude shrinks noise, so such an echo takes the first one's σ0.

    By how much it shrinks tells the channel count: Var(m) / σ0² = 1 − (N − ½) · σ0² / m².
    """
    first = thermal.maps[0].get("mppca")
    for series, maps in zip(acquired.echoes[1:], thermal.maps[1:], strict=True):
        if first is None or "mppca" not in maps:
            continue
        kept = float(np.median((maps["mppca"] / first)[head.brain])) ** 2
        level = float(np.median((series[..., series.shape[3] // 2] / first)[head.brain])) ** 2
        if kept < 0.75 and level < 150 and thermal.channels is None:
            thermal.channels = max(1.0, 0.5 + (1 - kept) * level)
        if (thermal.channels or 1) > 0.05 * level:
            maps["mppca"] = first


def _take_from_raw(
    acquired: AcquiredRun, path: Path, maps: dict[str, Array], thermal: Thermal
) -> None:
    """Unfolding leaves no noise outside the object, where the nearest value stands in."""
    sigma0, metadata = acquired.grid.to_working(read_volume(path)[0]), acquired.protocol.metadata
    maps["raw"] = sigma0[nearest_index(sigma0 > 0)]
    thermal.channels = metadata.hint("EffectiveChannels") or 1.0
    thermal.error = metadata.hint("Sigma0Error") or 0.0


def measure_thermal(
    acquired: AcquiredRun,
    head: Head,
    noise_scans: bool = True,
    threads: int = 1,
    inspection: Inspection | None = None,
) -> Thermal:
    """A run that shows signs of processing gets no estimate, unless a noise scan vouches for it."""
    made = Reconstruction.of(acquired.protocol.metadata, acquired.grid)
    thermal = Thermal([{} for _ in acquired.echoes], air_counts=made.even_noise)
    if head.frozen:
        return thermal
    inspection = inspection or Inspection(acquired.echoes, acquired.echoes, None)
    kept = inspection.thermal_volumes(acquired.groups.size)
    groups = acquired.groups[kept]
    nuisance = None if inspection.nuisance is None else inspection.nuisance[kept]
    air = air_mask(head.image, head.brain, acquired.grid.voxel_mm)
    signs = {}
    for echo, series in enumerate(series.select(kept) for series in inspection.echoes):
        try:
            estimate = estimate_mppca(
                series, head.brain & acquired.finite, groups, threads, nuisance
            )
        except CannotTell as reason:
            thermal.notes.append(f"MP-PCA gives no thermal noise: {reason}.")
        else:
            signs[echo] = (
                _REALIGNED
                if made.realigned
                else sign_of_processing(estimate, made.volumetric, made.interpolated)
            )
            thermal.maps[echo]["mppca"] = estimate.sigma0
            if thermal.lags is None:
                thermal.lags, thermal.correlation = (
                    estimate.sure_correlation,
                    estimate.correlation[:, 1].tolist(),
                )
        try:
            level, channels = background_noise(series.select(groups == 0), air)
        except CannotTell as reason:
            thermal.notes.append(f"The background gives no thermal noise: {reason}.")
        else:
            thermal.maps[echo]["background"] = np.full(air.shape, level, np.float32)
            thermal.channels = channels
    _lift_from_floor(acquired, head, thermal)
    _mend_floor(acquired, head, thermal)
    for echo, maps in enumerate(thermal.maps):
        name = acquired.run.echoes[echo].bold.path.name
        if noise_scans and (
            scan := find_noise_scan(
                acquired, echo, head.brain, air, maps.get("mppca"), thermal.warnings
            )
        ):
            maps["norf"], thermal.channels = scan.sigma0, scan.channels
        if path := acquired.run.echoes[echo].sigma0:
            _take_from_raw(acquired, path, maps, thermal)
        elif signs.get(echo) and not (
            "norf" in maps and np.median((maps["mppca"] / maps["norf"])[head.brain]) > 0.97
        ):
            if inspection.explains_odd_noise:
                note = "Thermal noise cannot be measured in a run that is so disturbed."
                return Thermal([{} for _ in acquired.echoes], notes=[note])
            warning = f"{name} looks processed: {signs[echo]}. Thermal noise, and all that rests on it, is withheld. Give the raw images."
            return Thermal([{} for _ in acquired.echoes], processed=True, warnings=[warning])
    if (shared := min((thermal.correlation or [0])[:2])) > FILTERED and not (
        made.interpolated or "raw" in thermal.maps[0]
    ):
        thermal.warnings.append(
            f"{acquired.run.name}: neighbours in plane share much of their noise (correlation {shared:.2f}). A scanner's "
            "filter does that, and so do smoothing and resampling. If the images are not raw, their tSNR and SNR0 flatter the scanner."
        )
    return thermal
