"""How an EPI scan fills k-space, and what that costs in time and in noise."""

import math
from dataclasses import dataclass, replace

from ..dropout.signal import Epi
from ..errors import InputError
from .g_factor import BEYOND_THE_COIL, g_costs
from .resolution import fourier_gain

RAMP, LEAD_IN, DEAD_TIME, USUAL_TAIL = 1e-4, 0.003, 0.02, 0.015
"""Seconds: a line's gradient ramps; from the pulse to the first line; a slice's fat saturation
and spoiling, at most; and from TE to the last line where the sidecar does not tell."""

ECHO_GAP, USUAL_LINE = 0.001, 0.00055
"""Seconds: between the readouts of two echoes; and from line to line on a whole-body scanner."""
LEAST_DUTY, USUAL_DUTY = 0.45, 0.85
"""Of the time from line to line, that the receiver listens: 0.73 to 0.91 in real Siemens and Philips runs."""


@dataclass(frozen=True)
class Console:
    """Settings of a planned scan. What is ``None`` stays as in ``like``, or else in the pilot."""

    fov_mm: float | None = None
    matrix: int | None = None
    bandwidth: float | None = None
    acceleration: float | None = None
    partial_fourier: float | None = None
    multiband: int | None = None
    echo_spacing: float | None = None
    like: "Encoding | None" = None
    like_times: tuple[float, float] | None = None
    """The TE and TR that ``like`` was run with."""
    readout_ratio: float | None = None
    g_factor: float | None = None
    """Each of the last two is over the pilot's, and wins over what the others imply."""
    channels: int | None = None
    tilt: float | None = None
    """In degrees from the pilot's slices; positive raises their front edge."""
    phase_direction: str | None = None
    """As in BIDS, by the axes of the pilot's file."""
    zero_filled: bool | None = None


@dataclass(frozen=True)
class Encoding:
    """A scan as the console shows it. ``None`` is what its sidecar does not tell."""

    voxel_mm: tuple[float, ...]
    """As acquired: before zero-filling, and with the slice's thickness last."""
    matrix: float
    """The lines that a fully sampled image would have."""
    n_slices: float
    gap: float = 0.0
    """Between slices, over their thickness."""
    phase_axis: int = 1
    bandwidth: float | None = None
    """In hertz a pixel."""
    echo_spacing: float | None = None
    """From one acquired line to the next."""
    acceleration: float = 1.0
    partial_fourier: float = 1.0
    multiband: int = 1
    excitations: float = 1.0
    """How often a voxel is excited for one volume: many times in 3D EPI."""
    timed: bool = True
    """Whether these slices were really acquired within the TR."""
    phase_direction: int = 0
    """1 or −1 along ``phase_axis``, whose positive end is the right or the front; 0 is unknown."""
    file_axes: tuple[int, ...] = (1, 2, 3)
    """For i, j and k of the file: the number of that axis here, negative if it runs the other way."""
    channels: int | None = None
    zero_filled: bool = True
    """Whether partial Fourier leaves its missing lines at zero, or restores the resolution."""
    axial: bool = True
    """Whether the slices lie nearer to axial than to any other plane."""
    tilt: float = 0.0
    """Of a planned scan: in degrees from the pilot's slices."""
    usual_timing: bool = False
    """Whether a usual scanner's lines stand in for those that nothing tells, as in a preset."""

    def epi(self, te: float, spin_echo: bool = False) -> Epi:
        """The settings that decide dropout."""
        return Epi(
            te,
            thickness=self.voxel_mm[2],
            read_voxel=self.voxel_mm[1 - self.phase_axis],
            phase_voxel=self.voxel_mm[self.phase_axis],
            readout=(self.line_time or 0) * self.matrix / self.acceleration,
            direction=self.phase_direction,
            partial_fourier=self.partial_fourier,
            spin_echo=spin_echo,
        )

    @property
    def read_phase_slice(self) -> list[int]:
        """The grid's axes in that order."""
        return [1 - self.phase_axis, self.phase_axis, 2]

    @property
    def is_told(self) -> bool:
        """Whether the sidecar describes the readout at all."""
        return bool(self.bandwidth or self.echo_spacing)

    @property
    def lines(self) -> float:
        """Acquired after one excitation."""
        return self.matrix * self.partial_fourier / self.acceleration

    @property
    def coverage_mm(self) -> float:
        return self.n_slices * self.voxel_mm[2] * (1 + self.gap)

    @property
    def line_time(self) -> float | None:
        told = self.echo_spacing or (self.bandwidth and 1 / self.bandwidth + RAMP)
        return told or (USUAL_LINE if self.usual_timing else None)

    @property
    def line_sampling(self) -> float | None:
        """For how long a line is listened to. With ramp sampling, GE states a far higher bandwidth."""
        stated = self.bandwidth and 1 / self.bandwidth
        if self.echo_spacing and (stated or 0) < LEAST_DUTY * self.echo_spacing:
            return USUAL_DUTY * self.echo_spacing
        return stated

    def sampling_over(self, other: "Encoding") -> float:
        """The time for which the receiver listens, over another scan's."""
        slower = (
            self.line_sampling / other.line_sampling
            if self.line_sampling and other.line_sampling
            else 1
        )
        return slower * self.lines * self.excitations / (other.lines * other.excitations)

    @property
    def g_costs(self) -> tuple[float, float]:
        """The logarithms of the usual g-factors of in-plane acceleration and of multiband."""
        return g_costs(self.acceleration, self.multiband, self.coverage_mm, self.channels)

    @property
    def beyond_the_coil(self) -> bool:
        return sum(self.g_costs) > math.log(BEYOND_THE_COIL)

    @property
    def echo_gap(self) -> float:
        """The least time from one echo to the next; zero if the lines' timing is unknown."""
        return self.lines * self.line_time + ECHO_GAP if self.line_time else 0.0

    @property
    def bids_direction(self) -> str | None:
        """Of phase encoding, by the axes of the pilot's file."""
        if not self.phase_direction:
            return None
        axis = [abs(number) - 1 for number in self.file_axes].index(self.phase_axis)
        return "ijk"[axis] + "-" * (self.phase_direction * self.file_axes[axis] < 0)

    def encoded_along(self, direction: str) -> "Encoding":
        """With phase encoding as BIDS names it, such as ``j-``."""
        number = self.file_axes["ijk".index(direction[0])] * (-1 if direction.endswith("-") else 1)
        if abs(number) == 3:
            cause = f"{direction[0]} is the pilot's slice axis"
            raise InputError("--phase-direction", cause, "Give an axis in the plane of its slices")
        return replace(self, phase_axis=abs(number) - 1, phase_direction=1 if number > 0 else -1)

    @property
    def shortest_te(self) -> float:
        """Zero if the lines' timing is unknown."""
        before_centre = self.matrix * (self.partial_fourier - 0.5) / self.acceleration
        return LEAD_IN + before_centre * self.line_time if self.line_time else 0.0

    @property
    def shots(self) -> float:
        """The excitations that one volume takes."""
        if self.excitations > 1:
            return self.excitations
        return math.ceil(max(round(self.n_slices), 1) / self.multiband)

    @property
    def blurred_voxel_mm(self) -> tuple[float, ...]:
        """Zero filling widens the voxel along the phase axis."""
        widening = 1 / self.partial_fourier if self.zero_filled else 1
        return tuple(
            side * widening ** (axis == self.phase_axis) for axis, side in enumerate(self.voxel_mm)
        )

    def fourier_gain(self, fwhm_mm: float) -> float:
        return fourier_gain(
            self.partial_fourier, self.zero_filled, self.voxel_mm[self.phase_axis], fwhm_mm
        )

    def busy_time(self, te: float) -> float:
        """From a pulse to its last line."""
        after_centre = self.matrix / 2 / self.acceleration
        return te + (after_centre * self.line_time if self.line_time else USUAL_TAIL)

    def dead_time(self, te: float, tr: float) -> float:
        """What each shot needs besides, as far as this scan's own TR leaves room for it."""
        return min(DEAD_TIME, tr / self.shots - self.busy_time(te))

    def changed(self, voxel_mm: tuple[float, ...], console: Console) -> "Encoding":
        """With other voxels in the same field of view and slab, unless the console says more."""
        base = replace(console.like or self, file_axes=self.file_axes)
        fov = console.fov_mm or base.matrix * base.voxel_mm[base.phase_axis]
        if console.phase_direction:
            base = base.encoded_along(console.phase_direction)
        spacing = base.echo_spacing
        if spacing and console.bandwidth and base.bandwidth:
            spacing = max(spacing - 1 / base.bandwidth, 0) + 1 / console.bandwidth
        return replace(
            base,
            voxel_mm=voxel_mm,
            matrix=console.matrix or fov / voxel_mm[base.phase_axis],
            n_slices=base.n_slices * base.voxel_mm[2] / voxel_mm[2],
            bandwidth=console.bandwidth or base.bandwidth,
            echo_spacing=console.echo_spacing or spacing,
            acceleration=console.acceleration or base.acceleration,
            partial_fourier=console.partial_fourier or base.partial_fourier,
            multiband=console.multiband or base.multiband,
            channels=console.channels or self.channels,
            zero_filled=base.zero_filled if console.zero_filled is None else console.zero_filled,
            tilt=console.tilt or 0.0,
        )
