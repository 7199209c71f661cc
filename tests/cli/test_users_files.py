"""Nothing of the user's is lost, and no folder's or label file's name reaches an output."""

import json

import nibabel as nib
import numpy as np
import pytest
from harness import RUN, TINY, analyse, edit_json

from bold_noise_app.cli.main import main
from bold_noise_app.dataset.labels import read_labels
from bold_noise_app.errors import InputError
from bold_noise_app.simulate.bids import write_labels, write_run

QUICK = ("--motion", "none")


def test_the_users_own_files_in_the_output_stay(tmp_path):
    write_run(tmp_path / "bids", RUN, TINY)
    (out := tmp_path / "out").mkdir()
    theirs = {"README": "my notes", "series.tsv": "a\tb\n1\t2\n", "series.json": "{}"}
    for name, text in (theirs | {".bidsignore": "notes/"}).items():
        (out / name).write_text(text)
    image = next((tmp_path / "bids").rglob("*_bold.nii.gz"))
    analyse(image, out, *QUICK)
    edit_json(out / "dataset_description.json", Authors=["A lab"], Name="Ours")
    analyse(image, out, *QUICK)
    assert {name: (out / name).read_text() for name in theirs} == theirs
    assert {"notes/", "*.html"} <= set((out / ".bidsignore").read_text().split())
    described = json.loads((out / "dataset_description.json").read_text())
    assert (described["Authors"], described["Name"]) == (["A lab"], "Ours")


def test_a_page_of_the_users_is_not_overwritten(tmp_path, capsys):
    write_run(tmp_path / "bids", RUN, TINY)
    (tmp_path / "out").mkdir()
    (page := tmp_path / "out/sub-01.html").write_text("mine")
    analyse(tmp_path / "bids", tmp_path / "out", status=2)
    assert page.read_text() == "mine"
    assert "sub-01.html: bold-noise did not write it" in capsys.readouterr().err


def test_no_folder_serial_number_or_label_file_is_named(tmp_path):
    bids, out = tmp_path / "O'Roe: Jane/bids", tmp_path / "home/Jane Roe/out"
    truth = write_run(bids, RUN, TINY)
    for name in ("sub-01_task-cut", "sub-02_task-rest"):
        write_run(bids, name, TINY)
    for sidecar in bids.rglob("*_bold.json"):
        edit_json(sidecar, DeviceSerialNumber="167024", StationName="MRC167024")
    next(bids.rglob("*cut_bold.nii.gz")).write_bytes(b"\x1f\x8b cut")
    (bids / f"sub-01/func/{RUN}_events.tsv").write_text("start\tend\n1\t2\n")
    rois = write_labels(tmp_path / "JaneRoe_labels.nii.gz", truth)
    analyse(bids, out, "--rois", rois, *QUICK, status=1)
    next(out.rglob("sub-02*_noise.tsv")).unlink()
    text = analyse(bids, out, level="group").text("group.html")
    assert "sub-02_task-rest_noise.tsv: it is missing" in text
    for path in (path for path in out.rglob("*") if path.suffix in (".html", ".json", ".tsv")):
        assert not any(
            word in path.read_text() for word in ("Jane ", "Roe_", "Roe:", "Roe/", "MRC", '"167024')
        ), path
    assert json.loads(next(out.rglob(f"{RUN}_summary.json")).read_text())["device"]


@pytest.mark.parametrize(("first", "refused"), [("left", True), ("Background", False)])
def test_a_table_of_labels_that_counts_from_zero(tmp_path, first, refused):
    nib.save(nib.Nifti1Image(np.uint8([[[0, 1, 2]]]), np.eye(4)), path := tmp_path / "a.nii")
    (tmp_path / "a.tsv").write_text(f"index\tname\n0\t{first}\n1\tright\n")
    if refused:
        with pytest.raises(InputError, match="counts from 0"):
            read_labels(path)
    else:
        assert read_labels(path).names == {1: "right", 2: "roi2"}


def test_an_atlas_in_mni_space_is_sent_to_its_flag(tmp_path, capsys):
    write_run(tmp_path / "bids", RUN, TINY)
    volume = np.zeros((91, 109, 91), np.uint8)
    volume[40:50, 50:60, 35:45] = 1
    affine = nib.affines.from_matvec(np.diag([-2, 2, 2]), [90, -126, -72])
    nib.save(nib.Nifti1Image(volume, affine), tmp_path / "aal.nii")
    analyse(tmp_path / "bids", tmp_path / "out", "--rois", tmp_path / "aal.nii", *QUICK, status=1)
    assert "Give it to --atlas" in capsys.readouterr().err


def test_a_level_after_a_list_is_the_level(tmp_path):
    write_run(bids := tmp_path / "bids", RUN, TINY)
    for level in ("participant", "group"):
        assert main([str(bids), str(tmp_path / "out"), *QUICK, "--target", "amygdala", level]) == 0
    assert (tmp_path / "out/group.html").exists()
