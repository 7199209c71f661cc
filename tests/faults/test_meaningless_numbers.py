"""Where a fault makes a number meaningless, it is measured around the fault, or withheld."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from harness import RUN, TINY, analyse, edit_image, edit_json, measure, read_tsv
from scipy import fft, ndimage

from bold_noise_app.dataset.reconstruction import denoising_network
from bold_noise_app.dataset.sidecars import Metadata
from bold_noise_app.simulate.bids import write_run

NETWORKS = [
    {"DeepLearning": True},
    {"DeepLearningDetails": "0.75\\High"},
    {"ImageType": ["ORIGINAL", "PRIMARY", "M", "DRG", "NORM"]},
    {"ImageTypeText": "ORIGINAL\\PRIMARY\\M\\DRB\\DRS"},
    {"SeriesDescription": "fMRI AIR Recon DL"},
    {"ProtocolName": "rest_SmartSpeed_AI"},
    {"ParallelAcquisitionTechnique": "SmartSpeed"},
]
PLAIN = [
    {},
    {"DeepLearning": False, "ProtocolName": "DeepResolve_pilot"},
    {"DeepLearning": "false"},
    {"DeepLearningDetails": "0\\Off"},
    {"SeriesDescription": "rest_DeepResolve_off"},
    {"SeriesDescription": "rest no DeepResolve"},
    {"SeriesDescription": "faces DRS pairs_dlpfc", "ParallelAcquisitionTechnique": "CSENSE"},
]


@pytest.mark.parametrize("fields", NETWORKS + PLAIN, ids=str)
def test_a_sidecar_tells_of_a_network(fields):
    metadata = Metadata({key.lower(): (value, Path()) for key, value in fields.items()})
    assert bool(denoising_network(metadata)) == (fields in NETWORKS)


def test_a_denoised_run_gets_no_thermal_noise(tmp_path):
    write_run(tmp_path, RUN, TINY, ".nii")
    edit_json(next(tmp_path.rglob("*_bold.json")), DeepLearning=True)
    (row,), run = measure(tmp_path, tissues=False)
    assert run.thermal.processed
    assert "denoising network" in run.thermal.warnings[0]
    assert "tsnr" in row
    assert not {"sigma0", "snr0", "lambda", "limited_by"} & row.keys()


def clipped(data, percent):
    mean = data.mean(axis=3)
    head = ndimage.binary_erosion(ndimage.binary_fill_holes(mean > 0.35 * np.percentile(mean, 98)))
    return (data * 4095 / np.percentile(data[head], 100 - percent)).round().clip(0, 4095)


def test_a_run_that_mostly_clips_gets_no_figures(tmp_path):
    write_run(tmp_path, RUN, TINY, ".nii")
    edit_image(next(tmp_path.rglob("*_bold.nii")), lambda data: clipped(data, 85))
    (row,), _ = measure(tmp_path, tissues=False)
    assert not {"tsnr", "sigma0", "snr0", "lambda", "limited_by"} & row.keys()


@pytest.fixture
def changed(real_data, tmp_path):
    """A dataset of the last 60 volumes of a real run, changed by a function of them and their times."""

    def write(source, name, change):
        path = sorted((real_data / source).glob("sub-*/func/*_bold.nii*"))[0]
        sidecar = json.loads(path.with_name(path.name.split(".")[0] + ".json").read_text())
        image, folder = nib.load(path), tmp_path / name / "sub-01" / "func"
        folder.mkdir(parents=True)
        data = change(image.get_fdata(dtype="f4")[..., -60:], image.header.get_zooms()[:3], sidecar)
        nib.Nifti1Image(np.float32(data), image.affine).to_filename(folder / f"{RUN}_bold.nii")
        (folder / f"{RUN}_bold.json").write_text(json.dumps(sidecar))
        (tmp_path / name / "dataset_description.json").write_text('{"Name": "Changed"}')
        return tmp_path / name

    return write


@pytest.mark.accuracy
@pytest.mark.parametrize("source", ["siemens-plain", "two-jerks", "philips-task"])
def test_clipping_leaves_the_healthy_tsnr(changed, source):
    (healthy,), _ = measure(changed(source, "healthy", lambda data, *_: data), tissues=False)
    for percent in (4, 8, 16):
        bids = changed(source, f"clipped{percent}", lambda data, *_, p=percent: clipped(data, p))
        (row,), _ = measure(bids, tissues=False)
        assert row["tsnr_clean"] == pytest.approx(healthy["tsnr_clean"], rel=0.1)
        assert row["tsnr_clean"] < row["snr0"]


@pytest.mark.accuracy
def test_no_table_of_a_clipped_run_has_a_tsnr_above_snr0(changed, tmp_path):
    bids = changed("siemens-plain", "clipped", lambda data, *_: clipped(data, 16))
    out = analyse(bids, tmp_path / "out")
    assert set(out.findings().kind) <= {"clipped", "breathing", "motion"}
    tables = map(read_tsv, out.root.rglob("func/*.tsv"))
    tables = [table for table in tables if {"tsnr", "snr0"} <= set(table)]
    assert len(tables) >= 3
    assert not any((table.tsnr > table.snr0).any() for table in tables)


def never_still(data, voxel_mm, sidecar, mm, lasting):
    """Each slice at its own place, ``mm`` away in RMS, by Fourier shifts that keep the noise.

    A move lasts about ``lasting`` volumes.
    """
    nx, ny, nz, n = data.shape
    path = np.random.default_rng(0).standard_normal((n * nz, 3))
    path = ndimage.gaussian_filter1d(path, nz * lasting, axis=0)
    path *= mm / np.sqrt(3) / path.std(axis=0) / voxel_mm
    rank = np.argsort(np.argsort(sidecar["SliceTiming"], kind="stable"))
    kx, ky, kz = fft.fftfreq(nx)[:, None, None], fft.rfftfreq(ny)[:, None], fft.fftfreq(2 * nz)
    moved = np.empty_like(data)
    for t in range(n):
        x, y, z = path[t * nz + rank].T
        weights = fft.fft(np.exp(2j * np.pi * (np.arange(nz) - z)[:, None] * kz)).real / (2 * nz)
        volume = data[..., t] @ (weights[:, :nz] + weights[:, : nz - 1 : -1]).T  # Mirrored.
        shifted = fft.rfft2(volume, axes=(0, 1)) * np.exp(-2j * np.pi * (kx * x + ky * y))
        moved[..., t] = np.abs(fft.irfft2(shifted, (nx, ny), axes=(0, 1)))
    return moved


@pytest.mark.accuracy
@pytest.mark.parametrize("source", ["siemens-plain", "two-jerks"])
def test_the_interval_of_a_restless_head_holds_the_still_noise(changed, source):
    (still,), run = measure(changed(source, "still", lambda data, *_: data), tissues=False)
    assert not run.thermal.motion_error
    for move in ((0.5, 0.2), (1, 0.2), (2, 0.2), (1, 1.5)):
        bids = changed(source, f"moved{move}", lambda *own, move=move: never_still(*own, *move))
        (row,), run = measure(bids, tissues=False)
        assert not run.thermal.processed
        if "sigma0" in row:
            assert abs(row["sigma0"] - still["sigma0"]) < 1.96 * row["sigma0_se"]
        else:
            assert "never still" in run.thermal.warnings[0]
