"""Images from a :class:`Scan`, with the truth behind them."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, stats
from scipy.spatial.transform import Rotation

from ..arrays import Array
from . import anatomy
from .faults import Moment, corrupt
from .physiology import chest, modulation, pulse_wave
from .scan import Scan

INSIDE_FRACTION = 0.5
"""A voxel that is more tissue than air is inside."""
LABEL_FRACTION = 0.7
"""Of one tissue, for a voxel to get its label. A choice, as in the analysis' own labels."""
ACTIVE_BEHIND_MM = -50
"""From the middle of the grid. A choice: roughly the occipital cortex."""
PULSE_BY_TISSUE = (0.4, 0.15, 1.0)
"""Of GM, WM and CSF, over that of CSF. A choice."""
PULSE_BLUR_MM, PULSE_SPREAD, PULSE_DELAY_S = 10.0, 0.5, 0.12
"""Choices: the width of the pulse's maps, the SD of its size's logarithm, and the SD of its delay."""
READOUT_S = 0.03
"""A field of 1 Hz shifts the image by so many voxels. A usual total readout time."""


def _smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], blur: Array) -> Array:
    """A Gaussian field of unit variance everywhere."""
    field = rng.standard_normal(shape, dtype=np.float32)
    for axis, (n, sigma) in enumerate(zip(shape, blur, strict=True)):
        if sigma:
            kernel = ndimage.gaussian_filter1d(np.eye(n), sigma, axis=1, mode="wrap")
            kernel /= np.linalg.norm(kernel[0])
            field = np.moveaxis(np.tensordot(kernel.astype(np.float32), field, (1, axis)), 0, axis)
    return field


def _shifted(image: Array, voxels: Array) -> Array:
    """Each slice along the second axis, as a ramp of phase in k-space does it."""
    if not voxels.any():
        return image
    n = image.shape[1]
    ramp = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(n), voxels))
    return np.fft.irfft(np.fft.rfft(image, axis=1) * ramp, n, axis=1).astype(np.float32)


class Scanner:
    """Scans one run. The attributes are the truth, with the head at rest."""

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self.affine = anatomy.grid_affine(scan.shape, scan.voxel_mm)
        self.fractions = (
            anatomy.phantom(scan.shape, scan.voxel_mm)
            if scan.phantom
            else anatomy.head(
                scan.shape, scan.voxel_mm, scan.turn_deg, scan.shift_mm, scan.head_size
            )
        )
        self.inside = self.fractions.sum(axis=0) > INSIDE_FRACTION
        self._winner = self.fractions.argmax(axis=0)
        self.labels = np.where(self.fractions.max(axis=0) > LABEL_FRACTION, self._winner + 1, 0)
        self._middle = np.subtract(scan.shape, 1) / 2
        position = (np.moveaxis(np.indices(scan.shape), 0, -1) - self._middle) * scan.voxel_mm
        self.active = self.inside & (self._winner == 0) & (position[..., 1] < ACTIVE_BEHIND_MM)
        grey = scan.tissues[0]
        reference = self._steady_state(90.0)[0] * np.exp(-0.03 / grey.t2star)
        bowl = (1 - scan.noise_bowl) ** ((position**2).sum(axis=-1) / 80**2)
        self.sigma0 = (reference / scan.snr0 * bowl).astype(np.float32)
        self.motion = self._motion()
        self.times = np.arange(len(self.motion))[:, None] * scan.tr + scan.slice_times
        self.pulse_sd, self.pulse_delay = self._pulse_maps()
        self.breath_shift = np.zeros_like(self.times)  # (volume, slice), in voxels
        if scan.body and scan.body.breath_shift_mm:
            voxels = scan.body.breath_shift_mm / scan.voxel_mm[1]
            self.breath_shift = voxels * chest(scan.body, self.times)

    def parameter(self, name: str) -> Array:
        """The map of a field of :class:`Tissue`."""
        return np.float32([getattr(t, name) for t in self.scan.tissues])[self._winner]  # type: ignore

    def signal(self, te: float, flip: float) -> Array:
        """The noise-free image."""
        s0 = np.tensordot(self._steady_state(flip), self.fractions, 1)
        return (s0 * np.exp(-te / self.parameter("t2star"))).astype(np.float32)

    def lam(self, te: float) -> Array:
        """The SD of the physiological fluctuations over the signal."""
        a, r, rho = (self.parameter(name) for name in ("sd_s0", "sd_r2star", "rho"))
        return np.sqrt(a**2 - 2 * te * rho * a * r + (te * r) ** 2)

    def tsnr(self, te: float, flip: float) -> Array:
        """What a still head would give, without drift, task, pulse or breath."""
        signal = self.signal(te, flip)
        physiological = self.lam(te) * signal + self.scan.sigma_k_ratio * self.sigma0
        return signal / np.hypot(self.sigma0, physiological)

    def volumes(self) -> Iterator[list[Array]]:
        """Each volume in turn as a list of its echoes, dummy and no-RF volumes included."""
        scan = self.scan
        rng = np.random.default_rng([scan.seed, 0])
        blur = scan.physiology_blur_mm / np.array(scan.voxel_mm)
        a, r, rho = (self.parameter(name) for name in ("sd_s0", "sd_r2star", "rho"))
        rho_rest = np.sqrt(1 - rho**2)
        total, times = len(self.times), self.times
        pulsation = modulation(scan.body, times) if scan.body else np.zeros_like(times)
        response = self._response(times[:, 0]) * scan.delta_r2star
        still: dict[tuple[float, float], tuple[Array, Array]] = {}
        fields = np.zeros((2, *scan.shape), np.float32)
        for t in range(total):
            ar1 = scan.physiology_ar if t else 0.0
            fresh = np.array([_smooth_noise(rng, scan.shape, blur) for _ in range(2)])
            fields = ar1 * fields + (1 - ar1**2) ** 0.5 * fresh
            d_s0, d_r2star = a * fields[0], r * (rho * fields[0] + rho_rest * fields[1])
            level = 1 + scan.drift * (t / total - 0.5) + pulsation[t]
            level *= 1 + 0.4 / (t + 1) * (t < scan.dummy_volumes)
            if scan.body and scan.body.pulsation_sd:
                level = level + self.pulse_sd * pulse_wave(scan.body, times[t] - self.pulse_delay)
            tes, flip = scan.condition(t)
            echoes = []
            for te in tes:
                if (te, flip) not in still:
                    still[te, flip] = self.signal(te, flip), np.maximum(self.lam(te), 1e-9)
                signal, lam = still[te, flip]
                change = d_s0 - te * d_r2star
                image = signal * level.astype(np.float32) * (1 + change)
                if scan.blocks:
                    image[self.active] *= np.exp(-te * response[t])
                if scan.sigma_k_ratio:
                    image += scan.sigma_k_ratio * self.sigma0 * self.inside * change / lam
                image = _shifted(self._move(image, self.motion[t]), self.breath_shift[t])
                echoes.append(self._corrupted(self._receive(rng, image), t))
            yield echoes
        yield from self.noise_volumes(scan.trailing_norf, stream=1)

    def phase_volumes(self) -> Iterator[list[Array]]:
        """The phase of :meth:`volumes` in radians: a tilted field, the breath's, and noise. The head is at rest."""
        scan, rng = self.scan, np.random.default_rng([self.scan.seed, 6])
        tilt = np.linspace(-20, 20, scan.shape[0])[:, None, None]  # Hz
        for t in range(len(self.times) + scan.trailing_norf):
            (tes, flip), excited = scan.condition(t), t < len(self.times)
            hertz = tilt + (self.breath_shift[t] / READOUT_S if excited else 0)
            echoes = []
            for te in tes:
                real, imaginary = self.sigma0 * rng.standard_normal((2, *scan.shape))
                image = excited * self.signal(te, flip) * np.exp(2j * np.pi * hertz * te)
                echoes.append(np.angle(image + real + 1j * imaginary).astype(np.float32))
            yield echoes

    def noise_volumes(self, n: int, stream: int = 2) -> Iterator[list[Array]]:
        """Volumes without excitation."""
        rng = np.random.default_rng([self.scan.seed, stream])
        for _ in range(n):
            yield [self._receive(rng, 0 * self.sigma0) for _ in self.scan.condition(0)[0]]

    def series(self) -> Array:
        """The whole run, shaped (echo, x, y, slice, volume)."""
        return np.array([[e.T for e in echoes] for echoes in self.volumes()]).transpose(
            1, 4, 3, 2, 0
        )

    def _corrupted(self, image: Array, volume: int) -> Array:
        """The faults draw their own random numbers, so the rest is that of the fault-free run."""
        scan = self.scan
        for number, fault in enumerate(scan.faults):
            rng = np.random.default_rng([scan.seed, 4, number, volume])
            image = corrupt(image, fault, Moment(volume, len(self.motion), volume * scan.tr, rng))
        return image

    def _pulse_maps(self) -> tuple[Array, Array]:
        """The local pulse's SD over the signal, and its delay in seconds."""
        scan, rng = self.scan, np.random.default_rng([self.scan.seed, 5])
        if not (scan.body and scan.body.pulsation_sd):
            return 0 * self.sigma0, 0 * self.sigma0
        blur = PULSE_BLUR_MM / np.array(scan.voxel_mm)
        size, delay = (_smooth_noise(rng, scan.shape, blur) for _ in range(2))
        tissue = np.tensordot(np.resize(PULSE_BY_TISSUE, len(self.fractions)), self.fractions, 1)
        return scan.body.pulsation_sd * tissue * np.exp(PULSE_SPREAD * size), PULSE_DELAY_S * delay

    def _steady_state(self, flip: float) -> Array:
        relaxed = np.exp([-self.scan.tr / t.t1 for t in self.scan.tissues])
        angle = np.radians(flip)
        density = 1000 * self.scan.gain * np.array([t.density for t in self.scan.tissues])
        return density * np.sin(angle) * (1 - relaxed) / (1 - relaxed * np.cos(angle))

    def _response(self, times: Array) -> Array:
        """A gamma response that reaches 1 in a long block."""
        response = np.zeros_like(times)
        for onset, duration in self.scan.blocks:
            rise, fall = (
                stats.gamma.cdf(times - t, 6, scale=0.8) for t in (onset, onset + duration)
            )
            response += rise - fall
        return response

    def _motion(self) -> Array:
        """A random walk: three translations in mm and three rotations in radians a volume."""
        scan = self.scan
        rng = np.random.default_rng([scan.seed, 3])
        walk = np.cumsum(rng.normal(size=(scan.dummy_volumes + scan.n_volumes, 6)), axis=0)
        walk = (walk - np.median(walk, axis=0)) / np.maximum(np.ptp(walk, axis=0), 1e-9)
        walk *= scan.motion_mm * np.array([1, 1, 1, *np.radians([0.5] * 3)])
        if scan.shape[2] <= 4:
            walk[:, 2:5] = 0
        return walk

    def _move(self, image: Array, pose: Array) -> Array:
        if not pose.any():
            return image
        voxel = np.array(self.scan.voxel_mm)
        back = Rotation.from_euler("xyz", pose[3:]).as_matrix().T
        matrix = back * voxel / voxel[:, None]
        offset = self._middle - matrix @ self._middle - back @ pose[:3] / voxel
        return ndimage.affine_transform(image, matrix, offset, order=3, mode="mirror")

    def _receive(self, rng: np.random.Generator, image: Array) -> Array:
        """The root sum of squares of the channels, each with complex Gaussian noise."""
        scan = self.scan
        blur = np.array([scan.noise_blur, scan.noise_blur, 0])
        real, imaginary = (_smooth_noise(rng, scan.shape, blur) for _ in range(2))
        power = (image / self.sigma0 + real) ** 2 + imaginary**2
        if scan.channels > 1:
            power += 2 * rng.standard_gamma(scan.channels - 1, scan.shape, dtype=np.float32)
        return self.sigma0 * np.sqrt(power)
