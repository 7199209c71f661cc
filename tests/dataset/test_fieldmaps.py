"""A known field, written in each form and unit, and linked in each way."""

import json

import nibabel as nib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bold_noise_app.dataset.fieldmaps import read_fieldmap, read_run_phase
from bold_noise_app.dataset.grid import Grid
from bold_noise_app.dataset.layout import Selection, find_runs
from bold_noise_app.dataset.loose import run_of
from bold_noise_app.dataset.sidecars import Metadata
from bold_noise_app.dropout.field import field_gradient, field_offset
from bold_noise_app.errors import CannotTell, InputError

SHAPE = (24, 22, 16)
AFFINE = np.eye(4)
AFFINE[:3, :3] = Rotation.from_euler("xz", (15, 10), degrees=True).as_matrix() * [-3, 3, 4]
AFFINE[:3, 3] = -AFFINE[:3, :3] @ (np.array(SHAPE) - 1) / 2
X, Y, Z = np.tensordot(AFFINE[:3], [*np.indices(SHAPE), np.ones(SHAPE)], 1)
HZ = 8 * X - 3 * Y + 0.05 * Z**2 + 11
HEAD = X**2 + Y**2 + Z**2 < 28**2
BOLD = "sub-01/ses-a/func/sub-01_ses-a_task-x_run-2_bold.nii.gz"
MAP = "sub-01/ses-a/fmap/sub-01_ses-a_"
LINK = {"IntendedFor": f"bids::{BOLD}"}
TIMES = {"EchoTime1": 0.005, "EchoTime2": 0.0075}


def write(root, name, data, affine=AFFINE, **fields):
    path = root / (name if ".nii" in name else f"{name}.nii")
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(np.asarray(data, np.float32), affine), path)
    path.with_name(path.name.split(".")[0] + ".json").write_text(json.dumps(fields))
    return path


def phase(seconds, coil=0):
    noise = np.random.default_rng(round(seconds * 1e4)).uniform(-np.pi, np.pi, SHAPE)
    return np.where(HEAD, np.angle(np.exp(1j * (2 * np.pi * HZ * seconds + coil))), noise)


def read(root, named=(), **fields):
    run = run_of([write(root, BOLD, HEAD, **fields)], fieldmaps=named)
    return read_fieldmap(run, Metadata.read(run.echoes[0].bold.sidecars))


def error(found, truth=HZ):
    apart = (found.hz - truth)[found.signal]
    return np.abs(
        apart - found.wrap_hz * np.round(apart / found.wrap_hz) if found.wrap_hz else apart
    ).max()


@pytest.mark.parametrize(
    "store",
    [
        lambda p: p,
        lambda p: p % (2 * np.pi),
        lambda p: np.floor(p / np.pi * 2048 + 2048),
        lambda p: np.floor(p / np.pi * 4096),
        lambda p: np.round(p * 1000),
        lambda p: p / np.pi * 500,
        np.degrees,
    ],
)
def test_both_forms_of_phase_on_every_scale(tmp_path, store):
    one, two = tmp_path / "one", tmp_path / "two"
    write(one, MAP + "phasediff", store(phase(0.0025)), **TIMES, **LINK)
    write(two, MAP + "phase1", store(phase(0.005, Y / 9)), EchoTime=5)
    write(two, MAP + "phase2", store(phase(0.0075, Y / 9)), EchoTime=7.5)
    for root, kind in ((one, "phase difference"), (two, "two phases")):
        write(root, MAP + "magnitude1", HEAD * 900 + 10, **LINK)
        found = read(root)
        assert (found.kind, found.wrap_hz) == (kind, pytest.approx(400))
        assert (found.signal == HEAD).all()
        assert error(found) < 0.2


@pytest.mark.parametrize(
    ("factor", "fields"),
    [
        (1, {}),
        (180 / np.pi, {"Units": "deg"}),
        (1000, {"Manufacturer": "Philips"}),
        (4096 / np.pi, {"Manufacturer": "Siemens"}),
    ],
)
def test_phase_that_does_not_fill_the_circle_is_not_stretched(tmp_path, factor, fields):
    stored = HEAD * HZ / 5 * 2 * np.pi * 0.0025 * factor
    write(tmp_path, MAP + "phasediff", stored, **TIMES, **LINK, **fields)
    assert error(read(tmp_path), HZ / 5) < 0.01


@pytest.mark.parametrize(
    ("units", "factor"), [("Hz", 1), ("rad/s", 2 * np.pi), ("T", 1 / 42.5775e6)]
)
def test_a_direct_map_with_its_magnitude_on_another_grid(tmp_path, units, factor):
    write(tmp_path, MAP + "fieldmap", HZ * factor, Units=units, **LINK)
    half = HEAD & (X > 0)
    write(tmp_path, MAP + "magnitude", half.transpose(2, 0, 1), AFFINE[:, [2, 0, 1, 3]])
    found = read(tmp_path)
    assert (found.kind, found.wrap_hz) == ("Hz", None)
    assert (found.signal == half).all()
    assert error(found) < 0.01


def test_without_a_magnitude_smooth_phase_is_signal(tmp_path):
    write(tmp_path, MAP + "phasediff", phase(0.0025), **TIMES, **LINK)
    signal = read(tmp_path).signal
    assert signal[HEAD].mean() > 0.5
    assert signal[~HEAD].mean() < 0.01


@pytest.mark.parametrize(
    "target",
    [BOLD[7:], [f"/{BOLD[:-3]}"], BOLD.replace("/", "\\"), ["x", BOLD.replace("2_", "02_echo-2_")]],
)
def test_intended_for(tmp_path, target):
    write(tmp_path, MAP + "fieldmap", HZ, Units="Hz", IntendedFor=target)
    assert error(read(tmp_path)) < 0.01


def test_the_choice_among_maps(tmp_path):
    assert read(tmp_path) is None
    write(tmp_path, MAP + "run-7_fieldmap", HZ, IntendedFor=BOLD.replace("run-2", "run-1"))
    with pytest.raises(CannotTell, match="IntendedFor"):
        read(tmp_path)
    (tmp_path / f"{MAP}run-7_fieldmap.json").write_text("{broken")
    other = MAP.replace("ses-a", "ses-b") + "run-2_fieldmap"
    for name in (other, MAP + "run-5_fieldmap", MAP + "run-1_fieldmap"):
        path = write(tmp_path, name, HZ, Units="Hz", **LINK)
        assert read(tmp_path).files == (path, path.with_suffix(".json"))
    path = write(tmp_path, MAP + "run-9_fieldmap", HZ, Units="Hz", B0FieldIdentifier=["b", "c"])
    assert read(tmp_path, B0FieldSource="c").files[0] == path
    path = write(tmp_path, "my.scan_fieldmap", HZ)
    path.with_suffix(".json").write_text('{"Units": "Hz"}')
    assert read(tmp_path, [path], B0FieldSource="c").files[0] == path
    with pytest.raises(InputError, match="End its name"):
        read(tmp_path, [tmp_path / "b0.nii"])
    (run,) = find_runs(tmp_path)
    assert len(run.fieldmaps) == 5
    assert not any("fmap" in path.parts for path in run.files)
    assert not find_runs(tmp_path, Selection(ignore=("fieldmaps",)))[0].fieldmaps


@pytest.mark.parametrize(
    ("images", "cause"),
    [
        ([("phasediff", HZ, {})], "EchoTime1"),
        ([("phasediff", HZ, {"EchoTime1": 5, "EchoTime2": 5})], "echo times"),
        ([("phasediff", HZ * 3 - 500, TIMES)], "no scale"),
        ([("phase1", HZ, {})], "no phase2"),
        ([("phase1", HZ, {"EchoTime": 2}), ("phase2", HZ[1:], {"EchoTime": 4})], "grid"),
        ([("magnitude1", HEAD, {})], "only magnitudes"),
        ([("fieldmap", HZ, {})], "no Units"),
        ([("fieldmap", np.stack([HZ, HZ], -1), {"Units": "Hz"})], "2 volumes"),
        ([("fieldmap", HZ * 0, {"Units": "Hz"})], "constant"),
        ([("fieldmap", HZ, {"Units": "Hz"}), ("magnitude", HZ * 0, {})], "no signal"),
    ],
)
def test_an_unusable_map(tmp_path, images, cause):
    for suffix, data, fields in images:
        write(tmp_path, MAP + suffix, data, **fields, **LINK)
    with pytest.raises(InputError, match=cause):
        read(tmp_path)


@pytest.mark.parametrize(
    ("times", "kind", "wrap"),
    [((0.01, 0.025), "phase difference of echoes", 1 / 0.015), ((0.01,), "phase", 100)],
)
def test_the_phase_of_the_run(tmp_path, times, kind, wrap):
    files, grid = [], Grid(SHAPE, AFFINE, 2)
    for echo, time in enumerate(times, 1):
        name = BOLD.replace("bold", f"echo-{echo}_part-{{}}_bold")
        files.append(write(tmp_path, name.format("mag"), np.stack([~HEAD, HEAD], -1)))
        assert read_run_phase(run_of(files[-1:]), grid, [time], 1) is None
        write(tmp_path, name.format("phase"), np.stack([phase(0), phase(time)], -1))
    found = read_run_phase(run_of(files), grid, times, 1)
    assert (found.kind, found.wrap_hz) == (kind, pytest.approx(wrap))
    assert (found.signal == grid.to_working(HEAD)).all()
    assert error(found, grid.to_working(HZ)) < 0.01
    assert read_run_phase(run_of(files), grid, [None] * len(times), 1) is None


def test_a_real_philips_map(real_data):
    (run,) = find_runs(real_data / "field-map")
    found = read_fieldmap(run, Metadata.read(run.echoes[0].bold.sidecars))
    assert (found.kind, found.wrap_hz) == ("two phases", pytest.approx(1 / 0.0023))
    litres = found.signal.sum() * abs(np.linalg.det(found.affine)) / 1e6
    gradient = np.linalg.norm(
        field_gradient(found.hz, found.signal, found.affine, found.wrap_hz), axis=0
    )
    offset = field_offset(found.hz, found.signal, found.wrap_hz)
    # A head, whose field at 3 T is mostly shimmed to a few Hz/mm.
    assert 2 < litres < 4.5
    assert 0.3 < np.median(gradient[found.signal]) < 5
    assert np.median(np.abs(offset[found.signal])) < 60
