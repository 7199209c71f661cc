"""Every estimate of σ0 that one run allows, from data that have not been resampled."""

from dataclasses import dataclass, replace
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
from ...products.series import StoredSeries
from ...smoothing import nearest_index, smooth_within
from ...thermal.magnitude import above_floor, background_noise
from ...thermal.mppca import Mppca, estimate_mppca
from ...thermal.processed import FILTERED, sign_of_processing
from ...thermal.restless import MOST_ERROR, RESTLESS_MM, motion_error
from .moving_head import usual_displacement, with_motion_error
from .norf_volumes import find_noise_scan

AIR_AGREES = (0.9, 1.25)
"""Within these factors of the object's noise, the air is trusted to tell the channel count."""
SEVERAL_CHANNELS = 2
"""A choice: the air's count is an estimate, and one below this is taken for a single channel."""
SHRUNK_VARIANCE, FLOOR_SNR_SQUARED = 0.75, 150
"""Choices: an echo that keeps less of the first one's variance, at an SNR under 12, is at the floor."""
FLOOR_SHRINKS = 0.05
"""N · σ0² / m², the share of the variance that the floor takes. A choice: 2.5% of σ0."""
SCAN_VOUCHES = 0.97
"""MP-PCA's σ0 over the noise scan's. A choice: processing lowers it, and 3% is left for error."""

_REALIGNED = "its ImageType says that the scanner realigned it (MOCO)"


@dataclass(frozen=True, eq=False)
class _Echo:
    """What one echo's images tell: the maps of σ0 by source, and what was learnt on the way."""

    maps: dict[str, Array]
    notes: list[str]
    sign: str | None = None
    """Of processing."""
    lags: Array | None = None
    correlation: list[float] | None = None
    channels: float | None = None
    estimate: Mppca | None = None


def _from_mppca(
    series: StoredSeries,
    brain: Array,
    groups: Array,
    nuisance: Array | None,
    made: Reconstruction,
    threads: int,
) -> _Echo:
    try:
        estimate = estimate_mppca(series, brain, groups, threads, nuisance)
    except CannotTell as reason:
        return _Echo({}, [f"MP-PCA gives no thermal noise: {reason}."])
    sign = (
        _REALIGNED
        if made.realigned
        else sign_of_processing(estimate, made.volumetric, made.interpolated)
    )
    correlation = estimate.correlation[:, 1].tolist()
    maps = {"mppca": estimate.sigma0}
    return _Echo(maps, [], sign, estimate.sure_correlation, correlation, estimate=estimate)


def _with_background(echo: _Echo, series: StoredSeries, air: Array) -> _Echo:
    try:
        level, channels = background_noise(series, air)
    except CannotTell as reason:
        note = f"The background gives no thermal noise: {reason}."
        return replace(echo, notes=[*echo.notes, note])
    maps = echo.maps | {"background": np.full(air.shape, level, np.float32)}
    return replace(echo, maps=maps, channels=channels)


def _from_images(
    acquired: AcquiredRun,
    head: Head,
    inspection: Inspection,
    air: Array,
    made: Reconstruction,
    threads: int,
) -> list[_Echo]:
    """MP-PCA and the background of each echo, without the censored volumes."""
    kept = inspection.thermal_volumes(acquired.groups.size)
    brain, groups = acquired.unclipped(head.brain & acquired.finite), acquired.groups[kept]
    if not brain.any():
        note = "MP-PCA gives no thermal noise: too few voxels do not clip."
        return [_Echo({}, [note]) for _ in inspection.echoes]
    nuisance = None if inspection.nuisance is None else inspection.nuisance[kept]
    echoes = []
    for series in (series.select(kept) for series in inspection.echoes):
        echo = _from_mppca(series, brain, groups, nuisance, made, threads)
        echoes.append(_with_background(echo, series.select(groups == 0), air))
    return echoes


def _joined(echoes: list[_Echo], made: Reconstruction) -> Thermal:
    """The correlation is the first echo's that has one, and the channel count the last's."""
    first = next((echo for echo in echoes if "mppca" in echo.maps), echoes[0])
    return Thermal(
        [echo.maps for echo in echoes],
        channels=next((echo.channels for echo in echoes[::-1] if "background" in echo.maps), None),
        correlation=first.correlation,
        notes=[note for echo in echoes for note in echo.notes],
        air_counts=made.even_noise,
        lags=first.lags,
    )


def _with_maps(thermal: Thermal, echo: int, **maps: Array) -> Thermal:
    changed = [own | maps if i == echo else own for i, own in enumerate(thermal.maps)]
    return replace(thermal, maps=changed)


def _first_echo_above_floor(thermal: Thermal, acquired: AcquiredRun, brain: Array) -> Thermal:
    """Many channels shrink the noise of a weak first echo too."""
    maps, channels = thermal.maps[0], thermal.channels or 1
    if not {"mppca", "background"} <= maps.keys() or channels < SEVERAL_CHANNELS:
        return thermal
    if not AIR_AGREES[0] < np.median((maps["background"] / maps["mppca"])[brain]) < AIR_AGREES[1]:
        return thermal
    local = smooth_within(acquired.echoes[0].select(slice(0, 12)).mean(), brain, 1.5)
    return _with_maps(thermal, 0, mppca=above_floor(maps["mppca"], local, channels))


def _later_echoes_above_floor(thermal: Thermal, acquired: AcquiredRun, brain: Array) -> Thermal:
    """Near the floor the magnitude shrinks noise, so such an echo takes the first one's σ0.

    By how much it shrinks tells the channel count: Var(m) / σ0² = 1 − (N − ½) · σ0² / m².
    """
    first = thermal.maps[0].get("mppca")
    for echo, series in enumerate(acquired.echoes[1:], 1):
        if first is None or (own := thermal.maps[echo].get("mppca")) is None:
            continue
        kept = float(np.median((own / first)[brain])) ** 2
        level = float(np.median((series[..., series.shape[3] // 2] / first)[brain])) ** 2
        if kept < SHRUNK_VARIANCE and level < FLOOR_SNR_SQUARED and thermal.channels is None:
            thermal = replace(thermal, channels=max(1.0, 0.5 + (1 - kept) * level))
        if (thermal.channels or 1) > FLOOR_SHRINKS * level:
            thermal = _with_maps(thermal, echo, mppca=first)
    return thermal


def _with_noise_scan(
    thermal: Thermal, acquired: AcquiredRun, echo: int, brain: Array, air: Array
) -> Thermal:
    warnings = list(thermal.warnings)
    scan = find_noise_scan(acquired, echo, brain, air, thermal.maps[echo].get("mppca"), warnings)
    if scan:
        thermal = replace(_with_maps(thermal, echo, norf=scan.sigma0), channels=scan.channels)
    return replace(thermal, warnings=warnings)


def _with_raw(thermal: Thermal, acquired: AcquiredRun, echo: int, path: Path) -> Thermal:
    """Unfolding leaves no noise outside the object, where the nearest value stands in."""
    sigma0, metadata = acquired.grid.to_working(read_volume(path)[0]), acquired.protocol.metadata
    return replace(
        _with_maps(thermal, echo, raw=sigma0[nearest_index(sigma0 > 0)]),
        channels=metadata.hint("EffectiveChannels") or 1.0,
        error=metadata.hint("Sigma0Error") or 0.0,
    )


def _scan_vouches(maps: dict[str, Array], brain: Array) -> bool:
    return "norf" in maps and bool(np.median((maps["mppca"] / maps["norf"])[brain]) > SCAN_VOUCHES)


def _withheld(acquired: AcquiredRun, echo: int, sign: str, inspection: Inspection) -> Thermal:
    if inspection.explains_odd_noise:
        note = "Thermal noise cannot be measured in a run that is so disturbed."
        return Thermal([{} for _ in acquired.echoes], notes=[note])
    name = acquired.run.echoes[echo].bold.path.name
    warning = f"{name} looks processed: {sign}. Thermal noise, and all that rests on it, is withheld. Give the raw images."
    return Thermal([{} for _ in acquired.echoes], processed=True, warnings=[warning])


def _denoised(acquired: AcquiredRun, network: str) -> Thermal:
    """No noise scan vouches for such a run: a network treats noise alone unlike noise on a head."""
    warning = (
        f"{acquired.run.name}: its sidecar tells of a denoising network ({network}), so its thermal noise is not the scanner's, "
        "and its tSNR flatters the protocol. Thermal noise, and all that rests on it, is withheld. Reconstruct the run without the network."
    )
    return Thermal([{} for _ in acquired.echoes], processed=True, warnings=[warning])


def _filter_warnings(thermal: Thermal, name: str, made: Reconstruction) -> list[str]:
    shared = min((thermal.correlation or [0])[:2])
    if shared > FILTERED and not (made.interpolated or "raw" in thermal.maps[0]):
        return [
            f"{name}: neighbours in plane share much of their noise (correlation {shared:.2f}). A scanner's "
            "filter does that, and so do smoothing and resampling. If the images are not raw, their tSNR and SNR0 flatter the scanner."
        ]
    return []


def measure_thermal(
    acquired: AcquiredRun,
    head: Head,
    noise_scans: bool = True,
    threads: int = 1,
    inspection: Inspection | None = None,
) -> Thermal:
    """A run that shows signs of processing gets no estimate, unless a noise scan vouches for it."""
    made = Reconstruction.of(acquired.protocol.metadata, acquired.grid)
    if head.frozen:
        return Thermal([{} for _ in acquired.echoes], air_counts=made.even_noise)
    if made.network and not all(echo.sigma0 for echo in acquired.run.echoes):
        return _denoised(acquired, made.network)
    inspection = inspection or Inspection(acquired.echoes, acquired.echoes, None)
    air = air_mask(head.image, head.brain, acquired.grid.voxel_mm)
    echoes = _from_images(acquired, head, inspection, air, made, threads)
    moved = usual_displacement(acquired, head, inspection)
    error = max((motion_error(own.estimate, moved) for own in echoes if own.estimate), default=0.0)
    # Motion that spoils MP-PCA also leaves the signs of processing, and is the likelier cause.
    too_restless = error > MOST_ERROR and moved > RESTLESS_MM and not made.realigned
    thermal = _joined(echoes, made)
    thermal = _first_echo_above_floor(thermal, acquired, head.brain)
    thermal = _later_echoes_above_floor(thermal, acquired, head.brain)
    for echo, found in enumerate(echoes):
        if noise_scans:
            thermal = _with_noise_scan(thermal, acquired, echo, head.brain, air)
        if path := acquired.run.echoes[echo].sigma0:
            thermal = _with_raw(thermal, acquired, echo, path)
        elif found.sign and not too_restless and not _scan_vouches(thermal.maps[echo], head.brain):
            return _withheld(acquired, echo, found.sign, inspection)
    thermal = with_motion_error(thermal, error, moved, acquired.run.name)
    if too_restless:
        return thermal
    warnings = thermal.warnings + _filter_warnings(thermal, acquired.run.name, made)
    return replace(thermal, warnings=warnings)
