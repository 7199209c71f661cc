from dataclasses import replace

import numpy as np
import pytest
from harness import RUN, analyse, read_tsv, real_series, simulate_and_analyse
from hypothesis import given
from hypothesis import strategies as st
from nibabel import Nifti1Image, save
from scipy import ndimage
from scipy.spatial.transform import Rotation

from bold_noise_app.motion.estimation import (
    estimate_motion,
    framewise_displacement,
    to_parameters,
    to_pose,
)
from bold_noise_app.motion.resample import realign_volume
from bold_noise_app.simulate.scan import Scan
from bold_noise_app.simulate.scanner import Scanner
from bold_noise_app.smoothing import blur

poses = st.tuples(*[st.floats(-3, 3)] * 3, *[st.floats(-0.06, 0.06)] * 3).map(np.array).map(to_pose)
VOXEL = np.array([3.0, 2.5, 4.0])


@given(poses)
def test_realignment_keeps_the_variance_of_noise(pose):
    noise = np.random.default_rng(0).standard_normal((40, 42, 30), dtype=np.float32)
    assert realign_volume(noise, pose, VOXEL)[5:-5, 5:-5, 5:-5].std() == pytest.approx(1, abs=0.02)


@given(poses)
def test_realignment_undoes_a_pose(pose):
    points = (np.moveaxis(np.indices((40, 42, 30)), 0, -1) - [19.5, 20.5, 14.5]) * VOXEL

    def blob(at):
        return np.exp(-((at - [20, -15, 18]) ** 2).sum(axis=-1) / 128)

    moved = blob((points - pose[:3, 3]) @ pose[:3, :3])
    assert np.abs(realign_volume(moved, pose, VOXEL) - blob(points)).max() < 0.003


@pytest.mark.accuracy
@pytest.mark.parametrize("name", ["siemens-plain", "philips-task"])
def test_known_moves_of_a_real_volume(real_data, tmp_path, name, within):
    series, affine = real_series(real_data, name)
    volume, rng = series[..., 20], np.random.default_rng(1)
    moves = rng.uniform(-3, 3, (10, 6)) * (np.arange(10) % 2)[:, None]
    middle = affine[:3] @ [*(np.array(volume.shape) - 1) / 2, 1]
    frames = []
    for move in moves:
        world = np.eye(4)
        world[:3, :3] = Rotation.from_euler("xyz", move[3:], degrees=True).as_matrix()
        world[:3, 3] = middle + move[:3] - world[:3, :3] @ middle
        back = np.linalg.inv(world @ affine) @ affine
        frame = ndimage.affine_transform(volume, back, order=3, mode="nearest")
        frames.append(np.abs(frame + rng.normal(0, volume.max() / 150, volume.shape)))
    (func := tmp_path / "bids/sub-01/func").mkdir(parents=True)
    save(Nifti1Image(np.stack(frames, -1).astype("f4"), affine), func / f"{RUN}_bold.nii")
    out = analyse(tmp_path / "bids", tmp_path / "out", "--dummy-scans", 0)
    found = read_tsv(out.one("*timeseries.tsv"))
    within(
        "worst mm", np.abs(found.filter(regex="^trans_.$").values - moves[:, :3]).max(), 0, abs=0.1
    )
    turns = np.degrees(found.filter(regex="^rot_.$").values)
    within("worst degrees", np.abs(turns - moves[:, 3:]).max(), 0, abs=0.1)


@pytest.mark.parametrize("slices", [1, 4, 30])
def test_alternating_contrast_is_not_motion(slices):
    scan = Scan(
        shape=(44, 52, slices), n_volumes=16, echo_times=(0.02, 0.08), alternate_echoes=True,
        flip_angles=(20, 90), snr0=300,
    )  # fmt: skip
    scanner = Scanner(scan)
    found = estimate_motion(scanner.series()[0], np.full(3, 4.0), scanner.inside, np.arange(16) % 4)
    by_condition = to_parameters(found).reshape(4, 4, 6).mean(axis=0)
    assert np.abs(by_condition * [1, 1, 1, 50, 50, 50]).max() < 0.05


@pytest.mark.parametrize("slices", [1, 3])
def test_a_slab_is_followed_in_plane(slices):
    scanner = Scanner(Scan(shape=(48, 56, slices), n_volumes=21, motion_mm=2))
    found = to_parameters(estimate_motion(scanner.series()[0], np.full(3, 4.0), scanner.inside))
    assert ((found - scanner.motion) * [1, 1, 1, 50, 50, 50]).std(axis=0).max() < 0.1


@pytest.mark.accuracy
def test_motion_neither_invents_nor_costs_tsnr(tmp_path, within):
    scan = replace(Scan(), shape=(54, 66, 26), voxel_mm=(3, 3, 3), snr0=60, motion_mm=1.5)
    truth, out = simulate_and_analyse(tmp_path, scan)
    labels = out.image("desc-rois_dseg")
    for index, roi in enumerate(["GM", "WM"], 1):
        within(roi, out.row(roi).tsnr, truth.tsnr(0.03, 90)[labels == index].mean(), rel=0.05)
    assert out.row("GM").share_motion > 0


@pytest.mark.parametrize("shape", [(44, 52, 42), (44, 52, 8)])
@pytest.mark.parametrize("snr0", [40, 200])
def test_a_ball_does_not_seem_to_spin(shape, snr0):
    scanner = Scanner(Scan(shape=shape, n_volumes=20, phantom=True, snr0=snr0))
    poses = estimate_motion(scanner.series()[0], np.full(3, 4.0), scanner.inside)
    assert np.nanmean(framewise_displacement(to_parameters(poses))) < 0.5


@given(st.tuples(*[st.integers(1, 12)] * 3), st.tuples(*[st.floats(0, 4)] * 3))
def test_blur_is_scipys(shape, sigma):
    volume = np.random.default_rng(0).normal(size=shape)
    sigma = np.round(sigma, 1)
    assert blur(volume, sigma) == pytest.approx(
        ndimage.gaussian_filter(volume, sigma, mode="nearest"), abs=1e-5
    )


def test_physiology_in_a_slab_is_no_motion_but_one_jerk_is():
    scanner = Scanner(Scan(shape=(44, 52, 8), n_volumes=100))
    series, voxel = scanner.series()[0], np.full(3, 4.0)
    still = to_parameters(estimate_motion(series, voxel, scanner.inside))
    assert np.nanmean(framewise_displacement(still)) < 0.12
    series[..., 40] = ndimage.rotate(series[..., 40], 1, (1, 2), reshape=False, mode="nearest")
    turn = to_parameters(estimate_motion(series, voxel, scanner.inside))[40, 3]
    assert abs(np.degrees(turn)) == pytest.approx(1, abs=0.25)
