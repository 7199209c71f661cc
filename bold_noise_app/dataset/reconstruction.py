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

_DEEP_RESOLVE = {"DRB": "Boost", "DRG": "Gain", "DRS": "Sharp"}
"""Siemens' flags, as dcm2niix's dcm_qa_cs_dl lists them."""
_NETWORK_NAMES = (
    r"(?<![a-z])(air[\s_-]?(recon[\s_-]?)?dl|recon[\s_-]?dl|deep[\s_-]?resolve|aice"
    r"|smart[\s_-]?speed[\s_-]?(ai|precise)|cs[\s_-]?(sense[\s_-]?)?ai|adaptive[\s_-]?cs[\s_-]?net)"
    r"(?![a-z])(?![\s_:=-]*(off|no|none|false)(?![a-z]))"
)
_TECHNIQUE_KEYS = (
    "ImageType", "ImageTypeText", "ScanOptions", "ParallelAcquisitionTechnique",
    "ReconstructionMethod", "PulseSequenceDetails",
)  # fmt: skip
_TITLE_KEYS = ("SeriesDescription", "ProtocolName")
"""Philips' network has no field of its own in a sidecar, so only a title may tell of it."""
_SWITCHED_OFF = r"(?i)(false|no|none|off|n/a|0(\.0*)?)?([\s\\]+(off|none))?"


def image_flags(metadata: Metadata) -> set[str]:
    """Siemens' XA software keeps in ``ImageTypeText`` what older ones had in ``ImageType``."""
    keys = ("ImageType", "ImageTypeText")
    return {flag for key in keys for flag in re.split(r"[\s\\_,]+", metadata.text(key).upper())}


def is_normalised(metadata: Metadata) -> bool:
    """Whether the images were divided by the coil's profile. Philips' SENSE always does that."""
    sense = "SENSE" in metadata.text("ParallelAcquisitionTechnique").upper()
    philips = "PHILIPS" in metadata.text("Manufacturer").upper()
    return bool(image_flags(metadata) & {"NORM", "CLEAR", "PURE", "SCIC"}) or (philips and sense)


def denoising_network(metadata: Metadata) -> str | None:
    """What in the sidecar tells that a network reconstructed the images, if anything does."""
    if flags := sorted(image_flags(metadata) & _DEEP_RESOLVE.keys()):
        return f"Deep Resolve {' and '.join(_DEEP_RESOLVE[flag] for flag in flags)}"
    for key in ("DeepLearning", "DeepLearningDetails", "DeepLearningFactor"):
        if not re.fullmatch(_SWITCHED_OFF, metadata.text(key)):
            return key
        if metadata.get(key) is not None and metadata.text(key).lower() != "n/a":
            return None  # It is said to be off, whatever a title says.
    for key in (*_TECHNIQUE_KEYS, *_TITLE_KEYS):
        names = _NETWORK_NAMES + ("" if key in _TITLE_KEYS else r"|smart[\s_-]?speed")
        text = re.sub(r"(?<![a-z])(no|without)[\s_-]+[a-z]+", " ", metadata.text(key).lower())
        if found := re.search(names, text):
            return f"{found[0].upper()} in {key}"
    return None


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
    network: str | None = None
    """What tells of a denoising network."""

    @classmethod
    def of(cls, metadata: Metadata, grid: Grid) -> "Reconstruction":
        flags = image_flags(metadata)
        coil = metadata.text("ReceiveCoilName") or metadata.text("CoilString")
        factors = ("ParallelReductionFactorInPlane", "MultibandAccelerationFactor")
        accelerated = any((metadata.hint(key) or 1) > 1 for key in factors)
        normalised = is_normalised(metadata)
        return cls(
            bool(flags & {"DIS2D", "DIS3D", "FIL"}) or max(zero_filling(metadata, grid)) > 1,
            "DIS3D" in flags or metadata.text("MRAcquisitionType").upper() == "3D",
            "MOCO" in flags,
            bool(re.search(_ONE_CHANNEL, coil.lower())) and not (accelerated or normalised),
            denoising_network(metadata),
        )
