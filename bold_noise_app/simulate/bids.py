"""Simulated runs, written as a BIDS dataset."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from ..arrays import Array
from .scan import Scan
from .scanner import READOUT_S, Scanner


def write_run(root: Path, name: str, scan: Scan, extension: str = ".nii.gz") -> Scanner:
    """Add the run ``name``, such as ``sub-01_task-rest``, to a dataset and return its truth."""
    folders = [part for part in name.split("_") if part.startswith(("sub-", "ses-"))]
    func = root.joinpath(*folders, "func")
    func.mkdir(parents=True, exist_ok=True)
    description = {"Name": "Simulated by bold-noise", "BIDSVersion": "1.10.0", "DatasetType": "raw"}
    _write_json(root / "dataset_description.json", description)
    scanner = Scanner(scan)
    n_files = len(scan.condition(0)[0])
    stems = [name + (f"_echo-{i + 1}" if n_files > 1 else "") for i in range(n_files)]
    part = "part-mag_" if scan.phase_images else ""
    contents = {f"{part}bold": scanner.volumes()}
    if scan.norf_volumes:
        contents[f"{part}noRF"] = scanner.noise_volumes(scan.norf_volumes)
    for suffix, volumes in contents.items():
        _write_echoes([func / f"{stem}_{suffix}{extension}" for stem in stems], volumes, scanner)
        for echo, stem in enumerate(stems):
            _write_json(func / f"{stem}_{suffix}.json", _sidecar(name, scan, echo))
    if scan.phase_images:
        phases = zip(*scanner.phase_volumes(), strict=True)
        for echo, (stem, series) in enumerate(zip(stems, phases, strict=True)):
            _save(func / f"{stem}_part-phase_bold{extension}", np.stack(series, -1), 1, scanner)
            sidecar = _sidecar(name, scan, echo) | {"Units": "rad"}
            _write_json(func / f"{stem}_part-phase_bold.json", sidecar)
    if scan.blocks:
        rows = "".join(f"{onset}\t{duration}\tstimulus\n" for onset, duration in scan.blocks)
        (func / f"{name}_events.tsv").write_text("onset\tduration\ttrial_type\n" + rows)
    if physio := scan.body:
        traces = np.column_stack([physio.pulse, physio.belt])
        np.savetxt(func / f"{name}_physio.tsv.gz", traces, fmt="%.5g", delimiter="\t")
        timing = {"SamplingFrequency": physio.rate, "StartTime": physio.start_time}
        _write_json(func / f"{name}_physio.json", timing | {"Columns": ["cardiac", "respiratory"]})
    return scanner


def write_labels(path: Path, scanner: Scanner) -> Path:
    """The voxels that are mostly one tissue, as a label image for ``--rois``."""
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(scanner.labels.astype(np.uint8), scanner.affine), path)
    table = path.with_name(path.name.split(".")[0] + ".tsv")
    table.write_text("index\tname\n1\tGM\n2\tWM\n3\tCSF\n")
    return path


def _write_echoes(paths: list[Path], volumes: Iterable[list[Array]], scanner: Scanner) -> None:
    signed = any(fault.kind == "wrapped" for fault in scanner.scan.faults)
    unit, kind = (1, np.int16) if signed else (scanner.scan.gain / 10, np.uint16)
    scaled = [[np.rint(echo.T / unit).astype(kind) for echo in v] for v in volumes]
    for path, echo in zip(paths, zip(*scaled, strict=True), strict=True):
        _save(path, np.array(echo).T, unit, scanner)


def _save(path: Path, series: Array, unit: float, scanner: Scanner) -> None:
    image = nib.Nifti1Image(series, scanner.affine)
    image.header.set_slope_inter(unit, 0)
    image.header.set_zooms((*scanner.scan.voxel_mm, scanner.scan.tr))
    image.header.set_xyzt_units("mm", "sec")
    nib.save(image, path)


def _sidecar(name: str, scan: Scan, echo: int) -> dict[str, Any]:
    cycle = len(scan.flip_angles) * len(scan.echo_times)
    alternating = [scan.condition(t)[0][0] for t in range(cycle)]
    flips = list(scan.flip_angles)
    encoding: dict[str, Any] = {}
    if scan.multiband > 1:
        encoding["MultibandAccelerationFactor"] = scan.multiband
    if scan.body and scan.body.breath_shift_mm:
        encoding |= {"PhaseEncodingDirection": "j", "TotalReadoutTime": READOUT_S}
    return encoding | {
        "TaskName": name.split("task-")[1].split("_", maxsplit=1)[0],
        "RepetitionTime": scan.tr,
        "EchoTime": alternating if scan.alternate_echoes else scan.echo_times[echo],
        "FlipAngle": flips if len(flips) > 1 else flips[0],
        "SliceTiming": scan.slice_times,
        "MagneticFieldStrength": scan.field_strength,
        "ReceiveCoilName": f"{scan.channels}-channel",
        "PulseSequenceType": "Spin Echo EPI" if scan.spin_echo else "Gradient Echo EPI",
    }


def _write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n")
