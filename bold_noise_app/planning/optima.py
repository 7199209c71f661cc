"""The papers' optima of single settings: the best TE, the balance voxel and the lowest flip angle."""

import math
from dataclasses import replace

import numpy as np

from ..acquisition import Acquisition
from ..models.noise import TE_GRID, peak
from ..models.trajectory import Pattern
from . import physics
from .calibration import CALIBRATION, Calibration
from .model import Analysis, averaging_power, cnr_against_te, readout_timing, voxel_noise
from .pilot import PilotNoise


def with_reachable_te(pilot: PilotNoise, scan: Acquisition, pattern: Pattern) -> Acquisition:
    """If the trajectory cannot reach the scan's TE, the scan at the TE of its highest contrast."""
    timing = readout_timing(pilot, scan, pattern)
    if timing.reaches(scan.te):
        return scan
    return scan.replace(te=min(timing.best_te(pilot.model.t2star), float(TE_GRID[-1])))


def balance_voxel(pilot: PilotNoise, scan: Acquisition, constants: Calibration) -> float:
    """The side of the cube in which physiological noise equals thermal (Bodurka et al. 2007)."""
    own = pilot.acquisition
    side = own.voxel_volume ** (1 / 3)
    cube = replace(scan, voxel_mm=(side,) * 3, matrix=max(scan.fov_mm / side, 1), trajectory=None)
    cube = replace(cube, g_factor=scan.g_factor or physics.g_factor(pilot, scan, constants))
    ratio = voxel_noise(pilot, cube, 0, constants).echoes.physio_ratio
    if "voxel_mm" in own.assumed or not 1e-9 < ratio < 1e9:
        return math.nan
    # SNR0 grows with the volume, less what a coarser matrix takes from the sampling time.
    growth = 5 / 6 if own.readout_is_known and not scan.readout_ratio else 1
    power = max(growth - averaging_power(pilot, ratio < 1, constants), 0.05)
    return side * ratio ** (-1 / power / 3)


def lowest_flip(scan: Acquisition, t1: float, physio_ratio: float) -> float:
    """The flip angle at which the two kinds of noise are equal (Gonzalez-Castillo et al. 2011)."""
    if not 1e-9 < physio_ratio < 1e9:
        return math.nan
    needed, left = physics.steady_state(scan, t1) / physio_ratio, physics.recovery(scan, t1)
    if (sine := needed / math.hypot(1 - abs(left), needed * left)) > 1:
        return math.nan
    return math.degrees(math.asin(sine) - math.atan2(needed * left, 1 - abs(left)))


def optima(
    pilot: PilotNoise,
    constants: Calibration = CALIBRATION,
    *,
    scan: Acquisition,
    analysis: Analysis,
) -> dict[str, float]:
    """All of them, under the names of the JSON. CNR is within 5% of its peak between the two TEs."""
    timing = readout_timing(pilot, scan, analysis.pattern)
    voxel = voxel_noise(pilot, scan, analysis.fwhm_mm, constants, timing)
    te = TE_GRID + max(timing.earliest - TE_GRID[0], 0)
    curve = cnr_against_te(pilot, scan, voxel.model, timing, te, constants)
    has_peak = np.isfinite(curve[0]) and voxel.model.sigma0_over_s0
    best, low, high = peak(te, np.nan_to_num(curve, posinf=0)) if has_peak else (math.nan,) * 3
    t1, timed = pilot.t1 * constants.t1_factor, "tr" not in scan.assumed
    ratio = voxel.echoes.physio_ratio if pilot.acquisition.flip and timed else math.nan
    contrast_te = timing.best_te(pilot.model.t2star) if scan.trajectory else math.nan
    return {
        "best_te_ms": 1000 * best,
        "lowest_te_ms": 1000 * low,
        "highest_te_ms": 1000 * high,
        "contrast_best_te_ms": 1000 * contrast_te,
        "lowest_flip_deg": lowest_flip(scan, t1, ratio),
        "best_flip_deg": physics.ernst_angle(scan, t1) if timed else math.nan,
        "balance_voxel_mm": balance_voxel(pilot, scan, constants),
    }
