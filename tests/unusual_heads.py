"""Faults of a chosen size in any real head. Places are in shares of the brain's bounding box."""

import json

import nibabel as nib
import numpy as np
from scipy import fft, ndimage

from bold_noise_app.anatomy import brain_mask


class Head:
    """The first volumes of a real run, in the orientation RAS."""

    def __init__(self, real_data, name, volumes=60):
        path = sorted((real_data / name).rglob("*_bold.nii.gz"))[0]
        image = nib.as_closest_canonical(nib.load(path).slicer[..., :volumes])
        self.data, self.affine = image.get_fdata(dtype=np.float32), image.affine.copy()
        self.sidecar = json.loads(path.with_name(path.name.replace(".nii.gz", ".json")).read_text())
        self.voxel_mm, self.rng = nib.affines.voxel_sizes(self.affine), np.random.default_rng(0)
        self.brain = brain_mask(self.data.mean(axis=3), self.voxel_mm)
        self.first, self.last = np.percentile(np.argwhere(self.brain), [0, 100], axis=0).astype(int)
        self.sigma = 0.9 * np.median(np.diff(self.data[self.brain]).std(axis=1)) / 2**0.5
        self.level = np.median(self.data[self.brain])

    def index(self, place):
        return self.first + np.multiply(place, self.last - self.first)

    def millimetres(self, place):
        return nib.affines.apply_affine(self.affine, self.index(place))

    def distance(self, place, radii_mm):
        offsets = np.moveaxis(np.indices(self.brain.shape), 0, -1) - self.index(place)
        return np.linalg.norm(offsets * self.voxel_mm / radii_mm, axis=-1)

    def replace(self, share, level=0):
        """Put a level in place of a share of the signal, and keep the thermal noise."""
        left = np.float32(1 - share)[..., None]
        noise = (
            self.sigma
            * np.sqrt(1 - left**2)
            * self.rng.standard_normal(self.data.shape, np.float32)
        )
        self.data = np.abs(left * self.data + (1 - left) * level + noise)

    def save(self, root):
        (folder := root / "sub-01/func").mkdir(parents=True)
        image = nib.Nifti1Image(np.float32(self.data), self.affine)
        image.header["pixdim"][4] = self.sidecar["RepetitionTime"]
        image.to_filename(folder / "sub-01_task-x_bold.nii")
        (folder / "sub-01_task-x_bold.json").write_text(json.dumps(self.sidecar))
        (root / "dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.10.0"}')
        return root


LESION = (0.22, 0.5, 0.62)


def stroke(head, size):
    cavity = (head.distance(LESION, size * np.array([21, 35, 26])) < 1) & head.brain
    level = 1.5 * np.median(head.data[cavity])
    head.replace(ndimage.gaussian_filter(np.float32(cavity), 0.6).clip(0, 1), level)


def shunt(head, size):
    """A valve's void under the skull."""
    head.replace(1 - np.exp(-(head.distance((0.85, 0.3, 0.7), 30 * size).clip(0.05) ** -8)))


def braces(head, size):
    head.replace(1 - np.exp(-(head.distance((0.5, 0.85, 0.0), 62 * size).clip(0.05) ** -8)))


def dead_element(head, size):
    head.replace(0.7 * size * np.exp(-(head.distance((0.95, 0.3, 0.55), 33) ** 2) / 2))


def variance_lines(head, size):
    for place in ((0.35, 0.3, 0), (0.65, 0.5, 0), (0.45, 0.65, 0)):
        x, y, _ = head.index(place).astype(int)
        column = head.data[x : x + 2, y : y + 2]
        column += 8**0.5 * size * head.sigma * head.rng.standard_normal(column.shape, np.float32)


def noisy_patch(head, size):
    patch = head.distance((0.7, 0.6, 0.6), 14) < 1
    head.data[patch] += (
        4 * size * head.sigma * head.rng.standard_normal(head.data[patch].shape, np.float32)
    )


def wraparound(head, size):
    lost = round(14 * size / head.voxel_mm[1])
    first, rows = head.first[1] + lost, head.last[1] - head.first[1] + 1 - 2 * lost
    folded, bright = (
        head.data[:, first : first + rows].copy(),
        head.data.mean(axis=3) > 0.1 * head.level,
    )
    for y in (*range(first), *range(first + rows, head.data.shape[1])):
        own = folded[:, (y - first) % rows]
        own[:] = np.hypot(own, head.data[:, y] * bright[:, y, :, None])
    head.data, head.affine[:3, 3] = folded, head.affine[:3, 3] + first * head.affine[:3, 1]
    head.sidecar |= {"AcquisitionMatrixPE": int(rows), "ReconMatrixPE": int(rows)}


def slide(head, size):
    """By whole voxels, within two volumes."""
    voxels = round(12 * size / head.voxel_mm[0])
    head.data[1:, ..., 35] = np.roll(head.data[1:, ..., 35], voxels // 2, 0)
    head.data[1:, ..., 36:] = np.roll(head.data[1:, ..., 36:], voxels, 0)


def leakage(head, size):
    _, rows, slices, _ = head.data.shape
    other = np.roll(head.data[..., 35:], (rows // 2, slices // 2), (1, 2))
    head.data[..., 35:] += 0.2 * size * (other - head.data[..., 35:])
    tr, shots = head.sidecar["RepetitionTime"], slices // 2
    times = [round(z % shots * tr / shots, 4) for z in range(slices)]
    head.sidecar |= {"MultibandAccelerationFactor": 2, "SliceTiming": times}


def spoilt_reference(head, size):
    mean, shift = head.data.mean(axis=3), head.data.shape[1] // 3
    copies = sum(np.roll(mean, way * shift, 1) for way in (-1, 1))
    spoilt = 0.85 * ndimage.gaussian_filter1d(mean, 1.2, 1) + 0.15 * size * copies
    head.data = np.abs(head.data + (spoilt - mean)[..., None])


def upside_down(head, size):
    head.data = head.data[:, :, ::-1]


def back_to_front(head, size):
    head.data = head.data[:, ::-1]


def crown_cut(head, size):
    slices = head.last[2] + 1 - round(26 * size / head.voxel_mm[2])
    head.data = head.data[:, :, :slices]
    head.sidecar.pop("SliceTiming", None)


def child(head, size):
    head.affine[:3] *= size
    head.sidecar.pop("SliceThickness", None)


def jitter(head, size):
    """Each volume shifts along the phase axis, as when the scanner's frequency jumps."""
    for t, mm in enumerate(head.rng.uniform(-0.7, 0.7, head.data.shape[3]) * size):
        lines = ndimage.fourier_shift(fft.fftn(head.data[..., t]), (0, mm / head.voxel_mm[1], 0))
        head.data[..., t] = np.abs(fft.ifftn(lines))
