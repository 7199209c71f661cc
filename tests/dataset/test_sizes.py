"""What claims or has an absurd size is refused before it is read."""

import tracemalloc

import nibabel as nib
import numpy as np
import pytest

from bold_noise_app.dataset.events import read_design
from bold_noise_app.dataset.images import open_image, require_sound_pair
from bold_noise_app.dataset.labels import read_names
from bold_noise_app.dataset.loose import source_of
from bold_noise_app.dataset.recordings import read_recording
from bold_noise_app.dataset.text import read_json
from bold_noise_app.dataset.transforms import read_coregistration
from bold_noise_app.errors import InputError


def recording(path):
    fields = '{"Columns": ["cardiac"], "SamplingFrequency": 50, "StartTime": 0}'
    path.with_suffix(".json").write_text(fields)
    return read_recording(source_of(path))


@pytest.mark.parametrize(
    "read",
    [read_json, read_names, read_coregistration, recording, lambda p: read_design([p], [])],
)
def test_text_of_5_gb(tmp_path, read):
    with (path := tmp_path / "huge.tsv").open("wb") as file:
        file.truncate(5 * 10**9)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"huge.tsv: it holds more than .* right file"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 2e8
    finally:
        tracemalloc.stop()
        path.unlink()


@pytest.mark.parametrize(
    ("kind", "shape", "cause"),
    [
        (nib.AnalyzeImage, (2000, 2000, 1000, 100), "claims 1600 GB"),
        (nib.Nifti1Pair, (2000, 2000, 1000, 100), "claims 1600 GB"),
        (nib.Nifti1Image, (2000, 2000, 1000, 100), "claims 1600 GB"),
        (nib.AnalyzeImage, (600, 600, 600, 100), "truncated"),
    ],
)
def test_a_header_that_claims_too_much(tmp_path, kind, shape, cause):
    path = tmp_path / ("huge.nii" if kind is nib.Nifti1Image else "huge.hdr")
    image = kind(np.ones((4, 4, 4, 4), np.float32), np.eye(4))
    image.to_filename(path)
    with path.open("r+b") as file:
        file.seek(42)
        file.write(np.array(shape, np.int16).tobytes())
    with pytest.raises(InputError, match=f"{path.name}: .*{cause}"):
        open_image(path) if kind is nib.Nifti1Image else require_sound_pair(path, nib.load(path))
