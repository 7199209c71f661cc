"""How much signal dropout leaves each voxel, from the best source at hand."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...dataset.encoding import read_acquisition
from ...dataset.fieldmaps import FieldMap, read_fieldmap, read_run_phase
from ...dropout.signal import Epi, dephased_part, signal_kept
from ...errors import CannotTell, InputError
from ...models.published import USUAL_TE
from ...products.acquired import AcquiredRun
from ...products.measured import Dropout, Head, Regions
from ...products.series import StoredSeries
from .fields import (
    DIMMED,
    LEAST_DIMMED,
    Field,
    matching,
    measured_field,
    slice_profile,
    usual_field,
)
from .images import echo_trains, kept_in_images

LEAST_MAPPED = 0.7
"""A fraction of the brain, that a field map must have signal in. A choice: it may be a little smaller than the run."""
FALSE_HOLE, MOST_FALSE = 0.5, 0.05
"""A field map is refused if it takes so much more signal than the image lost, in this share of the brain.

One real map of the same session does so in 0.3%."""
LEAST_FOUND = 0.4
"""A fraction of the voxels in the image's signal voids, that a field map must dim. That real map dims over 0.75."""
PHASE_HOLDS = 0.6
"""In a darker voxel, the run's own phase turns by nearly half a cycle to the next, and tells no gradient."""


@dataclass(frozen=True, eq=False)
class _Evidence:
    """What a run shows without a measured field, in the voxels of ``where``."""

    where: Array
    epis: list[Epi]
    """Of each condition."""
    lead: int
    axes: list[int]
    seen: list[Array] | None
    """The signal kept in each condition's image, if the template could be placed."""
    prior: Field | None


def _gather(
    acquired: AcquiredRun, head: Head, echoes: list[StoredSeries], regions: Regions
) -> _Evidence:
    protocol, grid, placement = acquired.protocol, acquired.grid, regions.placement
    scan = read_acquisition(protocol, grid, acquired.tr)
    where, seen, prior = regions.support, None, None
    if placement:
        where = where | (placement.expected & head.usable)
        seen = [kept[where] for kept in kept_in_images(acquired, echoes, placement, head.usable)]
        prior = usual_field(placement, where, grid, protocol.field_strength or 3.0)
    return _Evidence(
        where,
        [scan.epi(c.echo_time or USUAL_TE) for c in acquired.conditions],
        acquired.conditions.index(acquired.lead),
        scan.read_phase_slice,
        seen,
        prior,
    )


def _on_grid(values: Array, where: Array) -> Array:
    volume = np.full((*where.shape, *values.shape[1:]), np.nan, np.float32)
    volume[where] = values
    return volume


def _as_maps(source: str, kept: list[Array], field: Field, where: Array) -> Dropout:
    maps = [_on_grid(own, where) for own in kept]
    return Dropout(source, maps, _on_grid(field.gradient, where), _on_grid(field.offset, where))


def _field_of_holes(evidence: _Evidence, seen: Array, like: Field) -> Field:
    """The signal voids tell the size of the gradient, and ``like`` its direction."""
    epi = evidence.epis[evidence.lead]
    if epi.spin_echo:
        return like
    return replace(
        like,
        gradient=matching(
            like.gradient, dephased_part(np.nan_to_num(seen, nan=1), epi), epi, evidence.axes
        ),
    )


def _require_same_holes(predicted: Array, seen: Array) -> None:
    """A field map of another session, or in another unit, must not pass for this head's."""
    if np.mean(seen - predicted > FALSE_HOLE) > MOST_FALSE:
        raise CannotTell("it puts signal voids where the images have none")
    voids = seen < FALSE_HOLE
    if voids.sum() > LEAST_DIMMED and np.mean(predicted[voids] < DIMMED) < LEAST_FOUND:
        raise CannotTell("it does not account for the signal voids in the images")


def _from_field(evidence: _Evidence, field: Field, source: str) -> Dropout:
    """Raises :class:`CannotTell` if the field is not this head's. The image fills in where it has no signal."""
    if field.known.mean() < LEAST_MAPPED:
        raise CannotTell(f"it has signal in only {field.known.mean():.0%} of the brain")
    if evidence.prior and np.sum((field.gradient * evidence.prior.gradient)[field.known]) < 0:
        field = field.reversed()  # Vendors differ in the sign of the phase.

    def predicted(gradient: Array) -> list[Array]:
        return [signal_kept(gradient[:, evidence.axes], epi) for epi in evidence.epis]

    if evidence.seen is None:
        kept = [np.where(field.known, own, np.nan) for own in predicted(field.gradient)]
        return _as_maps(source, kept, field, evidence.where)
    seen, epi = evidence.seen[evidence.lead], evidence.epis[evidence.lead]
    width = slice_profile(field.gradient[field.known][:, evidence.axes], seen[field.known], epi)
    field = replace(field, gradient=field.gradient * [1, 1, width])
    kept = predicted(field.gradient)
    _require_same_holes(kept[evidence.lead][field.known], seen[field.known])
    holds = field.known & ~((seen < PHASE_HOLDS) & (source == "phase"))
    gradient = np.where(
        holds[:, None], field.gradient, _field_of_holes(evidence, seen, field).gradient
    )
    kept = [np.where(holds, k, own) for k, own in zip(kept, evidence.seen, strict=True)]
    return _as_maps(source, kept, replace(field, gradient=gradient), evidence.where)


def _from_images(acquired: AcquiredRun, evidence: _Evidence) -> Dropout:
    if not (evidence.seen and evidence.prior):
        return Dropout()
    several = any(len({c.echo_time for c in train}) > 1 for train in echo_trains(acquired))
    field = _field_of_holes(evidence, evidence.seen[evidence.lead], evidence.prior)
    return _as_maps("echoes" if several else "image", evidence.seen, field, evidence.where)


def _field_readers(acquired: AcquiredRun) -> dict[str, Callable[[], FieldMap | None]]:
    """By their source, the best first. A run whose TE is unknown can use neither."""
    protocol, run = acquired.protocol, acquired.run
    times = [echo_time[0] if len(echo_time) == 1 else None for echo_time in protocol.echo_times]
    readers = {
        "field map": lambda: read_fieldmap(run, protocol.metadata),
        "phase": lambda: read_run_phase(run, acquired.grid, times, acquired.n_dummies),
    }
    return readers if acquired.lead.echo_time else {}


def measure_dropout(
    acquired: AcquiredRun, head: Head, realigned: list[StoredSeries], regions: Regions
) -> Dropout:
    """From a field map, else the run's phase, else its echoes, else its image."""
    evidence = _gather(acquired, head, realigned, regions)
    notes: list[str] = []
    warnings: list[str] = []
    for source, read in _field_readers(acquired).items():
        try:
            if fieldmap := read():
                field = measured_field(fieldmap, evidence.where, acquired.grid)
                found = _from_field(evidence, field, source)
                return replace(found, files=list(fieldmap.files), notes=notes, warnings=warnings)
        except CannotTell as reason:
            said = warnings if source == "field map" else notes
            said.append(f"The {source} is left out, because {str(reason).rstrip('.')}.")
        except InputError as error:
            warnings.append(f"{error} The {source} is left out.")
    return replace(_from_images(acquired, evidence), notes=notes, warnings=warnings)
