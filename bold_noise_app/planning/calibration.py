"""Each constant of the planner that was chosen or fitted: its value, its range, and what it was set on."""

from dataclasses import dataclass, field, fields
from typing import Any


def _between(value: float, low: float, high: float, shared: bool = False) -> Any:
    """A constant with its 95% range. One that is not ``shared`` acts on a change of protocol alone."""
    return field(default=value, metadata={"range": (low, high), "shared": shared})


@dataclass(frozen=True)
class Calibration:
    """The constants of :func:`predict`. The intervals try each at the ends of its range."""

    in_plane_cost: float = _between(0.03, 0.01, 0.07)
    in_plane_power: float = 2.2
    """ln g at an in-plane acceleration R of 2, and its power of R − 1: g is 1.03, 1.15 and 1.4 at
    2, 3 and 4. These are round figures for a coil of 32 channels (Wiggins et al. 2006)."""
    regularised: float = _between(0, 0, 0.55)
    """The power of R that a regularised reconstruction gives back. The plan counts on none, but in
    Smith et al. and across sites, an R of 2 cost a tenth to a quarter less than the textbook's."""

    multiband_cost: float = _between(0.0057, 0.002, 0.0095)
    multiband_power: float = 1.95
    channel_power: float = 0.69
    """ln g of multiband M over a whole brain is the cost times (M·R − 1) to the first power, and
    fewer channels raise it by the second. Fitted to Smith et al., Risk et al. and ``two-protocols``."""
    slab_power: float = 0.8
    """A thinner slab, whose simultaneous slices lie closer, raises ln g by this power. Set on a phantom."""
    g_at_surface: float = 0.72
    g_in_middle: float = 1.6
    """ln g there, over its mean in the brain. Fitted with the multiband cost."""
    regional_cost: float = _between(1, 0.65, 1.6)
    """A factor of a named region's ln g, since its aliases depend on more than its depth."""

    sampling_power: float = _between(0.5, 0.43, 0.57)
    """SNR0 goes with the sampling time to this power. Ramp sampling and filters bend the square root."""
    t1_factor: float = _between(1, 1 / 1.15, 1.15)
    """Of the literature's T1. A choice that spans published values at 3 T."""
    averaging_offset: float = _between(0, -0.08, 0.08)
    """Added to the power by which λ falls with the voxel's volume. Set on real runs averaged 2 × 2."""
    aliased_share: float = _between(0.85, 0.5, 1.0)
    """The share of the flat part of physiological noise that a shorter TR averages away. Set on a
    GLM of real runs from which volumes were left out."""
    cortex_mm: float = _between(3, 2, 8)
    """The width of an activation that nobody stated: about the thickness of cortex. A choice."""

    slice_gradient: float = _between(1, 0.75, 1.3)
    plane_gradient: float = _between(1, 0.75, 1.25)
    """Factors of the B0 gradient across and within the slice: a sum of spins, and a real field map, fit so well."""
    template_gradient: float = _between(1, -0.3, 1.5)
    """The second, without a field map: the template correlates by only 0.3 to 0.45 with a real one."""

    run_noise: float = _between(1, 1 / 1.22, 1.22, shared=True)
    run_physiology: float = _between(1, 1 / 1.17, 1.17, shared=True)
    """Factors of all noise, and of physiological noise, in the same person's next run. Set on the
    runs of ``one-slice``, and on halves of long runs."""


CALIBRATION = Calibration()

RANGES: dict[str, tuple[float, float]] = {
    own.name: own.metadata["range"] for own in fields(Calibration) if own.metadata
}
SHARED = {own.name for own in fields(Calibration) if own.metadata.get("shared")}

WHOLE_BRAIN_MM, USUAL_CHANNELS = 130.0, 32
"""The slab and the coil for which the costs of acceleration are stated."""
MOST_G, BEYOND_THE_COIL = 6.0, 1.6
"""The brain's mean g-factor: the most that either kind of acceleration is given, and that beyond
which slices leak into each other."""
BRAIN_RADII_MM, DEPTH_POWER = (68.0, 86.0, 66.0), 1.5
"""From the surface to the middle, ln g follows one less the squared radius, to this power."""
ALONG_THE_CORTEX = 3.0
"""An activation reaches so many times its width along the cortex. A choice: about a centimetre."""
USUAL_DELTA_R2STAR = 1 / 3
"""In 1/s, the effect that is planned for if none is known: 1% at a TE of 30 ms."""
T2STAR_RANGE, SPLIT_RANGE = 1.3, 3.0
"""Factors, at 95%, of a T2* and of a ratio of BOLD-like to other noise that come from the literature."""
SITE_NOISE, SITE_THERMAL = (1 / 1.3, 1.6), (1 / 1.5, 1.5)
"""Factors, at 95%, of all noise and of thermal noise at an unknown site. Set on MRIQC's tSNR in 28
published protocols, of which more are far worse than far better."""
