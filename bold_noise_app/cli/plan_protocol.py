"""The protocol in question, from the planner's flags and from the scan that ``--like`` names."""

import argparse
import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..models.published import USUAL_TE
from ..planning.encoding import Console, Encoding
from ..planning.pilot import Protocol

if TYPE_CHECKING:
    from ..derivatives.run import RunRecord


@dataclass(frozen=True)
class Like:
    """A scan that stands for the protocol in question."""

    protocol: Protocol
    encoding: Encoding
    sequence: str
    hardware: tuple[float | None, str | None, str | None]
    """The field, the coil and the scanner."""

    def cautions(self, pilot: "RunRecord") -> tuple[str, ...]:
        row = pilot.lead()
        own = (row["field_strength"], row["coil"], pilot.summary.scanner)
        pairs = zip(("field", "coil", "scanner"), self.hardware, own, strict=True)
        differ = [
            f"{name} ({new}, not {old})" for name, new, old in pairs if new and old and new != old
        ]
        text = f"That scan has another {' and '.join(differ)}. The plan is of its settings on the pilot's hardware."
        return (text,) * bool(differ)


def read_like(path: Path) -> Like:
    """A scan's settings and kind of echo, from its header and sidecar. No voxel is read."""
    from ..dataset.encoding import read_encoding
    from ..dataset.images import open_image
    from ..dataset.loose import run_of
    from ..dataset.protocol import read_grid, read_protocol

    if not re.search(r"\.nii(\.gz)?$", path.name, re.I):
        from ..intake.dicom import one_series

        if not path.exists():
            raise InputError(
                path, "there is no such file", "Give a NIfTI with its sidecar, or DICOM"
            )
        with tempfile.TemporaryDirectory() as folder:
            return read_like(one_series(path, Path(folder)))
    image, protocol = open_image(path), read_protocol(run_of([path]))
    if not protocol.metadata.fields:
        cure = "Put its JSON from dcm2niix beside it, or give the DICOM"
        raise InputError(path, "it has no sidecar, which tells how it was acquired", cure)
    tr = protocol.repetition_time or image.header_tr
    encoding = read_encoding(protocol.metadata, read_grid(image, protocol.metadata), tr or 1)
    te = min(protocol.echo_times[0], key=lambda te: abs((te or 0) - USUAL_TE))
    flip = max(protocol.flip_angles, key=lambda flip: flip or 0)
    hardware = protocol.field_strength, protocol.coil, protocol.scanner
    return Like(Protocol(te, encoding.voxel_mm, flip, tr), encoding, protocol.sequence, hardware)


def read_wanted(args: argparse.Namespace) -> tuple[Protocol, Console, Like | None]:
    """Flags override the scan."""
    voxel = args.voxel_mm and tuple(args.voxel_mm * 3)[:3]
    times = tuple(sorted(ms / 1000 for ms in args.te_ms or ()))
    wanted = Protocol(
        min(times, key=lambda te: abs(te - USUAL_TE), default=None),
        voxel,
        args.flip_deg,
        args.tr_s,
        fwhm_mm=args.smoothing_mm or 0.0,
        echo_times=times if times[1:] else (),
    )
    console = Console(
        fov_mm=args.fov_mm,
        matrix=args.matrix,
        bandwidth=args.bandwidth_hz,
        acceleration=args.acceleration,
        partial_fourier=args.partial_fourier,
        multiband=args.multiband,
        echo_spacing=args.echo_spacing_ms and args.echo_spacing_ms / 1000,
        readout_ratio=args.readout_ratio,
        g_factor=args.g_factor,
        channels=args.channels,
        tilt=args.slice_tilt_deg,
        phase_direction=args.phase_direction,
        zero_filled=args.fourier_filling and args.fourier_filling == "zeros",
    )
    if not args.like:
        return wanted, console, None
    like = read_like(args.like)
    reached = like.protocol.te or 0, like.protocol.tr or 0
    return (
        wanted.filled_from(like.protocol),
        replace(console, like=like.encoding, like_times=reached),
        like,
    )
