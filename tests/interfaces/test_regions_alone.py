"""The named regions and their dropout, from the interfaces alone."""

import json
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from harness import RUN, TINY, read_tsv

from bold_noise_app import interfaces
from bold_noise_app.anatomy.atlas import NAMED_REGIONS
from bold_noise_app.errors import InputError
from bold_noise_app.simulate.bids import write_run

HEAD = replace(TINY, shape=(36, 42, 30), voxel_mm=(5, 5, 5))


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def bold(tmp_path_factory):
    write_run(root := tmp_path_factory.mktemp("head"), RUN, HEAD, ".nii")
    return next(root.rglob("*_bold.nii"))


@pytest.fixture
def slab(tmp_path):
    write_run(tmp_path / "slab", RUN, TINY, ".nii")
    return next(tmp_path.glob("slab/*/*/*_bold.nii"))


def test_the_regions_come_with_their_names_and_lie_in_order(bold):
    path = Path(interfaces.FindRegions(in_file=bold).run().outputs.regions_file)
    image, names = nib.load(path), read_tsv(path.with_suffix(".tsv")).set_index("name")["index"]
    assert tuple(names.index) == NAMED_REGIONS
    np.testing.assert_allclose(image.affine, nib.load(bold).affine)
    middle = {
        name: nib.affines.apply_affine(image.affine, np.argwhere(image.get_fdata() == i)).mean(0)
        for name, i in names.items()
    }
    assert middle["visual"][1] < middle["thalamus"][1] < middle["prefrontal"][1]
    assert middle["cerebellum"][2] < middle["thalamus"][2] < middle["motor"][2]


def test_an_image_without_holes_keeps_its_signal(bold):
    outputs = interfaces.MeasureDropout(in_file=bold).run().outputs
    kept = nib.load(outputs.signal_kept_file).get_fdata()
    assert outputs.source == "image"
    assert kept[kept > 0].mean() > 0.95


def test_a_slab_has_no_regions_and_needs_a_field_map(slab):
    assert not interfaces.FindRegions(in_file=slab).run().outputs.regions_file
    with pytest.raises(InputError, match="Give fieldmap_files"):
        interfaces.MeasureDropout(in_file=slab).run()


def test_a_field_map_gives_the_loss_of_a_gaussian_slice(slab):
    image, hz_per_mm, thickness = nib.load(slab), 2.0, TINY.voxel_mm[2]
    hz = hz_per_mm * thickness * (1 + np.indices(image.shape[:3], np.float32)[2])
    for name, volume in {"fieldmap": hz, "magnitude": np.ones_like(hz)}.items():
        nib.save(nib.Nifti1Image(volume, image.affine), f"b0_{name}.nii")
    Path("b0_fieldmap.json").write_text(json.dumps({"Units": "Hz"}))
    given = ["b0_fieldmap.nii", "b0_magnitude.nii"]
    outputs = interfaces.MeasureDropout(in_file=slab, fieldmap_files=given).run().outputs
    kept = nib.load(outputs.signal_kept_file).get_fdata()
    sd = thickness / np.sqrt(8 * np.log(2))
    expected = np.exp(-2 * (np.pi * hz_per_mm * 0.03 * sd) ** 2)
    assert outputs.source == "field map"
    assert np.median(kept[kept > 0]) == pytest.approx(expected, abs=0.01)


def test_the_table_has_every_region(bold):
    outputs = interfaces.DecomposeNoise(in_file=bold).run().outputs
    table = read_tsv(outputs.regions_table_file).set_index("roi")
    assert tuple(table.index) == NAMED_REGIONS
    grey = read_tsv(outputs.noise_file).set_index("roi").tsnr["GM"]
    assert table.tsnr["motor"] == pytest.approx(grey, rel=0.3)
    assert min(table.coverage["motor"], table.signal_kept["motor"]) > 0.9
