"""What a pilot measured in one region. NaN is unknown."""

import math
from dataclasses import dataclass
from typing import Literal

from ..acquisition import Acquisition
from ..arrays import Array
from ..designs.colour import WHITE, Colour
from ..designs.folding import BodyRhythm
from ..models.noise import NoiseModel
from ..models.published import T1

UNKNOWN = NoiseModel(math.nan, math.nan, math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class VoxelSample:
    """Voxels of a region, evenly spread from the darkest to the brightest.

    Vectors are shaped (voxel, 3), along the grid's axes.
    """

    position: Array
    """In millimetres from the middle of the brain."""
    kept: Array
    """The share of the signal that dropout left in the pilot."""
    gradient: Array
    """The B0 gradient, in Hz/mm."""
    offset: Array
    """The B0 offset, in Hz."""


@dataclass(frozen=True)
class SmoothingLevel:
    """A region's noise at one width of smoothing (Triantafyllou, Hoge & Wald 2006)."""

    white: float = 0.0
    thermal: float = 0.0
    physiological: float = 0.0
    """The logarithms of the factors by which white, thermal and physiological noise have fallen."""
    typical: float = 1.0
    """The median voxel's tSNR over the region's mean."""
    spectrum: Colour = WHITE
    """The spectrum of the noise that is not thermal."""
    least_share: float = 0.0
    """A lower bound on the share of the variance that has this spectrum."""


def usual_smoothing(unsmoothed: SmoothingLevel) -> tuple[SmoothingLevel, ...]:
    """For a pilot that was not smoothed. In a real run, λ fell half as fast as white noise."""
    rest = unsmoothed.typical, unsmoothed.spectrum, unsmoothed.least_share
    return unsmoothed, SmoothingLevel(2.0, 2.0, 1.0, *rest)


@dataclass(frozen=True)
class RegionMean:
    """The noise of a region's mean time series."""

    snr0: float
    lam: float
    spectrum: Colour


@dataclass(frozen=True)
class Provenance:
    """Where a pilot's figures come from, and what they lack."""

    kind: Literal["pilot", "reference", "paper", "given"] = "given"
    name: str = ""
    """The run, or the paper."""
    seconds: float = 0.0
    n_people: int = 1
    whole: str = "brain"
    """What the region ``brain`` is called."""
    coverage: float = 1.0
    partly_covered: bool = False
    """The share of the region that lies in the slices, and whether that is clearly less than all."""
    t2star: Literal["measured", "given", "literature"] = "literature"
    split: Literal["fitted", "grey matter", "literature"] = "literature"
    """How λ was split into BOLD-like and non-BOLD noise."""
    averaging: Literal["measured", "saturation", "fixed"] = "fixed"
    effect: Literal["active voxels", "pilots", "paper", "given"] = "given"
    """Where ΔR2* comes from, if it is known."""
    lacks: Literal["tSNR", "thermal noise", "both"] | None = None
    smoothing_measured: bool = False
    short: bool = False
    """Whether slow noise had no time to show."""
    corrupted: bool = False
    given: tuple[str, ...] = ()
    """The parameters that the user gave in place of the measured ones."""
    fit_notes: tuple[str, ...] = ()
    """The notes of the fit across echo times, as its table has them."""


@dataclass(frozen=True, eq=False)
class PilotNoise:
    """The noise of one region at one acquisition: where every prediction starts.

    ``measure_pilot`` makes it from a run, and ``reference_head`` without one.
    """

    acquisition: Acquisition
    model: NoiseModel = UNKNOWN
    """Its noise holds what dropout took in the pilot. If ``voxels`` tell that, its T2* is free of it."""
    roi: str | None = None
    t1: float = T1["GM"]
    averaging: float = 0.0
    """λ goes with the voxel's volume to the power of minus this."""
    levels: tuple[SmoothingLevel, ...] = usual_smoothing(SmoothingLevel())
    """At least two widths of smoothing, of which the first is none."""
    slow_share: float = 0.0
    """The share of physiological variance that is too slow for the pilot to have shown it."""
    share_censored: float = 0.0
    """The share of the pilot's volumes. The planned scan is taken to lose as many."""
    region_mean: RegionMean | None = None
    drift: float = math.nan
    """The SD, over the signal, of all that the regression took: drift, motion and the task."""
    voxels: VoxelSample | None = None
    """Without them, dropout is unknown."""
    field_measured: bool = False
    """Whether the directions of the B0 gradients are this head's, and not a template's."""
    share_lost: float = 0.0
    """The share of the region's voxels that have no signal."""
    depth: float | None = None
    """From 0 at the surface to 1 in the middle of the brain. ``None`` for tissue all over it."""
    delta_r2star: float | None = None
    echo_times: tuple[float, ...] = ()
    """All that were measured, in this run or in others."""
    echo_train: tuple[float, ...] = ()
    """The pilot's echoes, if it read several after each pulse."""
    readout_time: float | None = None
    rhythms: tuple[BodyRhythm, ...] = ()
    """The pulse and the breath, where they are a share of the noise that matters."""
    source: Provenance = Provenance()
    alternatives: tuple[tuple["PilotNoise", "PilotNoise"], ...] = ()
    """For each figure that is uncertain, the pilot at the two ends of its 95% interval."""
