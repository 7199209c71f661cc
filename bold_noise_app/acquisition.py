"""One EPI acquisition: its geometry, its readout and its timing, kept in step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from .dropout.signal import Epi
from .errors import InputError
from .models.published import USUAL_TE
from .models.readout import PAPER_FOV_MM, PAPER_VOXEL_MM, Readout

RAMP, LEAD_IN, SLICE_OVERHEAD, ECHO_OVERHEAD = 1e-4, 0.003, 0.02, 0.001
"""Seconds: a line's gradient ramps; from the pulse to the first line; a slice's fat saturation
and spoiling, at most; and between the readouts of two echoes."""
USUAL_TR, USUAL_ECHO_SPACING, USUAL_TAIL = 2.0, 0.00055, 0.015
"""Seconds, where nothing tells them. The last is from TE to the last line."""
LEAST_DUTY, USUAL_DUTY = 0.45, 0.85
"""The share of the echo spacing in which the receiver samples: 0.73 to 0.91 in real Siemens and Philips runs."""
TE_SLACK, TR_SLACK = 5e-4, 1.01
"""The sums for the shortest TE and TR are no better than so many seconds, and this factor."""
TR_STEP = 0.05
"""Seconds. A TR that is worked out is rounded up to a multiple of this."""
SAME_LENGTH = 0.02
"""Two lengths within this fraction of each other differ by rounding alone."""
SPARSE_TR, SPARSE_GAP = 3.0, 2.0
"""Seconds. A longer TR with so much time to spare is taken to be a sparse design's. A choice."""
SAME_SLAB = 1.25
"""Multiband costs the same in slabs whose thicknesses lie within this factor."""
MOST_SHOTS = 8
"""The excitations of one 2D image. A volume with more is 3D EPI."""
ACCELERATIONS = (1, 2, 3, 4)
"""The in-plane factors that scanners offer."""


def whole_tr(shortest: float) -> float:
    """The next TR that one would type."""
    return round(math.ceil(shortest / TR_STEP - 1e-9) * TR_STEP, 2)


@dataclass(frozen=True)
class Acquisition:
    """A BOLD protocol as the console shows it, in seconds, millimetres and degrees.

    Change it with :meth:`replace`, which keeps the settings in step. A value that no scanner could
    have raises ``InputError``.
    """

    voxel_mm: tuple[float, ...]
    """The three sides as acquired, before any interpolation. The slice's thickness is last."""
    matrix: float
    """The phase-encoding lines of a fully sampled image."""
    n_slices: int
    echo_times: tuple[float, ...] = (USUAL_TE,)
    tr: float = USUAL_TR
    flip: float | None = None
    """``None`` stands for the Ernst angle."""
    multiband: int = 1
    acceleration: float = 1.0
    partial_fourier: float = 1.0
    zero_filled: bool = True
    """Whether partial Fourier leaves its missing lines at zero, or restores the resolution."""
    bandwidth: float | None = None
    """In hertz a pixel."""
    echo_spacing: float | None = None
    """From one acquired line to the next."""
    channels: int | None = None
    gap: float = 0.0
    """The gap between slices, over their thickness."""
    tilt: float = 0.0
    """The angle from the pilot's slices. A positive one raises their front edge."""
    phase_axis: int = 1
    phase_direction: int = 0
    """1 or −1 along ``phase_axis``, whose positive end is the right or the front; 0 is unknown."""
    file_axes: tuple[int, ...] = (1, 2, 3)
    """For i, j and k of the file: the number of that axis here, negative if it runs the other way."""
    axial: bool = True
    spin_echo: bool = False
    excitations: float = 1.0
    """How often a voxel is excited for one volume: many times in 3D EPI."""
    silence: float = 0.0
    """The quiet end of each TR in a sparse design."""
    trajectory: Readout | None = None
    """A readout whose course through k-space counts. :attr:`readout` completes it."""
    readout_ratio: float | None = None
    g_factor: float | None = None
    """The sampling time and the g-factor over the pilot's, in place of what the settings imply."""
    lead_in: float = LEAD_IN
    echo_overhead: float = ECHO_OVERHEAD
    slice_overhead: float | None = SLICE_OVERHEAD
    """The times that the sequence needs besides its lines. Without the last, any TR is allowed."""
    assumed: frozenset[str] = frozenset()
    """The names of the fields that nothing told, and that hold a usual value."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "voxel_mm", tuple(self.voxel_mm))
        object.__setattr__(self, "echo_times", tuple(sorted(self.echo_times)))
        times, sides = self.echo_times, self.voxel_mm
        rules = {
            "voxel_mm": (len(sides) == 3 and min(sides) > 0, "three sides above zero"),
            "matrix": (self.matrix >= 1, "at least one line"),
            "n_slices": (self.n_slices >= 1, "at least one slice"),
            "echo_times": (bool(times) and 0 < times[0] <= times[-1] < 1, "seconds, below 1"),
            "tr": (self.tr > 0, "seconds, above zero"),
            "flip": (self.flip is None or 0 < self.flip <= 180, "degrees, up to 180"),
            "multiband": (self.multiband >= 1, "a factor of at least 1"),
            "acceleration": (self.acceleration >= 1, "a factor of at least 1"),
            "partial_fourier": (0.5 <= self.partial_fourier <= 1, "a fraction from 0.5 to 1"),
        }
        for name, (holds, allowed) in rules.items():
            if not holds:
                raise InputError(name, f"it cannot be {getattr(self, name)}", f"Give {allowed}")

    @property
    def te(self) -> float:
        """The echo time nearest to the usual 30 ms."""
        return min(self.echo_times, key=lambda te: abs(te - USUAL_TE))

    @property
    def fov_mm(self) -> float:
        """The field of view along the phase axis."""
        return self.matrix * self.voxel_mm[self.phase_axis]

    @property
    def coverage_mm(self) -> float:
        """The thickness of the slab, with its gaps."""
        return self.n_slices * self.voxel_mm[2] * (1 + self.gap)

    @property
    def voxel_volume(self) -> float:
        return math.prod(self.voxel_mm)

    @property
    def blurred_voxel_mm(self) -> tuple[float, ...]:
        """The voxel's sides, of which zero filling widens that along the phase axis."""
        sides = list(self.voxel_mm)
        sides[self.phase_axis] /= self.partial_fourier if self.zero_filled else 1
        return tuple(sides)

    @property
    def read_phase_slice(self) -> list[int]:
        """The grid's axes in that order."""
        return [1 - self.phase_axis, self.phase_axis, 2]

    @property
    def bids_direction(self) -> str | None:
        """The direction of phase encoding, by the axes of the pilot's file."""
        if not self.phase_direction:
            return None
        axis = [abs(number) - 1 for number in self.file_axes].index(self.phase_axis)
        return "ijk"[axis] + "-" * (self.phase_direction * self.file_axes[axis] < 0)

    @property
    def lines(self) -> float:
        """The lines that are acquired for one echo."""
        return self.matrix * self.partial_fourier / self.acceleration

    @property
    def line_time(self) -> float:
        """The echo spacing, from the bandwidth if need be; zero if both are unknown."""
        return self.echo_spacing or (1 / self.bandwidth + RAMP if self.bandwidth else 0.0)

    @property
    def line_sampling(self) -> float:
        """For how long a line is sampled. With ramp sampling, GE states a far higher bandwidth."""
        spacing = self.line_time or USUAL_ECHO_SPACING
        stated = 1 / self.bandwidth if self.bandwidth else 0
        return stated if stated >= LEAST_DUTY * spacing else USUAL_DUTY * spacing

    @property
    def readout_is_known(self) -> bool:
        return bool(self.line_time) and "echo_spacing" not in self.assumed

    @property
    def total_readout_time(self) -> float:
        """What distortion grows with, as BIDS' ``TotalReadoutTime``; zero if it is unknown."""
        return self.line_time * self.matrix / self.acceleration

    def sampling_over(self, pilot: "Acquisition") -> float:
        """The sampling time over a pilot's. If its readout is unknown, a finer matrix gains none."""

        def per_line_of_matrix(scan: Acquisition) -> float:
            return scan.line_sampling * scan.lines / scan.matrix * scan.excitations

        by_matrix = self.matrix / pilot.matrix if pilot.readout_is_known else 1
        return by_matrix * per_line_of_matrix(self) / per_line_of_matrix(pilot)

    def accelerated_like(self, other: "Acquisition") -> bool:
        """Whether the two have about the same g-factor."""
        slabs = self.coverage_mm / other.coverage_mm
        factors = (self.acceleration, self.multiband) == (other.acceleration, other.multiband)
        return factors and (self.multiband == 1 or 1 / SAME_SLAB < slabs < SAME_SLAB)

    @property
    def pulse_interval(self) -> float:
        """The time that a voxel has to recover between two excitations."""
        return self.tr / self.excitations

    @property
    def shots(self) -> float:
        """The excitations that one volume takes."""
        return self.excitations if self.excitations > 1 else -(-self.n_slices // self.multiband)

    @property
    def _before_echo(self) -> float:
        return self.total_readout_time * (self.partial_fourier - 0.5)

    @property
    def _until_last_line(self) -> float:
        return self.echo_times[-1] + (self.total_readout_time / 2 or USUAL_TAIL)

    @property
    def shortest_te(self) -> float:
        """The earliest first echo; zero if the timing of the lines is unknown."""
        return max(self.lead_in + self._before_echo, 0) if self.line_time else 0.0

    @property
    def shortest_echo_gap(self) -> float:
        """The least time between two echoes; zero if the timing of the lines is unknown."""
        return self.lines * self.line_time + self.echo_overhead if self.line_time else 0.0

    @property
    def shortest_tr(self) -> float:
        """The TR that just holds the slices and any silence; zero if that is unknown."""
        if self.slice_overhead is None:
            return 0.0
        return self.shots * (self._until_last_line + self.slice_overhead) + self.silence

    @property
    def echoes_fit(self) -> bool:
        """Whether the lines fit before the first echo, and between all echoes."""
        gaps = (later - earlier for earlier, later in pairwise(self.echo_times))
        first_fits = self.echo_times[0] >= self.shortest_te - TE_SLACK
        return first_fits and all(gap >= self.shortest_echo_gap - TE_SLACK for gap in gaps)

    @property
    def slices_fit(self) -> bool:
        return TR_SLACK * self.tr >= self.shortest_tr

    @property
    def is_sparse(self) -> bool:
        """Whether each TR ends in a silence that the design needs."""
        spare = self.tr - self.shortest_tr if self.shortest_tr else 0
        return bool(self.silence) or (self.tr > SPARSE_TR and spare > SPARSE_GAP)

    def epi(self, te: float | None = None) -> Epi:
        """The settings that decide dropout."""
        return Epi(
            te or self.te,
            thickness=self.voxel_mm[2],
            read_voxel=self.voxel_mm[1 - self.phase_axis],
            phase_voxel=self.voxel_mm[self.phase_axis],
            readout=self.total_readout_time,
            direction=self.phase_direction,
            partial_fourier=self.partial_fourier,
            spin_echo=self.spin_echo,
        )

    @property
    def readout(self) -> Readout | None:
        """The ``trajectory``, with all that the other settings tell of it."""
        if not (readout := self.trajectory):
            return None
        fov_mm = None if "matrix" in self.assumed else self.fov_mm
        readout = replace(readout, fov_mm=fov_mm, phase_axis=self.phase_axis)
        if readout.name != "epi":
            return readout
        return replace(
            readout,
            echo_spacing=self.line_time or None,
            matrix=round(self.matrix),
            acceleration=self.acceleration,
            partial_fourier=self.partial_fourier,
        )

    def as_scanned(self) -> "Acquisition":
        """This protocol, with overheads so short that it reaches its own TE and TR, as it did."""
        gaps = [later - earlier for earlier, later in pairwise(self.echo_times)]
        spare = (self.tr - self.silence) / self.shots - self._until_last_line
        return replace(
            self,
            lead_in=min(LEAD_IN, self.echo_times[0] - self._before_echo),
            echo_overhead=min([ECHO_OVERHEAD, *(g - self.lines * self.line_time for g in gaps)]),
            slice_overhead=min(SLICE_OVERHEAD, spare),
        )

    def replace(self, **settings: Any) -> "Acquisition":
        """This protocol with other settings, and all that follows from them.

        Parameters
        ----------
        **settings
            Any field, ``te``, ``fov_mm`` or ``coverage_mm``. ``None`` leaves a setting as it is.
            ``voxel_mm`` may be one side of a cube, and ``phase_direction`` is written as in BIDS.

        Returns
        -------
        Acquisition
            Other voxels keep the field of view and the slab. The bandwidth and the echo spacing
            follow each other. Several echoes raise the acceleration and the TR until they fit,
            unless those are given. Settings that contradict each other raise ``InputError``.
        """
        given = {name: value for name, value in settings.items() if value is not None}
        if "te" in given:
            given["echo_times"] = (given.pop("te"),)
        stated = set(given) | ({"matrix"} if "fov_mm" in given else set())
        new = self._encoded_along(given.pop("phase_direction", None))
        voxel_mm = _sides(given.pop("voxel_mm", None))
        new = new._with_slab(voxel_mm, given.pop("n_slices", None), given.pop("coverage_mm", None))
        new = new._with_plane(voxel_mm, given.pop("fov_mm", None), given.pop("matrix", None))
        new = new._with_lines(given.pop("bandwidth", None), given.pop("echo_spacing", None))
        given.setdefault("assumed", self.assumed - stated)
        new = replace(new, **given)
        if "echo_times" in stated and len(new.echo_times) > 1:
            new = new if "acceleration" in stated else new._accelerated_to_fit()
            if "tr" not in stated and not new.slices_fit:
                new = replace(new, tr=whole_tr(new.shortest_tr))
        return new

    def _encoded_along(self, direction: str | None) -> "Acquisition":
        if direction is None:
            return self
        number = self.file_axes["ijk".index(direction[0])] * (-1 if direction.endswith("-") else 1)
        if abs(number) == 3:
            cause = f"{direction[0]} is the pilot's slice axis"
            raise InputError("--phase-direction", cause, "Give an axis in the plane of its slices")
        return replace(self, phase_axis=abs(number) - 1, phase_direction=1 if number > 0 else -1)

    def _with_slab(
        self, voxel_mm: tuple[float, ...] | None, n_slices: int | None, coverage_mm: float | None
    ) -> "Acquisition":
        """Slices of another thickness are as many as cover the slab."""
        thickness = (voxel_mm or self.voxel_mm)[2]
        spacing = thickness * (1 + self.gap)
        covering = (coverage_mm or self.coverage_mm) / spacing
        if n_slices and coverage_mm and abs(n_slices - covering) >= 1:
            cause = f"{n_slices} slices cover {n_slices * spacing:.4g} mm, not {coverage_mm:g}"
            raise InputError("--slices and --coverage-mm", cause, "Give one of them")
        n_slices = n_slices or max(math.ceil(covering * (1 - SAME_LENGTH / 4)), 1)
        partitions = n_slices / self.n_slices if self.excitations > MOST_SHOTS else 1
        return replace(
            self,
            voxel_mm=(*self.voxel_mm[:2], thickness),
            n_slices=n_slices,
            excitations=max(self.excitations * partitions, 1),
        )

    def _with_plane(
        self, voxel_mm: tuple[float, ...] | None, fov_mm: float | None, matrix: float | None
    ) -> "Acquisition":
        """Two of the three give the third. One alone acts as on a console."""
        side = self.voxel_mm[self.phase_axis]
        if voxel_mm:
            side = voxel_mm[self.phase_axis]
            if fov_mm and matrix and abs(fov_mm / matrix / side - 1) > SAME_LENGTH:
                cause = f"{matrix:g} lines in {fov_mm:g} mm give voxels of {fov_mm / matrix:.3g} mm, not {side:g}"
                raise InputError("--voxel-mm, --fov-mm and --matrix", cause, "Give two of them")
        elif fov_mm and matrix:
            side = fov_mm / matrix
        elif matrix and "voxel_mm" not in self.assumed:
            side = self.fov_mm / matrix
        elif fov_mm and "matrix" not in self.assumed:
            side = fov_mm / self.matrix
        lines = matrix or (fov_mm or self.fov_mm) / side
        scale = side / self.voxel_mm[self.phase_axis]
        return replace(
            self,
            voxel_mm=voxel_mm or (*(own * scale for own in self.voxel_mm[:2]), self.voxel_mm[2]),
            matrix=self.matrix if abs(lines - self.matrix) < 0.5 else max(round(lines), 1),
        )

    def _with_lines(self, bandwidth: float | None, spacing: float | None) -> "Acquisition":
        """A line's ramps last as long as before, and the rest of it is sampled."""
        if bandwidth and spacing and 1 / bandwidth > spacing * (1 + SAME_LENGTH):
            cause = f"a line of {1000 / bandwidth:.2f} ms does not fit into {1000 * spacing:g} ms"
            raise InputError("--bandwidth-hz and --echo-spacing-ms", cause, "Give one of them")
        own_spacing = self.line_time or USUAL_ECHO_SPACING
        own_line = 1 / self.bandwidth if self.bandwidth else self.line_sampling
        # A bandwidth that is only nominal tells no ramps, so there the two stay in proportion.
        ramps = own_spacing - own_line if own_line == self.line_sampling else 0.0
        stretch = (own_spacing - ramps) / own_line
        if bandwidth and not spacing:
            spacing = ramps + stretch / bandwidth
        elif spacing and not bandwidth:
            bandwidth = stretch / max(spacing - ramps, LEAST_DUTY * spacing)
        return replace(self, bandwidth=bandwidth, echo_spacing=spacing) if spacing else self

    def _accelerated_to_fit(self) -> "Acquisition":
        faster = (replace(self, acceleration=r) for r in ACCELERATIONS if r > self.acceleration)
        return next((option for option in (self, *faster) if option.echoes_fit), self)


UNKNOWN_SCAN = Acquisition(
    (PAPER_VOXEL_MM,) * 3,
    PAPER_FOV_MM / PAPER_VOXEL_MM,
    100,
    slice_overhead=None,
    assumed=frozenset({"voxel_mm", "matrix", "n_slices", "tr"}),
)
"""Stands in where only the noise model's parameters are given. Its voxel is that of Singh & Ress."""


def _sides(given: float | Sequence[float] | None) -> tuple[float, ...] | None:
    if given is None:
        return None
    sides = (given,) if isinstance(given, int | float) else tuple(given)
    if len(sides) not in (1, 3):
        raise InputError("--voxel-mm", f"it has {len(sides)} values", "Give one, or three")
    if not min(sides) > 0:
        raise InputError("--voxel-mm", f"it cannot be {min(sides)}", "Give millimetres above zero")
    return (sides * 3)[:3]
