"""A raw scan as images in SNR units, slice by slice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...dataset.raw_data.header import sample_positions, tells_its_ramps
from ...dataset.raw_data.scan import RawScan
from ...errors import CannotTell, InputError
from ...kspace import snr_units
from ...kspace.epi import Gridder, ghost_phase, line_transform, remaining_phase, without_ghost
from ...kspace.sense import Unfolding, sensitivities
from ...kspace.snr_units import SnrImages

OTHER_DWELL_DOUBT = 0.02
"""Of SNR0, as a standard error: a receiver's filter is not quite the same at another dwell time."""
SAME_DWELL = 0.1
"""The log of the ratio. A choice: dwell times within a tenth count as the same."""
SAMPLES_A_CHANNEL = 3
"""With fewer, the channels' correlations are mostly chance, and only their variances are used."""


@dataclass(frozen=True, eq=False)
class ChannelNoise:
    """The channels' covariance in the scan's own readouts."""

    covariance: Array
    bandwidth: float
    dwell_ratio: float
    n_samples: int
    correlated: bool = True
    """Whether the covariance between channels was measured too."""

    @classmethod
    def of(cls, scan: RawScan) -> "ChannelNoise":
        if (dead := np.flatnonzero(~scan.noise.any(axis=(0, 2)))).size:
            cause = f"channel {dead[0]}, counted from 0, has no noise, and so is dead"
            raise InputError(scan.path, cause, "Check the coil, or convert it without that channel")
        bandwidth = scan.noise_bandwidth or snr_units.noise_bandwidth(scan.noise)
        n, ratio = scan.noise[:, 0].size, scan.noise_dwell / scan.dwell
        correlated = n >= SAMPLES_A_CHANNEL * scan.noise.shape[1]
        parts = [scan.noise] if correlated else np.split(scan.noise, scan.noise.shape[1], axis=1)
        try:
            found = [snr_units.channel_covariance(part, ratio, bandwidth) for part in parts]
        except CannotTell as reason:
            cure = "Acquire a longer noise scan, with the coil of the scan"
            raise InputError(scan.path, str(reason), cure) from None
        return cls(
            found[0] if correlated else np.diag(np.ravel(found)), bandwidth, ratio, n, correlated
        )

    @property
    def error(self) -> float:
        """The standard error of SNR0, as a fraction. Unknown correlations may cost a tenth."""
        spare = self.n_samples * self.bandwidth - len(self.covariance) * self.correlated
        other_dwell = OTHER_DWELL_DOUBT * (abs(math.log(self.dwell_ratio)) > SAME_DWELL)
        return math.hypot(0.5 / math.sqrt(max(spare, 1)), other_dwell, 0.1 * (not self.correlated))

    @property
    def n_inverted(self) -> int | None:
        """The samples behind the inverse of the covariance, where their number biases it."""
        return self.n_samples if self.correlated else None


class Reconstructor:
    """Every step is linear, and either keeps the noise's variance or changes it by a known factor."""

    def __init__(self, scan: RawScan, noise: ChannelNoise | None) -> None:
        self.scan, self.noise = scan, noise
        first = (scan.n_lines - scan.image_shape[1] + 1 - scan.n_lines % 2) // 2
        self.rows = slice(first, first + scan.image_shape[1])
        self._gridders: dict[tuple, Gridder] = {}

    @cached_property
    def covariance(self) -> Array:
        """Without a noise scan, the channels are taken as alike, with the noise of the outermost line."""
        if self.noise:
            return self.noise.covariance
        (edge,) = self.scan.source.readouts(self.scan.lines[0][0][-1:])
        return np.eye(len(edge)) * max(float(np.median(np.abs(edge) ** 2)), 1e-30)

    def _gridded(self, numbers: Array) -> Array:
        source = self.scan.source
        form = source.heads[["encoding_space_ref", "number_of_samples"]][numbers[0]].item()
        if form not in self._gridders:
            self._gridders[form] = Gridder(
                *sample_positions(source, numbers), self.scan.image_shape[0]
            )
        return self._gridders[form](source.readouts(numbers), self.scan.backwards[numbers])

    def profiles(self, numbers: Array) -> Array:
        """(line, channel, x), with forward and reversed lines brought together."""
        profiles, backwards = self._gridded(numbers), self.scan.backwards
        if not (backwards[numbers].any() and (navigators := self.scan.navigators(numbers)).size):
            return profiles
        phase = ghost_phase(self._gridded(navigators), backwards[navigators])
        return without_ghost(profiles, backwards[numbers], phase)

    def _remaining_phase(self, numbers: Array) -> Array:
        """From one image, and then held, so that it adds no noise over time."""
        backwards, phase = self.scan.backwards[numbers], np.zeros(self.scan.image_shape[0])
        if not (backwards[1:] != backwards[:-1]).all():
            return phase
        profiles, transform = (
            self.profiles(numbers),
            line_transform(self.scan.steps[numbers], self.scan.n_lines),
        )
        for _ in range(2):
            corrected = without_ghost(profiles, backwards, phase)
            halves = (
                np.tensordot(corrected[own], transform[:, own], (0, 1))
                for own in (~backwards, backwards)
            )
            phase = phase + remaining_phase(*halves)
        return phase

    def _fully_sampled(self, images: list[list[int]]) -> SnrImages:
        phase = self._remaining_phase(np.array(images[0]))

        def channel_images(numbers: Array) -> Array:
            transform = line_transform(self.scan.steps[numbers], self.scan.n_lines)[self.rows]
            unit_gain = np.float32(self.scan.n_lines / numbers.size) ** 0.5
            profiles = without_ghost(self.profiles(numbers), self.scan.backwards[numbers], phase)
            return np.tensordot(profiles, unit_gain * transform, (0, 1))

        repetitions = (channel_images(np.array(numbers)) for numbers in images)
        return snr_units.reconstruct(
            repetitions, self.covariance, self.noise.n_inverted if self.noise else None
        )

    def _unfolded(self, images: list[list[int]], maps: Array, whitening: Array) -> SnrImages:
        unfoldings: dict[bytes, Unfolding] = {}
        magnitudes, used = [], []
        for numbers in map(np.array, images):
            steps = self.scan.steps[numbers]
            if (key := steps.tobytes()) not in unfoldings:
                unfoldings[key] = Unfolding.of(maps, steps, self.scan.acceleration)
            used.append(unfoldings[key])
            magnitudes.append(np.abs(used[-1](whitening @ self.profiles(numbers)))[:, self.rows])
        variance = sum(own.variance for own in used)[:, self.rows] / len(used)  # type: ignore[index]
        g_factor = np.mean([own.g_factor for own in unfoldings.values()], axis=0)[:, self.rows]
        if self.noise and (n := self.noise.n_inverted):
            # Weights from an estimated covariance fit its chance too (Reed, Mallett & Brennan 1974).
            variance *= (n / (n - len(whitening) + 1)) ** 2
        return snr_units.unfolded_images(np.array(magnitudes), variance, g_factor)

    def echoes_of(self, z: int) -> Iterator[SnrImages]:
        """One slice at each echo."""
        scan = self.scan
        if scan.acceleration == 1:
            return (self._fully_sampled(echo[z]) for echo in scan.echoes)
        if len(self.covariance) < scan.acceleration:
            cause = (
                f"it is accelerated by {scan.acceleration}, with {len(self.covariance)} channels"
            )
            raise InputError(scan.path, cause, "Convert it with all of its channels")
        whitening = np.linalg.inv(np.linalg.cholesky(self.covariance)).astype(np.complex64)
        maps = sensitivities(whitening @ self.profiles(scan.calibration(z)), scan.n_lines)
        return (self._unfolded(echo[z], maps, whitening) for echo in scan.echoes)


def reconstruct_scan(scan: RawScan, noise: ChannelNoise | None) -> list[list[SnrImages]]:
    """For each echo, its slices."""
    reconstructor = Reconstructor(scan, noise)
    by_slice = [list(reconstructor.echoes_of(z)) for z in range(len(scan.lines))]
    return [list(slices) for slices in zip(*by_slice, strict=True)]


def stacked(slices: list[SnrImages], name: str) -> Array:
    """A field of each slice, with the slices last."""
    return np.stack([getattr(detected, name) for detected in slices], axis=-1)


def cautions(scan: RawScan, noise: ChannelNoise | None) -> list[str]:
    said, first = list(scan.notes), scan.lines[0][0]
    if scan.backwards[first].any() and not scan.navigators(first).size:
        said.append("The EPI has no navigators, so look at its ghost.")
    if scan.backwards[first].any() and not tells_its_ramps(scan.source, first[0]):
        said.append(
            "The file tells no gradient ramps, so its readouts are taken as evenly sampled. If they were not, the image is distorted and SNR0 is off."
        )
    if noise and (noise.error > OTHER_DWELL_DOUBT or len(scan.noise) == 1):
        why = f"{noise.n_samples} samples a channel" + ", at another dwell time" * (
            noise.dwell_ratio != 1
        )
        said.append(
            f"The noise measurement has {why}, which leaves SNR0 uncertain by {noise.error:.1%} (one SD)."
        )
    return said
