"""What is wrong with whole volumes: outliers, periodic fluctuations and steps.

A *sample* is (volume, voxel) of the realigned object. ``kept`` marks the uncensored volumes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from ..arrays import Array
from ..glm.robust import jitter_sd, residual

LEAST_SHARE = 0.04
"""A fraction of the variance. Less costs under 2% of tSNR."""
LINE_HEIGHT = 4.5
"""Times the power of the frequencies around. The brain's own peaks reach 3."""
SLOWEST_CYCLES = 4
"""A fluctuation that comes round less often in the run is not told from drift."""
OVERSAMPLING = 4
LONGEST_PATTERN = 16
"""In volumes."""
LEAST_STEP = 0.015
"""A fraction of the signal, in the tenth of the object where it is largest."""
STEP_BY_MM = 0.06
"""What a millimetre of motion may leave of a step, after realignment."""
PATTERN_SLACK = 0.005
"""A fraction of tSNR: a pattern may explain this much less than the sinusoid. A choice, to settle ties."""
LONGER_PATTERN_GAIN = 0.015
"""A fraction of tSNR: what a long or a further period must add. A choice, since it has more regressors."""
SHORT_PERIOD = 4
"""In volumes. A choice: up to here a pattern has at most one regressor more than a sinusoid."""
HARMONIC_TOLERANCE = 0.3
"""In cycles over the run. A choice, well within the spectrum's resolution of one."""
MIN_STEP_VOLUMES = 3
"""On each side of a step. A choice: fewer are outliers rather than a level."""
MIN_STEP_LENGTH = 0.5
"""The step regressor's sum of squares beyond the nuisance. A choice that rules out collinear ones."""
ABRUPT_SHARE = 0.7
"""Of a step, that must come at once. A choice that tells it from drift."""
STEP_SDS = 8
"""SDs of volume-to-volume noise. A choice, far out since the best of all volumes is tested."""


def _standardised(sample: Array, nuisance: Array, kept: Array) -> Array:
    """Residuals that are zero in the censored volumes, and of unit length in each voxel."""
    residuals = residual(sample, nuisance, kept) * kept[:, None]
    return residuals / (np.linalg.norm(residuals, axis=0) + 1e-30)


def volume_power(sample: Array, nuisance: Array, kept: Array) -> Array:
    """How far each volume lies from what the kept ones predict, over the typical volume."""
    columns = np.column_stack([np.ones(len(sample)), nuisance])
    inverse = np.linalg.pinv(columns.T * kept @ columns, 1e-12)
    leverage = np.einsum("tk,tk->t", columns @ inverse, columns)
    squares = residual(sample, nuisance, kept) ** 2
    scale = 1 / (kept.astype(np.float32) @ squares + 1e-30)
    power = squares @ scale / np.where(kept, 1 - leverage, 1 + leverage).clip(0.05)
    return power / max(np.percentile(power[kept], 40), 1e-30)


def spectrum(sample: Array, nuisance: Array, kept: Array) -> tuple[Array, Array]:
    """Cycles a volume, and the share of the variance that a sinusoid of each would take."""
    size = OVERSAMPLING * len(sample)
    transform = fft.rfft(_standardised(sample, nuisance, kept).T, size)
    power = (transform.real**2 + transform.imag**2).mean(axis=0)
    frequencies = fft.rfftfreq(size)
    # At the Nyquist frequency, the sine is missing and the cosine counts twice.
    doubled = np.abs(
        np.exp(4j * np.pi * np.outer(frequencies[-8:], np.flatnonzero(kept))).mean(axis=1)
    )
    power[-8:] /= 1 + doubled
    return frequencies, 2 * power / kept.sum()


@dataclass(frozen=True)
class Line:
    """A peak of the spectrum."""

    frequency: float
    """In cycles a volume."""
    height: float
    """Over the frequencies around."""
    share: float
    """Of the variance, beyond theirs."""

    def regressors(self, n: int) -> Array:
        angle = 2 * np.pi * self.frequency * np.arange(n)
        return np.column_stack([np.cos(angle), np.sin(angle)])


def _around(power: Array, index: int) -> float:
    """The higher side decides, so that the flank of a broad peak is no line."""
    near, far = 2 * OVERSAMPLING, 7 * OVERSAMPLING
    mirrored = np.pad(power, far, "reflect")[index : index + 2 * far + 1]
    return float(max(np.median(mirrored[: far - near]), np.median(mirrored[near - far :])))


def strongest_line(sample: Array, nuisance: Array, kept: Array, excused: Array) -> Line | None:
    """Find the strongest spectral line that the voxels share.

    Parameters
    ----------
    sample, nuisance, kept
        Time series (volume, voxel), known regressors (volume, column), and the mask of volumes to
        use.
    excused
        Frequencies to pass over, in cycles a volume.

    Returns
    -------
    Line or None
        Nothing if none stands out.
    """
    n = len(sample)
    frequencies, power = spectrum(sample, nuisance, kept)
    padded = np.pad(power, 1, "reflect")
    peaks = np.flatnonzero((power >= padded[2:]) & (power > padded[:-2]) & (power > LEAST_SHARE))
    for index in peaks[np.argsort(-power[peaks])]:
        frequency, around = frequencies[index], _around(power, index)
        if frequency * n < SLOWEST_CYCLES or (np.abs(excused - frequency) * n < 1).any():
            continue
        if power[index] > LINE_HEIGHT * around and power[index] - around > LEAST_SHARE:
            before, top, after = np.log(padded[index : index + 3])
            frequency += 0.5 * (before - after) / (before - 2 * top + after) * frequencies[1]
            return Line(
                float(frequency), float(power[index] / around), float(power[index] - around)
            )
    return None


def pattern_regressors(period: int, n: int) -> Array:
    """A column for each place in a cycle but the first."""
    return (np.arange(n)[:, None] % period == np.arange(1, period)).astype(float)


def explained(sample: Array, nuisance: Array, more: Array, kept: Array) -> float:
    """The fraction of tSNR that is lost if ``more`` regressors are not regressed out."""

    def precision(columns: Array) -> float:
        dof = kept.sum() - np.linalg.matrix_rank(np.column_stack([kept, columns * kept[:, None]]))
        sd = np.linalg.norm(residual(sample, columns, kept)[kept], axis=0) / np.sqrt(max(dof, 1))
        return float((sample[kept].mean(axis=0) / np.where(sd > 0, sd, np.inf)).sum())

    return max(0.0, 1 - precision(nuisance) / precision(np.hstack([nuisance, more])))


def repeating_pattern(sample: Array, nuisance: Array, kept: Array, line: Line) -> int | None:
    """The period in volumes, if the line is one harmonic of a pattern that explains more."""
    n = len(sample)
    best, least = None, explained(sample, nuisance, line.regressors(n), kept) - PATTERN_SLACK
    for period in range(2, min(LONGEST_PATTERN, n // 5) + 1):
        cycles = line.frequency * period
        if abs(cycles - round(cycles)) * n / period < HARMONIC_TOLERANCE:
            gain = explained(sample, nuisance, pattern_regressors(period, n), kept)
            if gain > least + (LONGER_PATTERN_GAIN if best or period > SHORT_PERIOD else 0):
                best, least = period, gain
    return best


@dataclass(frozen=True, eq=False)
class Step:
    """A lasting change, from ``volume`` on."""

    volume: int
    change: Array
    """Of each voxel, over its signal."""
    regressors: Array
    by_motion: bool


def strongest_step(sample: Array, nuisance: Array, kept: Array, moves_mm: Array) -> Step | None:
    """Find the lasting change that explains most, if it came within two volumes.

    Parameters
    ----------
    sample, nuisance, kept
        Time series (volume, voxel), known regressors (volume, column), and the mask of volumes to
        use.
    moves_mm : shape (volume,)
        Framewise displacement, by which a step may be explained.

    Returns
    -------
    Step or None
        Nothing if none stands out.
    """
    n = len(sample)
    residuals = _standardised(sample, nuisance, kept)
    basis = linalg.orth(np.column_stack([kept, nuisance * kept[:, None]]), 1e-8)

    def from_here(values: Array) -> Array:
        return np.cumsum(values[::-1], axis=0)[::-1]

    after = from_here(kept)
    length = after - (from_here(basis) ** 2).sum(axis=1)
    possible = (
        kept
        & (np.minimum(after, kept.sum() - after) >= MIN_STEP_VOLUMES)
        & (length > MIN_STEP_LENGTH)
    )
    share = np.where(
        possible, (from_here(residuals) ** 2).mean(axis=1) / length.clip(MIN_STEP_LENGTH), 0
    )
    volume = int(share.argmax())
    if share[volume] < LEAST_SHARE / 2 + 2 / kept.sum():
        return None
    step = (np.arange(n) >= volume).astype(np.float32)
    own = residual(step, nuisance, kept) * kept
    size = own @ sample / (own @ own)
    timeseries = (sample @ (size / sample[kept].var(axis=0).clip(1e-30)))[kept]
    unit = (size**2 / sample[kept].var(axis=0).clip(1e-30)).sum()
    at = int(kept[:volume].sum())
    jump = timeseries[at + 1] - timeseries[at - 2]
    if jump < ABRUPT_SHARE * unit or jump < STEP_SDS * jitter_sd(timeseries):
        return None
    change = size / sample[kept].mean(axis=0).clip(1e-30)
    moved = moves_mm[np.flatnonzero(kept)[at - 1] : volume + 2].max()
    by_motion = np.percentile(np.abs(change), 90) < LEAST_STEP + STEP_BY_MM * moved
    return Step(volume, change, step[:, None], bool(by_motion))
