"""What a sidecar tells of the coil, and of what the scanner did to its images."""

import re
from dataclasses import dataclass

from .grid import Grid
from .protocol import phase_axis
from .sidecars import Metadata

LEAST_FILLING = 1.06
"""Matrices that differ by less were only rounded, as Philips' are."""

_ONE_CHANNEL = (
    r"(?<!\d)1[\s_-]?ch|single[\s_-]?ch|birdcage|quad|^cp[\s_-]?head|txrx[\s_-]?head|^body$"
)
_MOST_FILLING = 8
"""A larger factor of zero filling is taken for an error in the sidecar. A rule of thumb."""


def image_flags(metadata: Metadata) -> set[str]:
    """Siemens' XA software keeps in ``ImageTypeText`` what older ones had in ``ImageType``."""
    keys = ("ImageType", "ImageTypeText")
    return {flag for key in keys for flag in re.split(r"[\s\\_,]+", metadata.text(key).upper())}


def zero_filling(metadata: Metadata, grid: Grid) -> tuple[float, float]:
    """The image's matrix over the acquired one, along each axis in plane."""
    axis = 0 if phase_axis(metadata, grid) == 0 else 1
    shown, acquired = metadata.hint("ReconMatrixPE"), metadata.hint("AcquisitionMatrixPE")
    along_phase = along_read = (shown or grid.shape[axis]) / acquired if acquired else 1.0
    if columns := metadata.hint("BaseResolution") or metadata.hint("FrequencyEncodingSteps"):
        along_read = grid.shape[1 - axis] / columns
    else:
        along_read *= min(1.0, (metadata.hint("PercentSampling") or 100) / 100)
    phase, read = (
        f if LEAST_FILLING < f <= _MOST_FILLING else 1.0 for f in (along_phase, along_read)
    )
    return (phase, read) if axis == 0 else (read, phase)


@dataclass(frozen=True)
class Reconstruction:
    """What the scanner did that shows in the noise."""

    interpolated: bool = False
    """In plane: by zero-filling, a filter, or a correction of distortion."""
    volumetric: bool = False
    """Slices share noise: they were encoded, or corrected for distortion, in 3D."""
    realigned: bool = False
    even_noise: bool = False
    """One channel and no normalisation, so that the air has the object's noise."""

    @classmethod
    def of(cls, metadata: Metadata, grid: Grid) -> "Reconstruction":
        flags = image_flags(metadata)
        coil = metadata.text("ReceiveCoilName") or metadata.text("CoilString")
        factors = ("ParallelReductionFactorInPlane", "MultibandAccelerationFactor")
        accelerated = any((metadata.hint(key) or 1) > 1 for key in factors)
        normalised = flags & {"NORM", "CLEAR", "PURE", "SCIC"}
        return cls(
            bool(flags & {"DIS2D", "DIS3D", "FIL"}) or max(zero_filling(metadata, grid)) > 1,
            "DIS3D" in flags or metadata.text("MRAcquisitionType").upper() == "3D",
            "MOCO" in flags,
            bool(re.search(_ONE_CHANNEL, coil.lower())) and not (accelerated or normalised),
        )
