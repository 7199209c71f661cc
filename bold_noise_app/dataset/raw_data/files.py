"""The groups of an ISMRMRD file: their headers, their readouts, and the noise among them."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import ismrmrd
import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..text import require_content

NOISE, REVERSE, NAVIGATOR = "ACQ_IS_NOISE_MEASUREMENT", "ACQ_IS_REVERSE", "ACQ_IS_PHASECORR_DATA"
CALIBRATION, ALSO_IMAGING = "ACQ_IS_PARALLEL_CALIBRATION", "ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING"
_OF_NO_IMAGE = (
    NOISE, NAVIGATOR, "ACQ_IS_NAVIGATION_DATA", "ACQ_IS_HPFEEDBACK_DATA", "ACQ_IS_DUMMYSCAN_DATA",
    "ACQ_IS_RTFEEDBACK_DATA", "ACQ_IS_SURFACECOILCORRECTIONSCAN_DATA",
    "ACQ_IS_PHASE_STABILIZATION", "ACQ_IS_PHASE_STABILIZATION_REFERENCE",
)  # fmt: skip
BLOCK = 2048
"""How many readouts are held at once while their headers are read."""


@dataclass(frozen=True, eq=False)
class RawGroup:
    """One measurement. ``heads`` has the header of each of its readouts."""

    path: Path
    name: str
    header: Any
    heads: Array

    def flagged(self, *names: str) -> Array:
        bits = np.uint64(sum(1 << (getattr(ismrmrd, name) - 1) for name in names))
        return self.heads["flags"] & bits > 0

    @property
    def calibrating(self) -> Array:
        return self.flagged(CALIBRATION, ALSO_IMAGING) & ~self.flagged(*_OF_NO_IMAGE)

    @property
    def imaging(self) -> Array:
        apart = self.flagged(CALIBRATION) & ~self.flagged(ALSO_IMAGING)
        return ~apart & ~self.flagged(*_OF_NO_IMAGE)

    def records(self, numbers: Sequence[int] | Array) -> Array:
        """In the order given. Neighbours are read in one go."""
        wanted, order = np.unique(numbers, return_inverse=True)
        try:
            with h5py.File(self.path, "r") as file:
                table, first, last = file[self.name]["data"], wanted[0], wanted[-1]
                dense = last - first < 3 * wanted.size
                return (table[first : last + 1][wanted - first] if dense else table[wanted])[order]
        except OSError as error:
            raise _unreadable(self.path) from error

    def readouts(self, numbers: Sequence[int] | Array) -> Array:
        """Shaped (line, channel, sample), without the samples that are marked to be discarded."""
        samples = np.array([_samples(record) for record in self.records(numbers)])
        if not np.isfinite(samples).all():
            raise InputError(self.path, "some of its samples are not numbers", "Convert it again")
        return samples

    def commonest(self, chosen: Array) -> Array:
        """The numbers of those readouts that have the commonest length, channels and dwell time."""
        numbers = np.flatnonzero(chosen)
        forms = self.heads[["number_of_samples", "active_channels", "sample_time_us"]][
            numbers
        ].tolist()
        usual = max(Counter(forms).items(), key=lambda item: item[1])[0] if forms else None
        return numbers[np.array([form == usual for form in forms], bool)]


def _samples(record: Any) -> Array:
    head = record["head"]
    samples = record["data"].view(np.complex64).reshape(head["active_channels"], -1)
    return samples[:, head["discard_pre"] : samples.shape[1] - head["discard_post"]]


def _unreadable(path: Path) -> InputError:
    return InputError(
        path, "it is no ISMRMRD file, or is truncated", "Convert the raw data to ISMRMRD (HDF5)"
    )


def read_groups(path: Path) -> list[RawGroup]:
    """Every measurement in the file. One of noise may lack a header."""
    require_content(path)
    groups = []
    try:
        with h5py.File(path, "r") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for name, group in file.items():
                if isinstance(group, h5py.Group) and len(table := group.get("data", ())):
                    header = (
                        ismrmrd.xsd.CreateFromDocument(group["xml"][0]) if "xml" in group else None
                    )
                    heads = [
                        table[i : i + BLOCK]["head"].copy() for i in range(0, len(table), BLOCK)
                    ]
                    groups.append(RawGroup(path, name, header, np.concatenate(heads)))
    except (OSError, KeyError, ValueError, TypeError, IndexError, SyntaxError) as error:
        raise _unreadable(path) from error
    if not groups:
        raise _unreadable(path)
    return groups


def scan_of(groups: Sequence[RawGroup]) -> RawGroup | None:
    """The measurement with most lines of images."""
    scans = (group for group in groups if group.header and group.imaging.any())
    return max(scans, key=lambda group: group.imaging.sum(), default=None)


def noise_for(scan: RawGroup, groups: Sequence[RawGroup]) -> tuple[Array, float] | None:
    """The first noise of the scan's channels, as (line, channel, sample), and its dwell time."""
    channels = scan.heads["active_channels"][scan.commonest(scan.imaging)[0]]
    for group in groups:
        numbers = group.commonest(
            group.flagged(NOISE) & (group.heads["active_channels"] == channels)
        )
        if numbers.size:
            return group.readouts(numbers), float(group.heads["sample_time_us"][numbers[0]])
    if other := next((group for group in groups if group.flagged(NOISE).any()), None):
        cause = f"its noise measurement does not have the scan's {channels} channels"
        raise InputError(other.path, cause, "Give --noise a measurement with the scan's coil")
    return None
