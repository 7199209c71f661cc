"""MP-PCA's σ0 in a head that is never still: with a wider interval, or withheld."""

from dataclasses import replace

import numpy as np

from ...products.acquired import AcquiredRun
from ...products.inspected import Inspection
from ...products.measured import Head, Thermal
from ...thermal.restless import MOST_ERROR, RESTLESS_MM


def usual_displacement(acquired: AcquiredRun, head: Head, inspection: Inspection) -> float:
    """The median over the volumes in which thermal noise is measured, or 0 if motion is unknown.

    It is scaled to an adult's head.
    """
    if inspection.of_a_phantom:  # Its image shifts as a whole, which MP-PCA takes for signal.
        return 0.0
    if inspection.poses is not None:
        head = replace(head, poses=inspection.poses)
    if not (columns := head.motion_columns(acquired.grid)):
        return 0.0
    own = columns["framewise_displacement"][inspection.thermal_volumes(acquired.groups.size)]
    return float(np.median(own)) / head.scale if (own := own[np.isfinite(own)]).size else 0.0


def with_motion_error(thermal: Thermal, error: float, displacement_mm: float, name: str) -> Thermal:
    """A noise scan and raw data do not depend on the head, and are left as they are."""
    thermal = replace(thermal, restless=displacement_mm > RESTLESS_MM)
    if not error:
        return thermal
    told = thermal.source(0) == "mppca"
    cause = "the head is never still, and such motion reads as thermal noise"
    if error <= MOST_ERROR:
        note = f"σ0 may be too high, so its interval is widened: {cause}."
        return replace(thermal, motion_error=error, notes=thermal.notes + [note] * told)
    maps = [{source: own[source] for source in own if source != "mppca"} for own in thermal.maps]
    warning = f"{name}: σ0 from MP-PCA, and all that rests on it, is withheld: {cause}. Add a noise scan, or use a stiller run."
    return replace(thermal, maps=maps, warnings=thermal.warnings + [warning] * told)
