"""Sidecars and side files as scanners and other tools write them."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from bids import BIDSLayout
from harness import RUN, TINY, analyse, edit_json

from bold_noise_app.cli import plan
from bold_noise_app.cli.parser import build_parser
from bold_noise_app.dataset.labels import read_labels, read_names
from bold_noise_app.dataset.layout import find_runs
from bold_noise_app.dataset.loose import run_of
from bold_noise_app.dataset.protocol import read_protocol
from bold_noise_app.dataset.transforms import read_coregistration
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.physiology import simulate_physiology


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({"ScanningSequence": "SE\\EP", "SequenceName": "*epfid2d1_64"}, "gradient echo"),
        ({"PulseSequenceName": "*epse2d1_64"}, "spin echo"),
        (
            {"PulseSequenceName": "*epse2d1_64", "PulseSequenceType": "Gradient Echo EPI"},
            "spin echo",
        ),
        ({"ScanningSequence": "EP\\GR", "SequenceName": "epiRT"}, "gradient echo"),
        ({"ScanningSequence": "EP\\SE", "SequenceName": "epi"}, "spin echo"),
    ],
)
def test_the_kind_of_echo(tmp_path, fields, kind):
    (tmp_path / "a.json").write_text(json.dumps(fields))
    assert read_protocol(run_of([tmp_path / "a.nii"])).sequence == kind


def test_a_3d_scan_and_a_gap_between_slices(tmp_path, capsys):
    def planned(*flags):
        capsys.readouterr()
        assert plan.main(["--from", str(out.root), *flags, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    for name, fields in {
        "3d": {"RepetitionTimeExcitation": 0.05, "FlipAngle": 15},
        "gap": {"SliceThickness": 4},
    }.items():
        write_run(tmp_path / "bids", f"{RUN}_acq-{name}", TINY)
        edit_json(next(tmp_path.rglob(f"*{name}_bold.json")), **fields)
    out = analyse(tmp_path / "bids", tmp_path / "out", "--motion", "none")
    assert planned("--run", "acq-3d")["best_flip_deg"] == pytest.approx(15.6, abs=0.1)
    own = planned("--run", "acq-gap", "--voxel-mm", "7", "7", "4")
    assert own["snr0"] == pytest.approx(out.row(run="*gap").snr0, rel=0.01)


def test_recordings_and_noise_scans_are_not_inherited(tmp_path):
    write_run(
        tmp_path, RUN, replace(TINY, n_volumes=5, norf_volumes=3, body=simulate_physiology(20))
    )
    write_run(tmp_path, f"{RUN}_acq-mb", replace(TINY, n_volumes=5))
    has = {
        run.name: (bool(run.recordings), bool(run.echoes[0].norf)) for run in find_runs(tmp_path)
    }
    assert has == {RUN: (True, True), f"{RUN}_acq-mb": (False, False)}


def test_a_shared_index_serves_other_apps(tmp_path):
    write_run(bids := tmp_path / "bids", RUN, replace(TINY, n_volumes=5))
    (anat := bids / "sub-01" / "anat").mkdir()
    shutil.copy(next(bids.rglob("*.nii.gz")), anat / "sub-01_T1w.nii.gz")
    find_runs(bids, database=tmp_path / "index")
    layout = BIDSLayout(bids, database_path=tmp_path / "index")
    assert len(layout.get(suffix="T1w")) == 1
    assert layout.get(suffix="bold", extension=".nii.gz")[0].get_metadata()["EchoTime"] == 0.03


@pytest.mark.parametrize("flags", [("--mem", "8G"), ("--mem-mb", "8000"), ("--mem_mb", "8000")])
def test_fmripreps_flags_for_memory(flags):
    assert build_parser().parse_args(["in", "out", "participant", *flags]).mem_gb == 8


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        ("серое вещество", "cp1251"),
        ("серое вещество", "koi8_r"),
        ("大脑灰质", "gbk"),
        ("灰白質のマスク", "cp932"),
        ("회백질", "cp949"),
        ("matière grise", "cp1252"),
    ],
)
def test_names_in_a_code_page(tmp_path, name, code_page):
    (table := tmp_path / "a.tsv").write_bytes(f"index\tname\n1\t{name}\n".encode(code_page))
    assert read_names(table) == {1: name}


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("a.txt", "#No. Label Name: R G B A\n0 Unknown 0 0 0 0\n1  Left-Insula 245 245 245 0\n"),
        ("a.label", '# ITK-SnAP\n 0 0 0 0 0 0 0 "Clear Label"\n 1 255 0 0 1 1 1 "Left-Insula"\n'),
        (
            "a.xml",
            '<atlas><type>Probabilistic</type><label index="0" x="1">Left-Insula</label></atlas>',
        ),
        ("a.xml", '<atlas><type>Label</type><label index="1" x="1">Left-Insula</label></atlas>'),
    ],
)
def test_the_label_tables_of_other_tools(tmp_path, file, text):
    nib.save(nib.Nifti1Image(np.ones((2, 2, 2), np.uint8), np.eye(4)), tmp_path / "a.nii.gz")
    (tmp_path / file).write_text(text)
    assert read_labels(tmp_path / "a.nii.gz").names == {1: "Left-Insula"}


def test_itks_transform_takes_points_the_other_way(tmp_path):
    (path := tmp_path / "xfm.txt").write_text(
        "#Insight Transform File V1.0\nParameters: 1 0 0 0 1 0 0 0 1 2 3 4\nFixedParameters: 0 0 0\n"
    )
    assert read_coregistration(path)[:3, 3] == pytest.approx([2, 3, -4])


def test_a_sidecar_nested_beyond_reason_fails_its_run_alone(tmp_path, capsys):
    for run in ("run-1", "run-2"):
        write_run(tmp_path / "bids", f"{RUN}_{run}", TINY)
    (sidecar := next(tmp_path.rglob("*run-1_bold.json"))).write_text(
        '{"a":' + "[" * 10**5 + "]" * 10**5 + "}"
    )
    out = analyse(tmp_path / "bids", tmp_path / "out", "--motion", "none", status=1)
    assert sidecar.name in capsys.readouterr().err
    sources = json.loads(out.one("*run-2_noise.json").read_text())["Sources"]
    assert [Path(name).suffix for name in sources] == [".gz", ".json"]
