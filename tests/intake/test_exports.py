"""Real exports, and series whose names mislead."""

import json

import nibabel as nib
import numpy as np
import pydicom
import pytest
from pydicom.uid import RLELossless, generate_uid
from scipy import ndimage

from bold_noise_app.errors import InputError
from bold_noise_app.intake.arrange import arrange
from bold_noise_app.intake.staging import UserSettings


def staged(source, tmp_path, **given):
    """The shape of each image by its name, and why the rest was skipped."""
    skipped = arrange(source, tmp_path / "staged", tmp_path / "out", UserSettings(**given))
    images = sorted((tmp_path / "staged").rglob("*.nii"))
    return {path.stem: nib.load(path).shape for path in images}, [own.why for own in skipped]


def write(path, volumes=8, signal=1000, weights=1, **sidecar):
    rng = np.random.default_rng(list(path.name.encode()))
    x, y, _ = np.mgrid[:24, :24, :6]
    data = signal * (np.hypot(x - 12, y - 12) < 8)[..., None] * np.ones(volumes) * weights
    data = np.hypot(data + rng.normal(0, 10, data.shape), rng.normal(0, 10, data.shape))
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(data.astype("f4"), np.eye(4)), path)
    path.with_suffix(".json").write_text(json.dumps({"RepetitionTime": 2} | sidecar))


@pytest.fixture
def series(real_data, tmp_path):
    """Writes four volumes of the Siemens run as a series, and returns its files."""

    def copy(number, name, kind="M ND NORM", change=None, first=0, count=4, packed=False, **tags):
        (folder := tmp_path / "in").mkdir(exist_ok=True)
        paths = []
        for source in sorted((real_data / "dicom/siemens").iterdir())[first : first + count]:
            file = pydicom.dcmread(source)
            file.SeriesInstanceUID, file.SOPInstanceUID = f"1.2.{number}", generate_uid()
            file.SeriesNumber, file.SeriesDescription, file.ProtocolName = number, name, name
            file.ImageType = ["ORIGINAL", "PRIMARY", *kind.split(), "MOSAIC"]
            file.pop("EchoNumbers", None)
            file.update(tags)
            if change:
                file.PixelData = change(file.pixel_array.astype("f4")).astype("u2").tobytes()
            if packed:
                file.compress(RLELossless)
            paths.append(folder / file.SOPInstanceUID)
            file.save_as(paths[-1])
        return paths

    return copy


@pytest.mark.parametrize(
    ("name", "shape"), [("philips", (96, 96, 63, 6)), ("xa-split", (64, 64, 33, 6))]
)
def test_an_export_gives_what_dcm2niix_gives(real_data, tmp_path, name, shape):
    assert list(staged(real_data / f"exports/{name}.zip", tmp_path)[0].values()) == [shape]


@pytest.mark.parametrize("name", ["bold_FA_60", "task-fa", "fear_trace_bold", "adc_task"])
def test_a_name_does_not_make_diffusion(series, tmp_path, name):
    series(3, name)
    images, skipped = staged(tmp_path / "in", tmp_path)
    assert (len(images), skipped) == (1, [])


def test_the_data_decide_and_the_user_overrules(tmp_path):
    write(tmp_path / "in/face_localizer.nii")
    write(tmp_path / "in/nback_t1.nii")
    write(tmp_path / "in/dti.nii", weights=np.array([1] + [0.4] * 7))
    images, skipped = staged(tmp_path / "in", tmp_path)
    assert list(images) == ["sub-01_task-faceLocalizer_bold", "sub-01_task-nbackT1_bold"]
    assert skipped == ["it is diffusion"]
    assert len(staged(tmp_path / "in", tmp_path, keep=("dti",))[0]) == 3


@pytest.mark.parametrize("fields", [{"EchoTime": 0.03}, {}])
def test_one_echo_time_makes_no_echoes(tmp_path, fields):
    for name in ("stroop_E5", "stroop_E6"):
        write(tmp_path / f"in/{name}.nii", **fields)
    images, _ = staged(tmp_path / "in", tmp_path)
    assert list(images) == ["sub-01_task-stroopE5_bold", "sub-01_task-stroopE6_bold"]


def test_echo_times_without_numbers_are_echoes(series, tmp_path):
    for te in (45, 15, 30):
        series(3, "rest", EchoTime=te)
    staged(tmp_path / "in", tmp_path)
    sidecars = sorted((tmp_path / "staged").rglob("*run-3_echo-?_bold.json"))
    assert [json.loads(path.read_text())["EchoTime"] for path in sidecars] == [0.015, 0.03, 0.045]


@pytest.mark.parametrize("signal", [0, 1000])
def test_a_reference_is_not_the_noise_scan(tmp_path, signal):
    write(tmp_path / "in/rest.nii", 10)
    write(tmp_path / "in/a_noRF_SBRef.nii", 1, signal)
    write(tmp_path / "in/rest_noRF.nii", 8, 0)
    assert staged(tmp_path / "in", tmp_path)[0]["sub-01_task-rest_noRF"][3] == 8


def test_a_head_is_never_the_noise_scan(tmp_path):
    write(tmp_path / "in/speech_in_noise.nii", signal=150)
    write(tmp_path / "in/speech_in_noise_SBRef.nii", 1)
    assert list(staged(tmp_path / "in", tmp_path)[0]) == ["sub-01_task-speechInNoise_bold"]


def test_one_acquisition_is_one_run(series, tmp_path):
    def blur(image):
        return ndimage.gaussian_filter(image, 0.5)

    series(11, "rest_SBRef", count=1)
    series(12, "rest", "M ND", lambda image: 1.3 * image)
    series(13, "rest")
    series(15, "MoCoSeries", "M ND NORM MOCO", blur)
    series(17, "MoCoSeries", "M ND NORM MOCO", blur, first=20)  # Its original is absent.
    images, skipped = staged(tmp_path / "in", tmp_path)
    assert list(images) == ["sub-01_task-MoCoSeries_run-17_bold", "sub-01_task-rest_run-13_bold"]
    assert sum("copy of series 13" in why for why in skipped) == 2


def test_a_compressed_file_that_is_cut_short(series, tmp_path):
    cut = series(3, "rest", count=5, packed=True)[3]
    cut.write_bytes(cut.read_bytes()[:-5000])
    assert [shape[3] for shape in staged(tmp_path / "in", tmp_path)[0].values()] == [3]


@pytest.mark.parametrize(
    "names",
    [
        ("Jane_Doe/rest", "John_Smith/rest"),
        ("Jane_Doe/func/Jane_Doe_rest_2024-03-01", "John_Smith/func/JohnSmith_rest"),
        ("Jane_Doe_rest_20240301101500_5", "John_Smith_rest_20240302091500_5"),
    ],
)
def test_folders_part_people_and_name_nobody(tmp_path, names):
    for name in names:
        write(tmp_path / f"in/{name}.nii")
    images, _ = staged(tmp_path / "in", tmp_path)
    assert [name.split("_")[:2] for name in images] == [[f"sub-0{n}", "task-rest"] for n in (1, 2)]


def test_folders_of_runs_are_one_persons(tmp_path):
    for name in ("run1", "run2"):
        write(tmp_path / f"in/{name}/rest.nii")
    assert [name[:6] for name in staged(tmp_path / "in", tmp_path)[0]] == ["sub-01"] * 2


@pytest.mark.accuracy
def test_folders_nested_beyond_reason_are_refused(tmp_path):
    folders = [tmp_path.joinpath("in", *"a" * depth) for depth in range(1100)]
    for folder in folders:
        folder.mkdir()
    try:
        with pytest.raises(InputError, match="nested more than"):
            staged(tmp_path / "in", tmp_path)
    finally:  # pytest's own removal recurses.
        for folder in reversed(folders):
            folder.rmdir()
