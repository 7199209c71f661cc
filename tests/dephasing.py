"""A simulated head in a known field, dephased by summing spins. It shares nothing with the product's model."""

import json
from dataclasses import replace

import nibabel as nib
import numpy as np
from harness import RUN

from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.scan import Scan

HEAD = Scan(shape=(60, 72, 54), voxel_mm=(3, 3, 3), n_volumes=4, snr0=150)
BUMPS = [((0, 34, -32), 13, 300), ((48, -24, -38), 10, 220), ((-48, -24, -38), 10, 220)]
"""The centre and SD in millimetres, and the height in hertz."""


def field(points, bumps=BUMPS):
    return sum(
        hz * np.exp(-((points - at) ** 2).sum(axis=-1) / (2 * sd**2)) for at, sd, hz in bumps
    )


def positions(shape, affine):
    return np.moveaxis(np.indices(shape), 0, -1) @ affine[:3, :3].T + affine[:3, 3]


def spins(profile, side):
    """Their places across a slice, and their weights."""
    if profile == "gaussian":
        z = np.linspace(-1.3, 1.3, 27) * side
        weights = np.exp(-4 * np.log(2) * (z / side) ** 2)
        return np.outer(z, [0, 0, 1]), weights / weights.sum()
    steps = (np.arange(9) - 4) / 9 * side
    return np.outer(steps, [0, 0, 1]), np.full(9, 1 / 9)


def dephased(points, te, profile, side, bumps=BUMPS):
    """The complex signal of each voxel, over that in a uniform field."""
    pairs = zip(*spins(profile, side), strict=True)
    return sum(w * np.exp(2j * np.pi * te * field(points + at, bumps)) for at, w in pairs)


def write_dephased(root, source, profile="gaussian", bumps=BUMPS, scan=HEAD):
    """A dataset from which dropout can be told by ``source``, and the true map at each echo."""
    scan = replace(scan, echo_times=(0.014, 0.03, 0.046)) if source == "echoes" else scan
    scanner = write_run(root, RUN, scan, ".nii")
    points, truths = positions(scan.shape, scanner.affine), []
    coil = 0.6 + 0.8 * (((points - [0, -18, 0]) / 90) ** 2).sum(axis=-1)
    rng = np.random.default_rng(0)
    for path, te in zip(sorted(root.rglob("*_bold.nii")), scan.echo_times, strict=True):
        kept = dephased(points, te, profile, scan.voxel_mm[2], bumps)
        noise = rng.normal(size=(*scan.shape, scan.n_volumes, 2)) @ [1, 1j] * scanner.sigma0.mean()
        series = (scanner.signal(te, 90) * coil * kept)[..., None] + noise
        nib.save(nib.Nifti1Image(np.float32(np.abs(series)), scanner.affine), path)
        if source == "phase":
            phase = nib.Nifti1Image(np.float32(np.angle(series)), scanner.affine)
            nib.save(phase, path.with_name(f"{RUN}_part-phase_bold.nii"))
        truths.append(np.abs(kept))
    if source == "field map":
        write_fieldmap(root, field(points, bumps), scanner)
    return truths


def write_fieldmap(root, hz, scanner):
    (fmap := root / "sub-01/fmap").mkdir()
    for suffix, values in {
        "fieldmap": hz,
        "magnitude": 100 * scanner.fractions.sum(axis=0),
    }.items():
        nib.save(nib.Nifti1Image(np.float32(values), scanner.affine), fmap / f"sub-01_{suffix}.nii")
    linked = {"Units": "Hz", "IntendedFor": f"func/{RUN}_bold.nii"}
    (fmap / "sub-01_fieldmap.json").write_text(json.dumps(linked))
