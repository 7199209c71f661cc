"""From a pilot's noise to what another acquisition and analysis would give.

:func:`predict` takes the steps of the methods page in their order. The planner's page repeats them
in ``report/templates/planner_model.js``, and a test holds the two to each other.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition import Acquisition
from ..arrays import Array
from ..designs.colour import SLOW, Colour, Mixture
from ..designs.efficiency import Precision, precision
from ..designs.task_design import TaskDesign, block_design
from ..models.noise import NoiseModel, tsnr
from ..models.trajectory import Pattern, Timing, timing
from ..uncertainty.short_runs import MOST_MISSED
from . import physics
from .calibration import CALIBRATION, USUAL_DELTA_R2STAR, Calibration
from .physics import CombinedEchoes
from .pilot import PilotNoise

USUAL_BLOCK_S, USUAL_SECONDS = 20.0, 300.0
"""The design that is planned for if none is known, and by which protocols are ranked."""
_timing = lru_cache(256)(timing)


@dataclass(frozen=True)
class Analysis:
    """What is done with each participant's scan, and what it should find."""

    fwhm_mm: float = 0.0
    """The width of the smoothing."""
    design: TaskDesign = field(default_factory=lambda: block_design(USUAL_BLOCK_S, USUAL_SECONDS))
    seconds: float | None = None
    """The length of the scan, if it is not the design's own."""
    unit: Literal["voxel", "region"] = "voxel"
    """What is tested: the region's median voxel, or its mean time series."""
    effect: float | None = None
    """ΔS/S at the planned TE. By default it follows from ΔR2*, and grows with TE."""
    activation_mm: float | None = None
    """The activation's width. Without it, the effect is what is left after smoothing."""
    p_value: float = 0.001
    power: float = 0.8
    pattern: Pattern = Pattern()
    """The activation's shape, which matters to a long readout."""

    @cached_property
    def task(self) -> TaskDesign:
        """The design at the planned length."""
        return self.design.lasting(self.seconds) if self.seconds else self.design


@dataclass(frozen=True, eq=False)
class VoxelNoise:
    """The noise of a region's voxels at one acquisition and smoothing."""

    model: NoiseModel
    """The noise model as it would be in a uniform field."""
    echoes: CombinedEchoes
    readout_ratio: float
    g_factor: float
    """The sampling time and the g-factor, over the pilot's."""
    typical: float
    """The median voxel's tSNR over the region's mean."""
    spectrum: Colour


@dataclass(frozen=True)
class TestedNoise:
    """The noise of the time series that is tested."""

    tsnr: float
    physio_share: float
    """The share of its variance that is not thermal."""
    spectrum: Colour


@dataclass(frozen=True, eq=False)
class Prediction:
    """What one participant's scan would give. Effects are fractions of the signal; NaN is unknown."""

    tsnr: float
    snr0: float
    lam: float
    """The means over the region's voxels, after smoothing and with its dropout."""
    te: float
    """The signal change over ΔR2*: the TE, or the effective TE of several echoes."""
    effect: float
    cnr: float
    """It is NaN unless the effect or ΔR2* is known."""
    partial_volume: float
    """The contrast in the planned analysis, over that in the pilot's voxel."""
    effect_se: float
    """The contrast's standard error in the unit that is tested."""
    smallest_effect: float
    """The least effect that the design detects there, as the pilot's voxel would show it."""
    tested: TestedNoise
    precision: Precision
    """The design's standard error, in units of that noise."""
    voxel: VoxelNoise
    timing: Timing

    @property
    def within_sd(self) -> float:
        """The standard error on the scale of ``effect``."""
        return self.effect_se / self.partial_volume

    @property
    def sensitivity(self) -> float:
        """One over the smallest ΔR2* that is detected, by which protocols are compared."""
        return self.te / self.smallest_effect


def predict(
    pilot: PilotNoise,
    acquisition: Acquisition,
    analysis: Analysis | None = None,
    constants: Calibration = CALIBRATION,
) -> Prediction:
    """Predict one participant's scan in the pilot's region.

    Parameters
    ----------
    pilot
        The measured noise, from ``measure_pilot`` or ``reference_head``.
    acquisition
        The protocol in question, usually ``pilot.acquisition.replace(...)``.
    analysis
        The smoothing, design and test. By default, five minutes of 20 s blocks, unsmoothed.
    constants
        The fitted constants, which the intervals vary.

    Returns
    -------
    Prediction
        tSNR, the standard error of the contrast, and the smallest effect that it detects.
    """
    analysis = analysis or Analysis()
    readout = readout_timing(pilot, acquisition, analysis.pattern)
    voxel = voxel_noise(pilot, acquisition, analysis.fwhm_mm, constants, readout)
    echoes = voxel.echoes
    te = echoes.te if acquisition.echo_times[1:] else acquisition.te

    # The contrast over the noise, for a ΔR2* of 1/s.
    unit_cnr = echoes.te * echoes.tsnr
    if acquisition.trajectory:
        unit_cnr = float(cnr_against_te(pilot, acquisition, voxel.model, readout, te, constants))
    diluted = _dilution(pilot, acquisition, analysis, constants)
    delta = abs(pilot.delta_r2star or math.nan)
    known_delta = delta if pilot.delta_r2star else (analysis.effect or math.nan) / te

    # The time series that is tested, and the design's standard error in its noise.
    tested = TestedNoise(unit_cnr / te * voxel.typical, echoes.physio_share, voxel.spectrum)
    if analysis.unit == "region":
        tested, diluted = _region_mean(pilot, acquisition, constants, readout), 1.0
    noise = 1 / tested.tsnr if 1e-9 < tested.tsnr < 1e9 else math.nan
    power = partial(tested.spectrum.power, tr=acquisition.tr, aliased=constants.aliased_share)
    error = precision(analysis.task, acquisition.tr, power).censored(pilot.share_censored)

    reached = 1.0 if readout.reaches(te) else math.nan
    # As the regions table has it: of all voxels that are not lost, however unevenly bright.
    lam = echoes.lam / _pilot_dropout(pilot, constants)[1] * (1 - pilot.share_lost)
    return Prediction(
        tsnr=reached * echoes.tsnr,
        snr0=reached * echoes.snr0,
        lam=reached * lam,
        te=te,
        effect=analysis.effect or te * (delta if pilot.delta_r2star else USUAL_DELTA_R2STAR),
        cnr=known_delta * unit_cnr * diluted,
        partial_volume=diluted,
        effect_se=error.error * noise,
        smallest_effect=error.smallest(analysis.p_value, analysis.power) * noise / diluted,
        tested=tested,
        precision=error,
        voxel=voxel,
        timing=readout,
    )


def voxel_noise(
    pilot: PilotNoise,
    scan: Acquisition,
    fwhm_mm: float = 0.0,
    constants: Calibration = CALIBRATION,
    readout: Timing | None = None,
) -> VoxelNoise:
    """Carry the pilot's noise to another acquisition and smoothing."""
    own, t1 = pilot.acquisition, pilot.t1 * constants.t1_factor

    # SNR0 of an unsmoothed voxel, over the pilot's at the same TE.
    size = scan.voxel_volume / own.voxel_volume
    sampling = scan.readout_ratio or _sampling(pilot, scan, readout)
    g_factor = scan.g_factor or physics.g_factor(pilot, scan, constants)
    signal = size * sampling**constants.sampling_power / g_factor
    signal *= physics.fourier_gain(scan, fwhm_mm) / physics.fourier_gain(own, fwhm_mm)
    signal *= physics.steady_state(scan, t1) / physics.steady_state(own, t1)

    # Smoothing lowers each noise as in the pilot. For λ, what counts is the tissue that is averaged.
    white = physics.white_gain(scan.voxel_mm, fwhm_mm)
    averaged = white + math.log(size) / 2
    by_size = max(size, min(math.exp(2 * averaged), 1))
    power = averaging_power(pilot, by_size > 1, constants)
    by_smoothing = _fall(pilot, "physiological", averaged)
    by_smoothing -= _fall(pilot, "physiological", math.log(by_size) / 2)
    physiological = by_size**-power * math.exp(-by_smoothing) * constants.run_physiology
    thermal = math.exp(-_fall(pilot, "thermal", white)) / signal

    # The pilot's dropout is taken out, and that of the planned scan put in, echo by echo.
    kept, uniformity = _pilot_dropout(pilot, constants)
    level = constants.run_noise
    model = pilot.model.scaled(level * physiological * uniformity, level * thermal * kept)
    planned_dropout = physics.dropout(pilot, scan, scan.echo_times, constants)
    echoes = physics.combine(model, scan.echo_times, *planned_dropout)

    # Thermal noise is white, and the rest has the pilot's spectrum at this smoothing.
    nodes, at = [own.white for own in pilot.levels], averaged if fwhm_mm else 0
    weights = [float(np.interp(at, nodes, row)) for row in np.eye(len(nodes))]
    levels = list(zip(weights, pilot.levels, strict=True))
    least_share = sum(weight * own.least_share for weight, own in levels)
    share = max(echoes.physio_share, least_share)
    measured = Mixture(tuple((weight, own.spectrum) for weight, own in levels))
    typical = sum(weight * own.typical for weight, own in levels)
    return VoxelNoise(model, echoes, sampling, g_factor, typical, _mixed(pilot, share, measured))


def averaging_power(pilot: PilotNoise, larger: bool, constants: Calibration = CALIBRATION) -> float:
    """Shared thermal noise makes the measured power negative, which says nothing of smaller voxels."""
    power = pilot.averaging + constants.averaging_offset
    return power if larger else max(power, 0)


def readout_timing(pilot: PilotNoise, scan: Acquisition, pattern: Pattern) -> Timing:
    """What the course through k-space does to contrast. Without a trajectory, it does nothing."""
    if not (readout := scan.readout):
        return Timing()
    return _timing(readout, pattern, scan.voxel_mm[:2], pilot.model.t2star)


def cnr_against_te(
    pilot: PilotNoise,
    scan: Acquisition,
    model: NoiseModel,
    readout: Timing,
    te: ArrayLike,
    constants: Calibration = CALIBRATION,
) -> Array:
    """CNR for a ΔR2* of 1/s at single echo times. A readout's echoes are averaged, with their noise."""
    te = np.asarray(te, float)
    nodes = tuple(np.geomspace(1e-3, 0.4, 48).tolist()) if te.size > 1 else (te.item(),)
    kept, local = physics.dropout(pilot, scan, nodes, constants)
    kept = np.maximum(kept, 1e-9)
    curves = kept.mean(axis=1), physics.uniformity(kept), np.average(local, 1, kept)
    mean_kept, uniformity, local_te = (np.exp(np.interp(te, nodes, np.log(c))) for c in curves)
    echoes = [te + delay for delay in readout.echoes]
    with np.errstate(all="ignore"):
        shared = sum(
            model.shared(a, b) * model.decay(a) * model.decay(b) for a in echoes for b in echoes
        )
        thermal = len(echoes) * (model.sigma0_over_s0 / mean_kept) ** 2
        noise = np.sqrt(shared / uniformity**2 + thermal) / len(echoes)
        return local_te * readout.contrast(te, model.t2star) / readout.sampled / noise


def mriqc_tsnr(brain: PilotNoise, scan: Acquisition, constants: Calibration = CALIBRATION) -> float:
    """The tSNR that MRIQC would report: the brain's median, of one echo, with drift and task left in."""
    voxel = voxel_noise(brain, replace(scan, echo_times=(scan.te,)), 0, constants)
    drift = brain.drift * constants.run_noise * constants.run_physiology
    return float(tsnr(voxel.echoes.tsnr * voxel.typical, drift))


def _sampling(pilot: PilotNoise, scan: Acquisition, readout: Timing | None) -> float:
    """A trajectory whose length was given, or follows from its shape, sets the sampling time itself."""
    given = scan.trajectory
    shaped = given and (given.duration or given.shots or given.name != "epi")
    if given and shaped and readout and readout.duration and pilot.readout_time:
        return readout.duration * (given.shots or 1) / pilot.readout_time
    return scan.sampling_over(pilot.acquisition)


def _fall(pilot: PilotNoise, kind: Literal["thermal", "physiological"], white: float) -> float:
    """The logarithm of a noise's fall with smoothing. Beyond the widest, the last slope goes on."""
    nodes, falls = zip(
        *((level.white, getattr(level, kind)) for level in pilot.levels), strict=True
    )
    slope = max((falls[-1] - falls[-2]) / (nodes[-1] - nodes[-2]), 0)
    return float(np.interp(white, nodes, falls)) + slope * max(white - nodes[-1], 0)


def _pilot_dropout(pilot: PilotNoise, constants: Calibration) -> tuple[float, float]:
    """The share of the signal that the pilot kept, and its uniformity."""
    kept = physics.dropout(pilot, pilot.acquisition, (pilot.acquisition.te,), constants)[0][0]
    return float(kept.mean()), float(physics.uniformity(kept))


def _mixed(pilot: PilotNoise, share: float, measured: Colour) -> Colour:
    """White noise, with ``share`` of the variance in the measured spectrum or slower still."""
    return Mixture(((share * (1 - pilot.slow_share), measured), (share * pilot.slow_share, SLOW)))


def _dilution(
    pilot: PilotNoise, scan: Acquisition, analysis: Analysis, constants: Calibration
) -> float:
    """Smoothing dilutes an activation of a stated width. Else the effect is that after smoothing."""
    width, fwhm_mm = analysis.activation_mm or constants.cortex_mm, analysis.fwhm_mm
    pilots_fwhm = 0 if analysis.activation_mm else fwhm_mm
    own = physics.partial_volume(pilot.acquisition.blurred_voxel_mm, pilots_fwhm, width)
    return physics.partial_volume(scan.blurred_voxel_mm, fwhm_mm, width) / own


def _region_mean(
    pilot: PilotNoise, scan: Acquisition, constants: Calibration, readout: Timing
) -> TestedNoise:
    """The noise of the region's unsmoothed mean.

    Larger voxels are fewer, so the mean gains only the square root of their volume.
    """
    if not (mean := pilot.region_mean):
        return TestedNoise(math.nan, math.nan, SLOW)
    own = voxel_noise(pilot, pilot.acquisition).echoes
    planned = voxel_noise(pilot, scan, 0, constants, readout).echoes
    size = scan.voxel_volume / pilot.acquisition.voxel_volume
    snr0 = mean.snr0 * planned.snr0 / own.snr0 / math.sqrt(size)
    own_lam = float(pilot.model.lam(own.te))
    by_te = float(pilot.model.lam(planned.te)) / own_lam if own_lam else 1.0
    level = constants.run_noise * constants.run_physiology
    lam = level * mean.lam * by_te / math.sqrt(1 - min(pilot.slow_share, MOST_MISSED))
    share = 1 - 1 / (1 + (lam * snr0) ** 2)
    return TestedNoise(float(tsnr(snr0, lam)), share, _mixed(pilot, share, mean.spectrum))
