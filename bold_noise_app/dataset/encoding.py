"""A run's acquisition, from its sidecar and its grid."""

import math
import re

from ..acquisition import MOST_SHOTS, Acquisition
from ..models.published import USUAL_TE
from .grid import Grid
from .protocol import ASSUMED_TR, Protocol, phase_axis
from .readout_files import epi_duration, partial_fourier
from .reconstruction import zero_filling
from .sidecars import Metadata

LEAST_SILENCE = 1.0
"""Seconds. A shorter pause at the end of a TR is slack, and no sparse design. A choice."""
_THINNEST, _GAPLESS = 0.1, 0.995
"""Of the slices' spacing. A thinner slice is implausible, and a thicker one is rounding. Rules of thumb."""
_ROUNDED = 1.01
"""Allows for a sidecar's rounding. An interval longer than this many TRs is in milliseconds."""
COIL_SIZES = (4, 8, 12, 15, 16, 20, 21, 24, 32, 44, 48, 64, 96, 128)
"""The channels of head coils that are sold. Another number in a coil's name is a model's."""
RESTORING_MAKERS = r"ge\b|general electric|philips"
"""Their partial Fourier is taken to be homodyne, and that of others to be filled with zeros."""


def _thickness(metadata: Metadata, spacing: float) -> float:
    """That of a 3D scan may be the whole slab's."""
    stated = metadata.hint("SliceThickness") or spacing
    return stated if _THINNEST * spacing < stated < _GAPLESS * spacing else spacing


def _across_slices(metadata: Metadata) -> float:
    """The acceleration, under its name in BIDS or in older releases of dcm2niix."""
    keys = ("ParallelReductionFactorOutOfPlane", "ParallelReductionOutOfPlane")
    return next(filter(None, map(metadata.hint, keys)), 1.0)


def _excitations(metadata: Metadata, n_slices: int, tr: float) -> float:
    kind, interval = (
        metadata.text("MRAcquisitionType").upper(),
        metadata.hint("RepetitionTimeExcitation"),
    )
    if interval:
        count = tr / (interval / 1000 if interval > _ROUNDED * tr else interval)
        return count if count > 1.5 and (kind != "2D" or count <= MOST_SHOTS) else 1.0
    return max(1.0, n_slices / _across_slices(metadata)) if kind == "3D" else 1.0


def _multiband(metadata: Metadata, n_slices: int) -> int:
    """If it is not stated, the slices that share a time tell it."""
    if stated := metadata.hint("MultibandAccelerationFactor"):
        return max(1, round(stated))
    times = metadata.get("SliceTiming")
    moments = len(set(map(str, times))) if isinstance(times, list) and len(times) == n_slices else 0
    if moments > 1:
        return max(1, round(n_slices / moments))
    flat = metadata.text("MRAcquisitionType").upper() != "3D"
    return max(1, round(_across_slices(metadata))) if flat else 1


def _acceleration(metadata: Metadata, whole_time: float | None, matrix: float) -> float:
    """If it is not stated: the least factor at which the lines fit into the readout's time."""
    if stated := metadata.hint("ParallelReductionFactorInPlane"):
        return max(1.0, stated)
    bandwidth = metadata.hint("PixelBandwidth")
    if not (bandwidth and whole_time):
        return 1.0
    return float(min(8, max(1, math.ceil(0.9 * matrix / bandwidth / whole_time))))


def _phase_direction(metadata: Metadata, grid: Grid) -> int:
    stated = metadata.text("PhaseEncodingDirection")
    if stated[:1] not in ("i", "j", "k") or phase_axis(metadata, grid) is None:
        return 0
    reversed_axis = grid.file_axes["ijk".index(stated[0])] < 0
    return -1 if stated.endswith("-") != reversed_axis else 1


def _channels(metadata: Metadata) -> int | None:
    """As the coil's name has them: Head_32, HeadNeck_64, 8HRBRAIN, 1Tx32Rx_Head, SENSE-Head-8."""
    name = metadata.text("ReceiveCoilName") or metadata.text("CoilString")
    if re.fullmatch(r"head[\s_]?matrix", name, re.I):
        return 12  # Siemens' coil for the Trio, whose name has no number.
    name = re.sub(r"\d+(\.\d)?\s*T(x|esla)?(?![a-z])|\d+\s*Tx", " ", name, flags=re.I)
    counts = [int(digits) for digits in re.findall(r"(?<![\d.])\d{1,3}(?![\d.])", name)]
    return next((count for count in counts if count in COIL_SIZES), None)


def _silence(metadata: Metadata, tr: float) -> float:
    """The end of each TR in which no slice is read."""
    lasting = metadata.hint("FrameAcquisitionDuration") or metadata.hint("AcquisitionDuration")
    times = metadata.get("SliceTiming")
    if isinstance(times, list) and all(isinstance(time, int | float) for time in times):
        moments = sorted(set(times))
        if moments[1:] and not (lasting and lasting <= tr):
            lasting = moments[-1] + (moments[-1] - moments[0]) / (len(moments) - 1)
    silence = metadata.hint("DelayTime") or tr - (lasting or tr)
    return silence if LEAST_SILENCE <= silence < tr else 0.0


def read_acquisition(protocol: Protocol, grid: Grid, tr: float) -> Acquisition:
    """With the echoes of the first volume, and the largest flip angle."""
    metadata = protocol.metadata
    axis = 0 if phase_axis(metadata, grid) == 0 else 1
    filling, (x, y, spacing) = zero_filling(metadata, grid), grid.voxel_mm.tolist()
    thickness = _thickness(metadata, spacing)
    matrix = (metadata.hint("ReconMatrixPE") or grid.shape[axis]) / filling[axis]
    whole_time = epi_duration(metadata, grid.shape[axis])
    acceleration, (part, part_assumed) = (
        _acceleration(metadata, whole_time, matrix),
        partial_fourier(metadata),
    )
    echo_times = tuple(te for te in protocol.echo_times[0] if te and te < 1)
    flip = max(flip or 0 for flip in protocol.flip_angles)
    untold = {"echo_times": not echo_times, "tr": bool(metadata.get(ASSUMED_TR))}
    untold |= {
        "partial_fourier": part_assumed,
        "acceleration": not metadata.hint("ParallelReductionFactorInPlane"),
        "multiband": not (
            metadata.hint("MultibandAccelerationFactor")
            or metadata.get("SliceTiming")
            or _across_slices(metadata) > 1
        ),
    }
    return Acquisition(
        voxel_mm=tuple(round(side, 4) for side in (x * filling[0], y * filling[1], thickness)),
        matrix=max(matrix, 1),
        n_slices=grid.shape[2],
        echo_times=echo_times or (USUAL_TE,),
        tr=tr,
        flip=flip if 0 < flip <= 180 else None,
        spin_echo=protocol.sequence == "spin echo",
        silence=_silence(metadata, tr),
        assumed=frozenset(name for name, holds in untold.items() if holds),
        gap=round(spacing / thickness - 1, 4),
        phase_axis=axis,
        bandwidth=metadata.hint("PixelBandwidth"),
        echo_spacing=whole_time and whole_time * acceleration / matrix,
        acceleration=acceleration,
        partial_fourier=part,
        multiband=_multiband(metadata, grid.shape[2]),
        excitations=_excitations(metadata, grid.shape[2], tr),
        phase_direction=_phase_direction(metadata, grid),
        file_axes=grid.file_axes,
        channels=_channels(metadata),
        zero_filled=not re.match(RESTORING_MAKERS, metadata.text("Manufacturer"), re.I),
        axial=bool(abs(grid.affine[:3, 2]).argmax() == 2),
    )
