"""Faults that were put into real runs by a script that shares nothing with the simulator."""

import json
import runpy
import shutil
from functools import cache

import numpy as np
import pytest
from harness import measure

from bold_noise_app.stages.decompose.fault_costs import findings_with_costs

SOURCES = ("siemens-plain", "philips-task", "two-jerks")
NAMED = {
    "spikes": "spike", "gain": "gain", "ghost": "ghost", "sine": "periodic", "step": "step",
    "lost": "lost", "blank": "lost", "clustered": "periodic", "jumps": "motion", "wrapped": "wrapped",
}  # fmt: skip
HARD = {("two-jerks", "ghost"): 0.07}
"""The ghost is taken out as a copy of the usual image, from which a moving head departs."""


@pytest.fixture(scope="module")
def faulty(real_data, require, tmp_path_factory):
    script = real_data.parent / "faults" / "make.py"
    require(script.exists(), "faults/make.py beside the real scans")
    make = runpy.run_path(str(script))

    @cache
    def measured(source, fault):
        make["write"](root := tmp_path_factory.mktemp(fault), real_data / source, make[fault])
        (row,), run = measure(root, tissues=False)
        shutil.rmtree(root)
        return row, findings_with_costs(run), run.thermal.processed

    return measured


@pytest.mark.accuracy
@pytest.mark.parametrize("fault", NAMED)
@pytest.mark.parametrize("source", SOURCES)
def test_the_clean_run_is_recovered(faulty, source, fault, within):
    (row, findings, processed), (clean, *_) = faulty(source, fault), faulty(source, "clean")
    assert NAMED[fault] in [finding.kind for finding in findings]
    assert not processed
    within(
        "tsnr_clean", row["tsnr_clean"], clean["tsnr_clean"], rel=HARD.get((source, fault), 0.04)
    )
    within("SNR0", row["snr0"], clean["snr0"], rel=0.045)


@pytest.mark.accuracy
def test_spiked_slices_are_found(faulty):
    (finding,) = faulty("siemens-plain", "spikes")[1]
    spiked = np.argwhere(np.random.default_rng(0).random((36, 155)) < 0.02)
    assert finding.slices == sorted(spiked[:, ::-1].tolist())


@pytest.mark.accuracy
def test_nodding_is_motion(faulty):
    row, findings, processed = faulty("siemens-plain", "nodding")
    assert (row["limited_by"], findings[0].kind, processed) == ("motion", "motion", False)
    assert "volumes are usable" in findings[0].description
    assert row["share_motion"] > 0.9


def test_an_object_that_never_changes_gets_no_verdict(faulty):
    row, findings, _ = faulty("siemens-plain", "hollow")
    assert "limited_by" not in row
    assert [finding.kind for finding in findings] == ["frozen"]


@pytest.mark.accuracy
def test_both_real_jerks_are_named_first(real_output):
    out = real_output("two-jerks")
    assert list(out.findings().kind) == ["motion"]
    assert {"28", "106"} <= set(out.findings().volumes[0].split(","))
    assert out.text().index("The head jumped") < out.text().index("tSNR is")
    assert "looks processed" not in out.text()


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "name",
    [
        "siemens-plain",
        "philips-task",
        "two-protocols",
        "short-multiband",
        "phantom-slice",
        "one-slice",
    ],
)
def test_healthy_runs_are_not_accused_and_are_raw(real_output, name):
    for path in real_output(name).root.rglob("*_summary.json"):
        summary = json.loads(path.read_text())
        assert summary["inspected"]
        assert not summary["processed"]
        assert all(finding["tsnr_loss"] < 0.02 for finding in summary["findings"])
