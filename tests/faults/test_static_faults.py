"""Faults that last the whole run: unusual places, aliasing, and patches that flicker."""

import runpy

import numpy as np
import pytest
from harness import Output

from bold_noise_app.cli.main import main
from bold_noise_app.comparison.odd_runs import odd_runs
from bold_noise_app.derivatives.findings import MATERIAL
from bold_noise_app.derivatives.participant import read_runs
from bold_noise_app.faults.aliasing import STRONG, strongest_copies, within_copies
from bold_noise_app.faults.flicker import flickering_patches
from bold_noise_app.faults.unusual import Anatomy, folded_over, in_noise, in_signal
from bold_noise_app.report.words import one_line

SHAPE, VOXEL_MM = (56, 56, 24), np.full(3, 4.0)
X, Y, Z = np.indices(SHAPE) - (np.array(SHAPE)[:, None, None, None] - 1) / 2
BRAIN = (X / 17) ** 2 + (Y / 21) ** 2 + (Z / 14) ** 2 < 1
BRIGHT_RIM = 0.7 + 1.3 * (np.hypot(X, Y) / 28) ** 2
HEAD = 1000.0 * BRAIN + 10


def blob(x, y, width):
    return np.exp(-((X - x) ** 2 + (Y - y) ** 2 + Z**2) / (2 * width**2))


def places(mean):
    index = np.argwhere(BRAIN)
    mirror, position = (
        index * [-1, 1, 1] + [SHAPE[0] - 1, 0, 0],
        4 * np.c_[X[BRAIN], Y[BRAIN], Z[BRAIN]],
    )
    anatomy = Anatomy(BRAIN, BRAIN, np.zeros((3, *SHAPE)), position, mirror, VOXEL_MM)
    return in_signal(mean, None, anatomy)


@pytest.mark.parametrize("x", [-14, 14])
def test_a_weak_side_is_placed_and_fades_out(x):
    found = places(HEAD * BRIGHT_RIM * (1 - 0.7 * blob(x, 5, 8)))
    assert (found.sign, found.is_gradual, found.ratio < 0.6) == ("dark", True, True)
    assert np.argwhere(found.voxels).mean(axis=0)[:2] - 27.5 == pytest.approx([0.75 * x, 4], abs=3)


@pytest.mark.parametrize(("factor", "sign"), [(1.6, "bright"), (0.5, "dark")])
def test_of_two_sides_that_differ_the_unusual_one_is_named(factor, sign):
    found = places(HEAD * np.where(blob(-9, 0, 6) > 0.6, factor, 1))
    assert (found.sign, found.is_gradual) == (sign, False)
    assert np.argwhere(found.voxels).mean(axis=0)[0] - 27.5 == pytest.approx(-9, abs=1)


def test_a_void_on_the_midline_shows_against_the_template():
    assert places(HEAD * (blob(0, 8, 5) < 0.6) + 1).sign == "void"


@pytest.mark.parametrize("voxels", [0, 2, 3])
def test_a_head_off_the_middle_of_the_coil_is_not_unusual(voxels):
    assert not places(HEAD * np.roll(BRIGHT_RIM, voxels, 0) * (1 + Y / 60))


def test_a_noisy_line_along_any_axis():
    variance = np.random.default_rng(0).chisquare(60, SHAPE)
    assert not list(in_noise(variance, BRAIN, BRAIN, VOXEL_MM))
    variance[:, 30, 12] *= 4
    (found,) = in_noise(variance, BRAIN, BRAIN, VOXEL_MM)
    assert found.ratio == pytest.approx(2, rel=0.1)
    assert {*map(tuple, np.argwhere(found.voxels)[:, 1:])} == {(30, 12)}


def test_only_a_head_at_both_ends_folds_over():
    assert not folded_over(BRAIN[:, 12:], VOXEL_MM, (0, 1))
    assert len(folded_over(BRAIN[:, 12:-12], VOXEL_MM, (0, 1))) == 2


def aliased(size, axis, fold):
    return HEAD + size * sum(np.roll(HEAD, way * SHAPE[axis] // fold, axis) for way in (-1, 1))


@pytest.mark.parametrize(("axis", "fold"), [(0, 3), (1, 2), (1, 3), (1, 4)])
def test_copies_are_found_along_either_axis(axis, fold):
    copies = strongest_copies(aliased(0.15, axis, fold), BRAIN, VOXEL_MM)
    assert copies.strength > STRONG
    assert copies.axis == axis


def test_a_usual_ghost_is_no_aliasing():
    image = (HEAD + 0.04 * np.roll(HEAD, 28, 1)) * BRIGHT_RIM
    assert strongest_copies(image, BRAIN, VOXEL_MM).strength < STRONG


def test_the_brain_is_found_within_a_mask_that_took_in_copies():
    image = aliased(0.3, 1, 3)
    assert (within_copies(image, image > 200, VOXEL_MM) ^ BRAIN).sum() < 0.15 * BRAIN.sum()
    assert within_copies(HEAD, BRAIN, VOXEL_MM) is None


BURSTS = np.arange(60) % 7 == 3
RIPPLE = 120 * np.cos(1.3 * Y)


def patches(pattern, course):
    noise = np.random.default_rng(0).standard_normal((*SHAPE, 60), np.float32)
    series = HEAD[..., None] + 10 * noise + pattern[..., None] * course
    moments = series.mean(axis=3), series.var(axis=3), np.full(SHAPE, 10.0)
    return flickering_patches(series, *moments, BRAIN, VOXEL_MM)


def test_a_flickering_patch_is_placed_and_timed():
    (patch,) = patches(RIPPLE * blob(6, -4, 2), BURSTS)
    assert patch.bursts.tolist() == np.flatnonzero(BURSTS).tolist()
    assert np.argwhere(patch.voxels).mean(axis=0)[:2] - 27.5 == pytest.approx([6, -4], abs=1)


def test_activation_and_bursts_of_the_whole_brain_are_no_flicker():
    assert not patches(120 * blob(6, -4, 2), BURSTS)
    assert not patches(RIPPLE * blob(6, -4, 2), np.sin(np.arange(60) / 3))
    assert not patches(RIPPLE * (0.3 + blob(6, -4, 2)), BURSTS)


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("case", "kind"),
    [("dead_element", "coil"), ("spoilt_reference", "aliasing"), ("eyes", "flicker")],
)
def test_in_a_real_run(case, kind, real_data, require, tmp_path):
    script = real_data.parent / "faults" / "field.py"
    require(script.exists(), "faults/field.py beside the real scans")
    runpy.run_path(str(script))[case](tmp_path / "in", np.random.default_rng(0))
    for path in (tmp_path / "in").rglob("*_run-[125]_*"):
        path.unlink()
    assert main([str(tmp_path / "in"), str(tmp_path / "out"), "--nprocs", "1"]) == 0
    *healthy, run = read_runs(tmp_path / "out", "01")
    assert [finding.kind for finding in run.summary.findings] == [kind]
    assert not any(other.summary.findings for other in healthy)
    assert run.corrupted == (kind != "flicker")
    if kind == "aliasing":
        assert (run.lead()["tsnr"], run.lead()["limited_by"]) == (None, "artefact")
        assert "too short" not in one_line(run)
    if kind == "coil":
        assert run.summary.findings[0].tsnr_loss > MATERIAL
        assert "The protocol is good" not in Output(tmp_path / "out").text()


@pytest.mark.accuracy
def test_an_element_on_the_midline_shows_against_the_other_runs(real_data, require, tmp_path):
    script = real_data.parent / "faults" / "field.py"
    require(script.exists(), "faults/field.py beside the real scans")
    field = runpy.run_path(str(script))
    data, affine, sidecar = field["load"]()
    left = 1 - 0.6 * field["blob"](data.shape, (0.5, 0.2, 0.5), (11, 11, 9))[..., None]
    first, second, third = np.split(data[..., :90], 3, axis=3)
    noise = np.random.default_rng(0).normal(0, field["SIGMA0"], third.shape) * np.sqrt(1 - left**2)
    for number, part in enumerate([first, second, np.abs(third * left + noise)], 1):
        field["save"](tmp_path / "in", part, affine, sidecar, f"_run-{number}")
    assert main([str(tmp_path / "in"), str(tmp_path / "out"), "--nprocs", "1"]) == 0
    (odd,) = odd_runs(read_runs(tmp_path / "out", "01"))
    assert (odd.run.entities["run"], next(iter(odd.ratios))) == ("3", "visual")
    assert "run-3 is unlike the other runs" in Output(tmp_path / "out").text()
