"""Every form of an image gives the numbers of the clean one."""

import shutil
from dataclasses import replace
from itertools import permutations, product

import nibabel as nib
import numpy as np
import pytest
from harness import RUN, TINY, analyse, edit_image, edit_json, measure
from scipy import ndimage
from scipy.spatial.transform import Rotation

from bold_noise_app.dataset.grid import Grid
from bold_noise_app.errors import InputError
from bold_noise_app.simulate.bids import write_run

SCAN = replace(TINY, shape=(34, 38, 10), voxel_mm=(6, 6, 5), motion_mm=0.5)
NUMBERS = ("n_voxels", "n_volumes", "signal", "tsnr", "sigma0", "lambda", "voxel_z")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    root = tmp_path_factory.mktemp("clean")
    truth = write_run(root, RUN, SCAN, ".nii")
    return root, measure(root)[0][0], truth


@pytest.fixture
def path(clean, tmp_path):
    shutil.copytree(clean[0], tmp_path / "bids")
    return next(tmp_path.rglob("*_bold.nii"))


def resave(path, make, name=None):
    image = nib.load(path, mmap=False)
    new = make(image.get_fdata(dtype=np.float32), image.affine)
    path.unlink()
    nib.save(new, path.with_name(name or path.name))


def big_endian(data, affine):
    return nib.Nifti1Image(data, affine, nib.Nifti1Header(endianness=">"))


def scaled(data, affine):
    return nib.Nifti1Image(data, affine, dtype=np.int16)


def qform_only(data, affine):
    image = nib.Nifti1Image(data, None)
    image.set_qform(affine, 1)
    return image


def oblique(data, affine):
    turn = Rotation.from_euler("xyz", [25, -10, 15], degrees=True).as_matrix()
    return nib.Nifti1Image(data, nib.affines.from_matvec(turn) @ affine)


def in_metres(data, affine):
    image = nib.Nifti1Image(data, np.diag([1e-3] * 3 + [1]) @ affine)
    image.header.set_xyzt_units("meter")
    return image


def turned(*order):
    return lambda data, affine: nib.Nifti1Image(data, affine).as_reoriented(np.array(order))


def zipped(path):
    resave(path, nib.Nifti1Image, path.name + ".gz")


def annexed(path):
    store = path.parents[2] / ".git" / "annex" / "objects" / "MD5E-s1--0.nii"
    store.parent.mkdir(parents=True)
    path.rename(store)
    path.symlink_to("../../.git/annex/objects/" + store.name)


def with_phase(path):
    shutil.copy(path, phase := path.with_name(path.name.replace("_bold", "_part-phase_bold")))
    edit_image(phase, lambda data: np.sin(data))
    path.rename(path.with_name(path.name.replace("_bold", "_part-mag_bold")))


def littered(path):
    for name in (f"._{RUN}_bold.json", f"._{RUN}_bold.nii", ".DS_Store", "Thumbs.db"):
        for folder in path.parents[:3]:
            (folder / name).write_bytes(b"\x00\x05\x16\x07\xff")


FORMS = {
    "nifti2": nib.Nifti2Image,
    "big-endian": big_endian,
    "scaled": scaled,
    "float64": lambda data, affine: nib.Nifti1Image(data.astype(float), affine),
    "complex": lambda data, affine: nib.Nifti1Image(data * np.complex64(0.6 + 0.8j), affine),
    "qform": qform_only,
    "oblique": oblique,
    "metres": in_metres,
    "flipped": turned((0, -1), (1, -1), (2, -1)),
    "slices first": turned((1, 1), (2, -1), (0, 1)),
    "fifth axis": lambda data, affine: nib.Nifti1Image(data[..., None], affine),
}


@pytest.mark.accuracy
@pytest.mark.parametrize("form", [*FORMS, zipped, annexed, with_phase, littered])
def test_the_form_changes_no_number(clean, path, form):
    resave(path, FORMS[form]) if form in FORMS else form(path)
    (row,), _ = measure(path.parents[2])
    assert [row[n] for n in NUMBERS] == pytest.approx([clean[1][n] for n in NUMBERS], rel=1e-3)


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_blank_background_gives_no_estimate_and_changes_little(clean, path, value):
    air = ~ndimage.binary_dilation(clean[2].inside, iterations=2)
    edit_image(path, lambda data: np.where(air[..., None], value, data))
    (row,), _ = measure(path.parents[2])
    assert "sigma0_background" in clean[1].keys() - row.keys()
    for name in NUMBERS:  # Motion is estimated from fewer voxels, and λ triples any change in tSNR.
        assert row[name] == pytest.approx(clean[1][name], rel=0.045 if name == "lambda" else 0.015)


def test_stray_nans_cost_only_their_voxels(clean, path):
    def holed(data):
        data[15, 20, 5, 7], data[12, 14, 4], data[20, 20, 3, 9] = np.nan, np.nan, np.inf
        return data

    edit_image(path, holed)
    (row,), _ = measure(path.parents[2])
    assert row["n_voxels"] == pytest.approx(clean[1]["n_voxels"] - 3, abs=2)
    assert row["tsnr"] == pytest.approx(clean[1]["tsnr"], rel=0.005)


def test_maps_lie_on_the_runs_own_grid(path, tmp_path):
    resave(path, FORMS["slices first"])
    out = analyse(path.parents[2], tmp_path / "out", "--motion", "none")
    source = nib.load(path)
    assert np.allclose(nib.load(out.one("*stat-mean*.gz")).affine, source.affine)
    assert np.allclose(out.image("stat-mean"), source.get_fdata().mean(axis=3), rtol=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d - d.mean(axis=3, keepdims=True),
        lambda d: (d - d.mean(axis=3, keepdims=True)) / d.std(axis=3, keepdims=True),
        lambda d: 100 * d / d.mean(axis=3, keepdims=True),
    ],
)
def test_a_run_without_its_mean_is_refused(path, change):
    edit_image(path, change)
    with pytest.raises(InputError, match="tSNR has no meaning"):
        measure(path.parents[2])


def test_a_smoothed_run_keeps_its_tsnr_and_loses_sigma0(path, tmp_path):
    edit_image(path, lambda data: ndimage.gaussian_filter(data, (0.8, 0.8, 0.8, 0)))
    out = analyse(path.parents[2], tmp_path / "out")
    assert out.row().tsnr > 0
    assert out.row()[["sigma0", "snr0", "lambda", "share_thermal"]].isna().all()
    assert not list(out.root.rglob("*stat-snr0*"))
    assert "looks processed" in out.text()


@pytest.mark.parametrize(
    ("step", "unit", "sidecar", "tr", "warning"),
    [
        (2000, "unknown", {}, 2, ""),
        (1.79, "sec", {}, 2, "The sidecar is used"),
        (2, "sec", {"RepetitionTime": 2000}, 2, "BIDS wants seconds"),
        (2, "sec", {"RepetitionTime": "2.0", "EchoTime": "0,03", "FlipAngle": "90"}, 2, ""),
        (2500, "msec", {"RepetitionTime": None}, 2.5, "the header's 2.5 s is used"),
        (0, "sec", {"RepetitionTime": None, "VolumeTiming": list(range(0, 120, 3))}, 3, ""),
        (2, "sec", {"EchoTime": 30}, 2, "BIDS wants seconds"),
    ],
)
def test_times(clean, path, step, unit, sidecar, tr, warning):
    def timed(data, affine):
        image = nib.Nifti1Image(data, affine)
        image.header["pixdim"][4] = step
        image.header.set_xyzt_units("mm", unit)
        return image

    resave(path, timed)
    edit_json(path.with_suffix(".json"), **sidecar)
    (row,), run = measure(path.parents[2])
    assert (row["repetition_time"], row["echo_time"], row["flip_angle"]) == (tr, 0.03, 90)
    assert row["tsnr"] == pytest.approx(clean[1]["tsnr"], rel=1e-4)
    assert [warning in text for text in run.acquired.warnings] == [True] * bool(warning)


def test_without_an_echo_time_there_is_an_answer_but_no_advice_on_it(path, tmp_path):
    edit_json(path.with_suffix(".json"), EchoTime=None)
    out = analyse(path.parents[2], tmp_path / "out")
    assert out.row()["lambda"] > 0
    assert "has no EchoTime" in out.text()
    assert "would raise CNR" not in out.text()


def test_a_short_last_echo_and_dummies_cut_every_echo_alike(tmp_path):
    write_run(
        tmp_path, RUN, replace(SCAN, echo_times=(0.015, 0.03, 0.045), dummy_volumes=3), ".nii"
    )
    edit_image(next(tmp_path.rglob("*echo-3_bold.nii")), lambda data: data[..., :-1])
    rows, run = measure(tmp_path)
    assert [row["n_volumes"] for row in rows] == [39] * 3
    assert "The common 42 are used" in run.acquired.warnings[0]


def test_every_order_of_axes_is_turned_there_and_back():
    volume = np.arange(24).reshape(2, 3, 4)
    for order, signs, axis in product(permutations(range(3)), product((1, -1), repeat=3), range(3)):
        grid = Grid(volume.shape, nib.affines.from_matvec(np.eye(3)[:, order] * signs), axis)
        working = grid.to_working(volume)
        assert np.array_equal(grid.to_native(working), volume)
        here, there = (np.argwhere(v == 7)[0] for v in (volume, working))
        assert np.allclose(grid.native_affine @ [*here, 1], grid.affine @ [*there, 1])


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_blank_volume_is_dropped_at_the_start_and_named_elsewhere(clean, path, value):
    def blank(volume):
        edit_image(path, lambda data: np.where(np.arange(data.shape[3]) == volume, value, data))

    blank(0)
    (row,), _ = measure(path.parents[2])
    assert (row["n_volumes"], row["tsnr"]) == pytest.approx((39, clean[1]["tsnr"]), rel=0.02)
    blank(17)
    (row,), run = measure(path.parents[2])
    assert [(f.kind, f.volumes) for f in run.inspection.findings] == [("lost", [17])]
    assert row["tsnr_clean"] == pytest.approx(clean[1]["tsnr"], rel=0.02)


def test_clipping_and_smoothing_in_plane_get_a_warning(path):
    edit_image(path, lambda data: ndimage.gaussian_filter(data, (0.6, 0.6, 0, 0)).clip(None, 410))
    _, run = measure(path.parents[2])
    assert "clipped at 410" in run.acquired.warnings[0]
    assert "flatter the scanner" in run.thermal.warnings[0]
