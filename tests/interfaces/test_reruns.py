"""A node sees the files beside its inputs, and a list is one run."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from harness import RUN, TINY, edit_json
from nipype import MapNode, Node

from bold_noise_app import interfaces
from bold_noise_app.errors import InputError
from bold_noise_app.simulate.bids import write_run


@pytest.fixture
def bold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_run(tmp_path / "bids", RUN, replace(TINY, n_volumes=12), ".nii")
    return next(tmp_path.rglob("*_bold.nii"))


@pytest.mark.parametrize("mapped", [False, True])
def test_a_corrected_echo_time_gives_a_new_result(bold, tmp_path, mapped):
    def run():
        stage = interfaces.SplitRun()
        node = MapNode(stage, ["in_file"], "split") if mapped else Node(stage, "split")
        node.base_dir, node.inputs.in_file = str(tmp_path), [str(bold)]
        made = node.run().outputs.out_files
        sidecar = Path(np.ravel(made)[0]).with_suffix(".json")
        return json.loads(sidecar.read_text())["EchoTime"], sidecar.stat().st_mtime_ns

    assert run() == run()
    edit_json(bold.with_suffix(".json"), EchoTime=0.041)
    assert run()[0] == 0.041


@pytest.mark.parametrize(
    ("stage", "trait", "given", "companion"),
    [
        ("Regress", "in_file", "a.nii", "a.json"),
        ("Realign", "in_file", f"sub-01/func/{RUN}_bold.nii", "task-rest_bold.json"),
        ("MeasureThermal", "in_file", f"sub-01/func/{RUN}_bold.nii", f"sub-01/func/{RUN}_noRF.nii"),
        ("Retroicor", "physio_files", "a.tsv.gz", "a.json"),
        ("Retroicor", "physio_files", "a_PULS.log", "a_Info.log"),
        ("Retroicor", "physio_files", "a.puls", "a.ext"),
        ("FindRegions", "rois_file", "a.nii.gz", "a.tsv"),
        ("DecomposeNoise", "labels_file", "a.nii", "a_LUT.txt"),
        ("MeasureDropout", "fieldmap_files", "a_phasediff.nii", "a_phasediff.json"),
    ],
)
def test_every_companion_is_hashed(tmp_path, stage, trait, given, companion):
    (tmp_path / "sub-01/func").mkdir(parents=True)
    (tmp_path / given).write_text("1")
    inputs = getattr(interfaces, stage)(**{trait: str(tmp_path / given)}).inputs
    hashes = {inputs.get_hashval()[1]}
    for text in ('{"a": 1}', '{"a": 2}'):
        (tmp_path / companion).write_text(text)
        hashes.add(inputs.get_hashval()[1])
    assert len(hashes) == 3


@pytest.mark.parametrize(
    ("names", "sidecars"), [(("a", "b"), True), (("x_run1", "x_run2"), False)], ids=str
)
def test_two_runs_are_not_echoes(bold, names, sidecars):
    for name in names:
        for ending in (".nii", ".json")[: 1 + sidecars]:
            shutil.copy(bold.with_suffix(ending), name + ending)
    with pytest.raises(InputError, match="MapNode"):
        interfaces.Regress(in_file=[f"{name}.nii" for name in names]).run()
