"""The released records of a protocol and a test, as views of ``Acquisition``."""

import math
from dataclasses import dataclass, fields, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from ..acquisition import SLICE_OVERHEAD, Acquisition
from ..dataset.encoding import read_acquisition
from ..dataset.grid import Grid
from ..dataset.protocol import Protocol as SidecarProtocol
from ..dataset.sidecars import Metadata
from ..designs.colour import autoregressive_part
from ..planning import physics


@dataclass(frozen=True)
class Protocol:
    """The choices at the scanner, in seconds, millimetres and degrees. ``None`` is as in the pilot.

    A ``readout_ratio`` or ``g_factor`` other than one takes the place of what the settings imply.
    New code uses ``Acquisition.replace``.
    """

    te: float | None = None
    voxel_mm: tuple[float, ...] | None = None
    flip: float | None = None
    tr: float | None = None
    readout_ratio: float = 1.0
    excitations: float | None = None
    g_factor: float = 1.0
    fwhm_mm: float = 0.0
    echo_times: tuple[float, ...] = ()
    fourier_gain: float = 1.0

    @classmethod
    def of(cls, scan: Acquisition) -> "Protocol":
        voxel_mm = None if "voxel_mm" in scan.assumed else scan.voxel_mm
        train = scan.echo_times if scan.echo_times[1:] else ()
        return cls(scan.te, voxel_mm, scan.flip, scan.tr, 1.0, scan.excitations, echo_times=train)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of ``Acquisition.replace``."""
        given = {name: getattr(self, name) for name in ("voxel_mm", "flip", "tr", "excitations")}
        given |= {"echo_times": self.echo_times} if self.echo_times else {"te": self.te}
        factors = {
            "readout_ratio": self.readout_ratio,
            "g_factor": self.g_factor / self.fourier_gain,
        }
        return given | {name: factor for name, factor in factors.items() if factor != 1}

    @property
    def white_gain(self) -> float:
        return physics.white_gain(tuple(self.voxel_mm or ()), self.fwhm_mm)

    @property
    def pulse_interval(self) -> float | None:
        return self.tr and self.tr / (self.excitations or 1)

    @property
    def volume(self) -> float:
        return math.prod(self.voxel_mm) if self.voxel_mm else math.nan

    def filled_from(self, other: "Protocol") -> "Protocol":
        return replace(self, **{k: v for k, v in vars(other).items() if getattr(self, k) is None})


@dataclass(frozen=True)
class Console:
    """Further settings of a ``Plan``. What is ``None`` stays as in ``like``, or else in the pilot.

    Each is the argument of that name of ``Acquisition.replace``, which new code uses.
    """

    fov_mm: float | None = None
    matrix: int | None = None
    bandwidth: float | None = None
    acceleration: float | None = None
    partial_fourier: float | None = None
    multiband: int | None = None
    echo_spacing: float | None = None
    like: Acquisition | None = None
    like_times: tuple[float, float] | None = None
    readout_ratio: float | None = None
    g_factor: float | None = None
    channels: int | None = None
    tilt: float | None = None
    phase_direction: str | None = None
    zero_filled: bool | None = None

    def applied_to(self, scan: Acquisition, **settings: Any) -> Acquisition:
        if self.like:
            te, tr = self.like_times or (scan.te, scan.tr)
            like = replace(self.like, echo_times=(te,), tr=tr, flip=scan.flip).as_scanned()
            scan = replace(like, file_axes=scan.file_axes, channels=scan.channels)
        given = {k: v for k, v in vars(self).items() if v is not None and not k.startswith("like")}
        return scan.replace(**settings | given)


class Encoding(Acquisition):
    """An acquisition, with its arguments in their released order."""

    def __init__(
        self,
        voxel_mm: tuple[float, ...],
        matrix: float,
        n_slices: int,
        gap: float = 0.0,
        phase_axis: int = 1,
        bandwidth: float | None = None,
        echo_spacing: float | None = None,
        acceleration: float = 1.0,
        partial_fourier: float = 1.0,
        multiband: int = 1,
        excitations: float = 1.0,
        timed: bool = True,
        **settings: Any,
    ) -> None:
        arguments = locals()
        given = {own.name: arguments[own.name] for own in fields(self) if own.name in arguments}
        if not timed:
            given["slice_overhead"] = None
        super().__init__(**given | settings)

    @classmethod
    def of(cls, scan: Acquisition) -> "Encoding":
        return cls(**{own.name: getattr(scan, own.name) for own in fields(scan)})

    @property
    def is_told(self) -> bool:
        return self.readout_is_known

    @property
    def g_costs(self) -> tuple[float, float]:
        in_plane = physics.log_g(replace(self, multiband=1), self.channels)
        return in_plane, physics.log_g(self, self.channels) - in_plane

    def sampling_over(self, other: Acquisition) -> float:
        return super().sampling_over(other)

    def busy_time(self, te: float) -> float:
        bare = replace(self, echo_times=(te,), slice_overhead=0.0, silence=0.0)
        return bare.shortest_tr / self.shots

    def dead_time(self, te: float, tr: float) -> float:
        return min(SLICE_OVERHEAD, tr / self.shots - self.busy_time(te))

    def changed(self, voxel_mm: tuple[float, ...], console: Console) -> "Encoding":
        return Encoding.of(console.applied_to(self, voxel_mm=voxel_mm))


def read_encoding(metadata: Metadata, grid: Grid, tr: float) -> Encoding:
    return Encoding.of(
        read_acquisition(SidecarProtocol(metadata, ((None,),), (None,), tr, ()), grid, tr)
    )


def accelerated_alike(one: Acquisition, other: Acquisition) -> bool:
    return one.accelerated_like(other)


@dataclass(frozen=True)
class Test:
    """A two-sided test of equal blocks of task and rest, for a ``Plan``. New code uses ``Analysis``.

    ``effect`` is a fraction of the signal, and ``block`` is in seconds. The methods are the formula
    of Murphy, Bodurka & Bandettini (2007), with a chosen power.
    """

    __test__ = False

    effect: float | None = None
    p_value: float = 0.001
    power: float = 0.8
    block: float = 20.0

    @property
    def quantiles(self) -> tuple[float, float]:
        return -NormalDist().inv_cdf(self.p_value / 2), NormalDist().inv_cdf(self.power)

    def volumes_needed(self, cnr: float, inflation: float = 1.0) -> float:
        alpha, beta = self.quantiles
        return 4 * inflation * ((alpha + beta) / cnr) ** 2 + alpha**2 / 2

    def smallest_cnr(self, volumes: float, inflation: float = 1.0) -> float:
        alpha, beta = self.quantiles
        left = volumes - alpha**2 / 2
        return 2 * (alpha + beta) * (inflation / left) ** 0.5 if left > 0 else math.nan


def inflation(share: float, memory: float, block_volumes: float) -> float:
    """The variance of task minus rest over that in white noise, if lag k correlates by share · memoryᵏ."""
    lags = np.arange(1, 2001)
    overlap = 2 * np.abs(lags / max(block_volumes, 1) % 2 - 1) - 1
    return max(1.0, float(1 + 2 * share * memory**lags @ overlap))


def persistence(correlation: float, physio_ratio: float) -> tuple[float, float]:
    return autoregressive_part(correlation, 1 - 1 / (1 + physio_ratio**2))
