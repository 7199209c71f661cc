"""What an ISMRMRD header tells: the image's grid, where each sample lies, and the protocol."""

from typing import Any

import numpy as np

from ...arrays import Array
from .files import REVERSE, RawGroup

_RAS = np.diag([-1.0, -1.0, 1.0])
SHORTEST_VOLUME_S = 0.3
"""A shorter TR of a scan that is no EPI is the time from one line to the next."""
_LEAST_DETERMINANT = 0.5
"""Midway between that of orthonormal directions and that of ones that were never filled in."""
_ROUNDED = 1.02
"""Sampling may outlast its gradient by this factor, for a header's rounding. A rule of thumb."""


def parameters(holder: Any) -> dict[str, float]:
    """The named numbers of a part of the header, by their lower-case names."""
    listed = (*holder.userParameterLong, *holder.userParameterDouble) if holder else ()
    return {entry.name.lower(): float(entry.value) for entry in listed}


def image_shape(encoding: Any) -> tuple[int, int]:
    """Without oversampling, and without zero-filling."""
    encoded, recon = encoding.encodedSpace, encoding.reconSpace

    def kept(axis: str) -> int:
        n, full, wanted = (
            getattr(part, axis)
            for part in (encoded.matrixSize, encoded.fieldOfView_mm, recon.fieldOfView_mm)
        )
        return int(
            min(
                n,
                round(n * wanted / full) if 0 < wanted < full else getattr(recon.matrixSize, axis),
            )
        )

    return kept("x"), kept("y")


def _trapezoid(timing: dict[str, float], head: Any) -> Array | None:
    """k of each sample under the gradient's lobe, from the middle of its area, in any unit."""
    up, flat = timing.get("rampuptime", 0), timing.get("flattoptime", 0)
    down, n = timing.get("rampdowntime", up), int(head["number_of_samples"])
    dwell, whole = timing.get("dwelltime") or float(head["sample_time_us"]), up + flat + down
    if not (up and dwell) or n * dwell > _ROUNDED * whole:
        return None
    delay = timing.get("acqdelaytime") or (whole - n * dwell) / 2
    time = np.minimum(delay + (np.arange(n) + 0.5) * dwell, whole)
    falling = (time - up - flat).clip(0)
    area = np.minimum(time, up) ** 2 / (2 * up) + (time - up).clip(0) - falling**2 / (2 * down or 1)
    return area - (up / 2 + flat + down / 2) / 2


def tells_its_ramps(group: RawGroup, number: int) -> bool:
    head = group.heads[number]
    timing = parameters(group.header.encoding[head["encoding_space_ref"]].trajectoryDescription)
    return "rampuptime" in timing or bool(head["trajectory_dimensions"])


def sample_positions(group: RawGroup, numbers: Array) -> tuple[Array, Array]:
    """k of the samples of a forward and of a reversed readout, in cycles across the image."""
    forward = next((n for n in numbers[:8] if not group.flagged(REVERSE)[n]), numbers[0])
    head, encodings = group.heads[forward], group.header.encoding
    encoding = encodings[min(head["encoding_space_ref"], len(encodings) - 1)]
    n, width = int(head["number_of_samples"]), image_shape(encoding)[0]
    kept = slice(int(head["discard_pre"]), n - int(head["discard_post"]))
    epi = encoding.trajectory.value != "cartesian" or group.flagged(REVERSE)[numbers].any()

    def scaled(k: Array) -> Array:
        k = k[kept]
        return k * width / (np.ptp(k) + (abs(k[1] - k[0]) + abs(k[-1] - k[-2])) / 2)

    if epi and (ramped := _trapezoid(parameters(encoding.trajectoryDescription), head)) is not None:
        return scaled(ramped), -scaled(ramped)
    if epi and head["trajectory_dimensions"]:
        given = group.records([forward])[0]["traj"].reshape(n, -1)[:, 0]
        if np.ptp(given):
            return scaled(given), scaled(given)[::-1]
    n_kept, whole = kept.stop - kept.start, encoding.encodedSpace.matrixSize.x
    centre = (
        int(head["center_sample"]) - kept.start
        if n_kept < whole and head["center_sample"]
        else n_kept // 2
    )
    k = (np.arange(n_kept) - centre) * width / max(whole, n_kept)
    return k, k[::-1]


def slice_places(heads: Array) -> Array:
    """For one readout of each slice: how far along the slices' normal it lies. Zeros if unknown."""
    normal = heads["slice_dir"][0] if heads["slice_dir"][0].any() else np.array([0, 0, 1])
    return heads["position"] @ normal


def affine_of(heads: Array, shape: tuple[int, int], voxel_mm: tuple[float, float, float]) -> Array:
    """From one readout of each slice, in their order. ISMRMRD's axes run left, back and up."""
    affine, steps = np.diag([*voxel_mm, 1.0]), np.diff(slice_places(heads))
    if steps.size and steps.min() > 0:
        affine[2, 2] = np.median(steps)
    axes = np.transpose([heads[name][0] for name in ("read_dir", "phase_dir", "slice_dir")])
    if abs(np.linalg.det(axes)) > _LEAST_DETERMINANT:
        affine[:3, :3] = _RAS @ axes @ affine[:3, :3]
        affine[:3, 3] = _RAS @ heads["position"][0] - affine[:3, :2] @ np.floor_divide(shape, 2)
    return affine


def sidecar_of(group: RawGroup, n_lines: int, echo: int) -> dict[str, Any]:
    """The fields that a converter would write. Nothing about the participant is among them."""
    header, epi = group.header, bool(group.flagged(REVERSE).any())
    sequence, system = header.sequenceParameters, header.acquisitionSystemInformation
    fields: dict[str, Any] = {"SliceEncodingDirection": "k", "PhaseEncodingDirection": "j"}
    if sequence:
        tr = sequence.TR[0] / 1000 if sequence.TR else 0
        by_line = not epi and 0 < tr < SHORTEST_VOLUME_S
        fields |= {
            "RepetitionTime": tr * n_lines if by_line else tr,
            "EchoTime": sequence.TE[echo] / 1000 if echo < len(sequence.TE) else None,
            "FlipAngle": sequence.flipAngle_deg and sequence.flipAngle_deg[0],
            "PulseSequenceType": sequence.sequence_type,
        }
    if system:
        fields |= {
            "MagneticFieldStrength": system.systemFieldStrength_T,
            "Manufacturer": system.systemVendor,
            "ManufacturersModelName": system.systemModel,
        }
    head = group.heads[group.commonest(group.imaging)[0]]
    if head["sample_time_us"]:
        fields["PixelBandwidth"] = (
            1e6 / float(head["sample_time_us"]) / int(head["number_of_samples"])
        )
    return {key: value for key, value in fields.items() if value}
