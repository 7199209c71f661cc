"""The description of a simulated run."""

from dataclasses import dataclass

from ..arrays import Array
from .faults import Fault


@dataclass(frozen=True)
class Tissue:
    """Signal and fluctuations of one tissue, in seconds, 1/s and fractions."""

    density: float
    t2star: float
    t1: float
    sd_s0: float
    sd_r2star: float
    rho: float = 0.0


# The fluctuations and T2* of GM and WM are the means of Krüger & Glover (2001).
GM = Tissue(1.0, 0.0463, 1.33, 0.00401, 0.338)
WM = Tissue(0.7, 0.049, 0.83, 0.00203, 0.154)
CSF = Tissue(1.6, 0.100, 3.0, 0.008, 0.3)


@dataclass(frozen=True, eq=False)
class Physiology:
    """Cardiac and respiratory signals: the truth that drives the images, and the traces that a monitor saw."""

    beats: Array
    pulse: Array
    belt: Array
    rate: float
    start_time: float = 0.0
    cardiac_sd: float = 0.006
    respiratory_sd: float = 0.005
    """These two are fractions of the signal, the same in every voxel of a slice."""
    pulsation_sd: float = 0.0
    """A pulse whose size and delay vary from place to place: its typical fraction of the signal in CSF."""
    breath_shift_mm: float = 0.0
    """The SD of each slice's shift along the second axis, which follows the belt."""


@dataclass(frozen=True)
class Scan:
    """One run. Fully relaxed grey matter has the signal ``1000 * gain`` at TE = 0."""

    shape: tuple[int, int, int] = (44, 52, 42)
    voxel_mm: tuple[float, float, float] = (4.0, 4.0, 4.0)
    n_volumes: int = 100
    tr: float = 2.0
    echo_times: tuple[float, ...] = (0.03,)
    alternate_echoes: bool = False
    """The echo times take turns by volume, and are not read after one excitation."""
    flip_angles: tuple[float, ...] = (90.0,)
    field_strength: float = 3.0
    spin_echo: bool = False
    gain: float = 1.0

    snr0: float = 100.0
    """Of grey matter at TE = 30 ms and 90°, in the middle of the image."""
    channels: int = 1
    noise_bowl: float = 0.0
    """The fraction by which thermal noise falls from the middle to 80 mm away."""
    noise_blur: float = 0.0
    """SD, in voxels, of the kernel that correlates thermal noise in plane."""
    sigma_k_ratio: float = 0.0
    """Fluctuation that does not scale with the signal, over σ0; in step with the rest."""

    tissues: tuple[Tissue, ...] = (GM, WM, CSF)
    physiology_blur_mm: float = 6.0
    physiology_ar: float = 0.3
    """Correlation of the fluctuations from one volume to the next."""
    drift: float = 0.0
    body: Physiology | None = None

    blocks: tuple[tuple[float, float], ...] = ()
    """Onsets and durations of a stimulus that the back of the cortex responds to."""
    delta_r2star: float = -0.92

    phantom: bool = False
    head_size: float = 0.94
    turn_deg: tuple[float, float, float] = (0, 0, 0)
    shift_mm: tuple[float, float, float] = (0, 0, 0)
    motion_mm: float = 0.0
    """The range of each translation; each rotation covers half as many degrees."""

    dummy_volumes: int = 0
    trailing_norf: int = 0
    norf_volumes: int = 0
    seed: int = 0
    faults: tuple[Fault, ...] = ()

    multiband: int = 1
    """The slices that are excited together."""
    phase_images: bool = False
    """Whether a dataset gets ``part-phase`` files too."""

    def condition(self, volume: int) -> tuple[tuple[float, ...], float]:
        """The echo times and the flip angle of a volume."""
        flip = self.flip_angles[volume % len(self.flip_angles)]
        if not self.alternate_echoes:
            return self.echo_times, flip
        return (self.echo_times[volume // len(self.flip_angles) % len(self.echo_times)],), flip

    @property
    def slice_times(self) -> list[float]:
        """Interleaved: the even slices, then the odd ones, in each band."""
        n = -(-self.shape[2] // self.multiband)
        order = [*range(0, n, 2), *range(1, n, 2)]
        return [round(order.index(z % n) * self.tr / n, 5) for z in range(self.shape[2])]
