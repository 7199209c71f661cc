import shutil

import nibabel as nib
import numpy as np
import pytest
from harness import analyse

from bold_noise_app.glm.activation import find_active, task_probes
from bold_noise_app.glm.regression import drift_regressors
from bold_noise_app.glm.task import response

TIMES = np.arange(150) * 2.0


@pytest.mark.parametrize("blocks", [True, False])
def test_selection_does_not_inflate_a_weak_response(blocks, within):
    rng = np.random.default_rng(0)
    onsets = np.arange(20.0, 300, 50) if blocks else np.cumsum(rng.uniform(6, 16, 25))
    durations = np.full(onsets.size, 24.0 if blocks else 1.0)
    probes = task_probes(onsets, durations, TIMES, drift_regressors(TIMES, 2))
    assert probes.blocks == blocks
    shape = response(onsets, durations, TIMES)[:, 0]
    error = np.linalg.norm(probes.matrix[0])
    timeseries = rng.normal(size=(150, 20000)) + 2.8 * error * shape[:, None] / (
        probes.matrix[0] @ shape
    )
    scores = probes.matrix @ timeseries / error
    activation = find_active(scores[None], np.ones((40, 50, 10), bool))
    assert scores[0, activation.mask.ravel()].mean() > 1.1 * 2.8  # What selection alone would give.
    within("response", activation.mean(scores), 2.8, rel=0.03)


def test_active_lies_at_the_back_of_the_brain(real_output, within):
    out = real_output("philips-task")
    affine = nib.load(out.one("*active_mask.nii.gz")).affine
    active, brain = (
        nib.affines.apply_affine(affine, np.argwhere(out.image(f"{n}_mask")))
        for n in ("active", "brain")
    )
    assert len(active) > 300
    back = brain[:, 1].min() + 0.4 * np.ptp(brain[:, 1])
    within("in the back 40% of the brain", np.mean(active[:, 1] < back), 1, abs=0.15)
    assert 0.005 < out.row("active").contrast < 0.05


def test_one_slice_responds_in_every_run(real_output):
    out = real_output("one-slice")
    masks = np.array([out.image(f"run-{run}_desc-active_mask") for run in range(1, 5)])
    assert masks.sum(axis=(1, 2, 3)).min() > 20
    assert np.corrcoef(masks.reshape(4, -1)).min() > 0.3


@pytest.mark.parametrize(
    ("name", "period"), [("philips-task", 37), ("one-slice", 49), ("siemens-plain", 43)]
)
@pytest.mark.accuracy
def test_events_that_never_happened(real_data, tmp_path, name, period, within):
    shutil.copytree(real_data / name, tmp_path / "bids", copy_function=shutil.copyfile)
    for bold in (tmp_path / "bids").rglob("*_bold.nii.gz"):
        bold.parent.chmod(0o755)
        rows = "".join(f"{onset}\t{period / 2}\n" for onset in range(11, 280, period))
        bold.with_name(bold.name.replace("bold.nii.gz", "events.tsv")).write_text(
            "onset\tduration\n" + rows
        )
    out = analyse(tmp_path / "bids", tmp_path / "out")
    active, brain = (
        sum(nib.load(p).get_fdata().sum() for p in out.root.rglob(f"*{n}_mask.nii.gz"))
        for n in ("active", "brain")
    )
    within("active share of the brain", active / brain, 0, abs=0.005)
