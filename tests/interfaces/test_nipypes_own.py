"""The interfaces connect to Nipype's own."""

from dataclasses import replace

import numpy as np
import pytest
from harness import RUN, TINY, read_tsv
from nipype import Node, Workflow
from nipype.algorithms.confounds import FramewiseDisplacement
from nipype.algorithms.misc import Gunzip

from bold_noise_app.interfaces import Realign, Retroicor
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.physiology import simulate_physiology


def test_after_gunzip_and_before_framewise_displacement(tmp_path):
    write_run(tmp_path / "bids", RUN, replace(TINY, motion_mm=2, body=simulate_physiology(100)))
    image, sidecar, physio = (
        next(tmp_path.rglob(f"*{own}")) for own in ("bold.nii.gz", "bold.json", "physio.tsv.gz")
    )
    unzip, realign = Node(Gunzip(in_file=image), "unzip"), Node(Realign(), "realign")
    retroicor = Node(Retroicor(sidecar_file=sidecar, physio_files=physio), "retroicor")
    displacement = Node(FramewiseDisplacement(parameter_source="FSL"), "displacement")
    workflow = Workflow("own", base_dir=tmp_path)
    workflow.config["execution"]["remove_unnecessary_outputs"] = False
    workflow.connect(
        [
            *((unzip, user, [("out_file", "in_file")]) for user in (realign, retroicor)),
            (realign, displacement, [("par_file", "in_file")]),
        ]
    )
    done = {node.name: node.result.outputs for node in workflow.run().nodes}
    ours = read_tsv(done["realign"].motion_file).framewise_displacement[1:]
    assert np.loadtxt(done["displacement"].out_file, skiprows=1) == pytest.approx(ours, rel=1e-4)
    # Only the sidecar's SliceTiming gives each slice its own regressors.
    assert "cardiac_cos1_slice3" in read_tsv(done["retroicor"].regressors_file)
