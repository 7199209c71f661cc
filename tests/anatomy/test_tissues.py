from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from harness import RUN, TINY, analyse, read_tsv

from bold_noise_app.anatomy.mask import brain_mask
from bold_noise_app.anatomy.registration import register
from bold_noise_app.dataset.labels import read_mni_maps
from bold_noise_app.errors import CannotTell
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.scan import Scan
from bold_noise_app.simulate.scanner import Scanner
from bold_noise_app.stages.regions import mni_template

WHOLE = Scan(shape=(72, 80, 56), voxel_mm=(3, 3, 3), n_volumes=4)


@pytest.mark.accuracy
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_tissues_of_a_turned_and_shifted_head(tmp_path, axis, within):
    turn, shift = np.roll([15, 0, 0], axis), np.roll([0, 20, 0], axis)
    truth = write_run(
        tmp_path / "bids", RUN, replace(WHOLE, turn_deg=(*turn,), shift_mm=(*shift,)), ".nii"
    )
    labels = analyse(tmp_path / "bids", tmp_path / "out", "--motion", "none").image("rois_dseg")
    for index, roi in enumerate(["GM", "WM"]):
        within(roi, np.mean(truth.fractions[index][labels == index + 1] > 0.5), 1, abs=0.2)
        assert (labels == index + 1).sum() > 0.6 * (truth.fractions[index] > 0.5).sum()


@pytest.mark.parametrize(
    "change",
    [{"phantom": True}, {"head_size": 0.55}, {"shape": (72, 80, 14)}, {"head_size": 0.25}],
    ids=["phantom", "newborn", "slab", "animal"],
)
def test_registration_is_refused_where_it_cannot_be_trusted(change):
    scanner = Scanner(replace(WHOLE, n_volumes=1, **change))
    image = scanner.series()[0, ..., 0]
    with pytest.raises(CannotTell):
        register(image, brain_mask(image, np.full(3, 3.0)), scanner.affine, mni_template())


def test_fmriprep_maps_and_an_atlas(tmp_path):
    truth = write_run(tmp_path / "bids", RUN, Scan(n_volumes=4, turn_deg=(8, 0, 0)), ".nii")
    (anat := tmp_path / "fmriprep/sub-01/anat").mkdir(parents=True)
    elsewhere = truth.affine + np.outer([6, -9, 4, 0], [0, 0, 0, 1])
    for name, fraction in zip(["GM", "WM", "CSF"], truth.fractions, strict=True):
        nib.save(nib.Nifti1Image(fraction, elsewhere), anat / f"sub-01_label-{name}_probseg.nii.gz")
    halves = np.ones((20, 24, 20), np.int16)
    halves[10:] = 2
    affine = np.array([[10.0, 0, 0, -95], [0, 10, 0, -130], [0, 0, 10, -85], [0, 0, 0, 1]])
    nib.save(nib.Nifti1Image(halves, affine), tmp_path / "atlas.nii.gz")
    (tmp_path / "atlas.tsv").write_text("index\tname\n1\tleft\n2\tright\n")
    flags = "--derivatives", tmp_path / "fmriprep", "--atlas", tmp_path / "atlas.nii.gz"
    out = analyse(tmp_path / "bids", tmp_path / "out", *flags)
    assert list(out.noise().roi) == ["brain", "GM", "WM", "CSF", "left", "right"]
    assert "fMRIPrep" in out.summary()["regions_from"]
    assert np.mean(truth.fractions[0][out.image("rois_dseg") == 1] > 0.5) > 0.9
    atlas = out.image("atlas_dseg")
    assert (set(atlas[:20].flat), set(atlas[24:].flat)) == ({0, 1}, {0, 2})


def test_a_slab_is_placed_by_fmripreps_transform(tmp_path, capsys):
    slab = write_run(tmp_path / "bids", RUN, Scan(shape=(44, 52, 8), n_volumes=4), ".nii")
    write_run(tmp_path / "bids", "sub-02_task-rest", Scan(shape=(44, 52, 8), n_volumes=4), ".nii")
    whole, own = Scanner(Scan(n_volumes=1)), tmp_path / "fmriprep/sub-01"
    for folder in ("anat", "func"):
        (own / folder).mkdir(parents=True)
    elsewhere = whole.affine + np.outer([6, -9, 14, 0], [0, 0, 0, 1])
    for name, fraction in zip(["GM", "WM", "CSF"], whole.fractions, strict=True):
        nib.save(
            nib.Nifti1Image(fraction, elsewhere), own / f"anat/sub-01_label-{name}_probseg.nii.gz"
        )
    (own / f"func/{RUN}_from-boldref_to-T1w_mode-image_desc-coreg_xfm.txt").write_text(
        "#Insight Transform File V1.0\nParameters: 1 0 0 0 1 0 0 0 1 6 -9 -14\nFixedParameters: 0 0 0\n"
    )
    out = analyse(tmp_path / "bids", tmp_path / "out", "--derivatives", own.parent)
    grey, truly = out.image("01_task-rest_desc-rois_dseg") == 1, slab.fractions[0] > 0.5
    # Labels come from blurred maps and a noisy image, so some border voxels fall either way.
    # The bound lies between the right place and one that is a single voxel off.
    assert truly[grey].mean() > 0.9 > max(np.roll(truly, 1, axis)[grey].mean() for axis in range(3))
    assert "no tissue maps of sub-02" in capsys.readouterr().err


def test_rois_on_another_grid_for_each_subject(tmp_path):
    truth = write_run(tmp_path / "bids", RUN, TINY)
    fine = np.kron(truth.labels, np.ones((3, 3, 3))).astype(np.int16)[::-1]
    to_coarse = np.array([[-1, 0, 0, 82], [0, 1, 0, -1], [0, 0, 1, -1], [0, 0, 0, 3]]) / 3
    nib.save(nib.Nifti1Image(fine, truth.affine @ to_coarse), tmp_path / "sub-01_rois.nii.gz")
    (tmp_path / "sub-01_rois.tsv").write_text("index\tname\n1\tcortex\n2\tbrain\n")
    rois = tmp_path / "sub-{subject}_rois.nii.gz"
    out = analyse(tmp_path / "bids", tmp_path / "out", "--rois", rois, "--motion", "none")
    assert np.array_equal(out.image("rois_dseg"), truth.labels)
    assert list(read_tsv(out.one("*dseg.tsv")).name)[:2] == ["cortex", "brain_2"]


def test_the_template_read_directly_is_nilearns():
    from nilearn.datasets import load_mni152_wm_template

    _, white, affine = read_mni_maps()
    expected = load_mni152_wm_template(1)
    assert np.allclose(white / white.max(), expected.get_fdata(), atol=1e-6)
    assert np.allclose(affine, expected.affine)
