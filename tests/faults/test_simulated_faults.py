"""Each simulated fault, against the same run without it."""

import re
from dataclasses import replace

import numpy as np
import pytest
from harness import (
    RUN,
    TINY,
    Output,
    analyse,
    edit_image,
    edit_json,
    measure,
    read_tsv,
    simulate_and_analyse,
)

from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.demos import DEMOS
from bold_noise_app.simulate.faults import KINDS, Fault
from bold_noise_app.simulate.physiology import simulate_physiology

pytestmark = pytest.mark.accuracy

FAULTY = DEMOS["faults"]().runs


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    from bold_noise_app.cli import demo

    folder = tmp_path_factory.mktemp("demo")
    assert demo.main([str(folder), "--protocol", "faults"]) == 0
    return Output(folder / "faults" / "derivatives")


def test_a_sound_run_has_only_the_header(out):
    assert out.findings("*sound").empty
    assert {"kind", "n_volumes", "tsnr_loss", "description"} <= set(out.findings("*sound"))
    assert out.row(run="*sound").tsnr_clean == out.row(run="*sound").tsnr
    assert out.row(run="*sound").share_artefact == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_is_named_priced_and_measured_around(out, kind, within):
    row, healthy, found = out.row(run=f"*{kind}"), out.row(run="*sound"), out.findings(f"*{kind}")
    assert list(found.kind) == [kind]
    assert found.tsnr_loss[0] == pytest.approx(1 - row.tsnr / healthy.tsnr, abs=0.02)
    within("tsnr_clean", row.tsnr_clean, healthy.tsnr, rel=0.02)
    within("sigma0", row.sigma0, healthy.sigma0, rel=0.02)
    assert row.filter(like="share_").sum() == pytest.approx(1)
    if kind != "wrapped":
        assert row.share_motion > 0.05 if kind == "motion" else row.share_artefact > 0.05


def test_findings_say_when(out):
    assert out.findings("*lost").slices[0] == "26:6"
    assert out.findings("*step").volumes[0] == 40
    assert out.findings("*periodic").frequency[0] == pytest.approx(0.13, abs=0.002)
    confounds = read_tsv(out.one("*motion_desc-confounds_timeseries.tsv"))
    marked = confounds.filter(like="motion_outlier").sum(axis=1)
    assert marked[[10, 11, 30, 31, 50, 51, 70, 71]].all()
    assert marked.sum() <= 12
    assert confounds.std_dvars[marked == 0].median() == pytest.approx(1, abs=0.1)


def test_a_fault_that_is_the_largest_noise_stops_all_advice(tmp_path):
    scan = replace(FAULTY["task-sound"], faults=(Fault("gain", 2),))
    _, out = simulate_and_analyse(tmp_path, scan)
    assert out.row().limited_by == "artefact"
    assert "The largest noise in this run is unstable gain" in out.text()
    assert not re.search("larger voxels|cubes of|flip angle of|looks processed", out.text())


def test_multiband_slices_that_jitter_together_are_unstable_gain(tmp_path):
    write_run(tmp_path, RUN, replace(FAULTY["task-sound"], shape=(44, 52, 18)), ".nii")
    (healthy,), _ = measure(tmp_path, tissues=False)
    gains = 1 + 0.012 * np.random.default_rng(0).standard_normal((6, 80))
    edit_image(next(tmp_path.rglob("*.nii")), lambda data: data * np.tile(gains, (3, 1)))
    edit_json(next(tmp_path.rglob("*_bold.json")), SliceTiming=[z % 6 / 3 for z in range(18)])
    (row,), run = measure(tmp_path, tissues=False)
    assert [finding.kind for finding in run.inspection.findings] == ["gain"]
    assert row["tsnr_clean"] == pytest.approx(healthy["tsnr"], rel=0.04)


def test_what_fits_no_kind_is_still_told(tmp_path):
    write_run(tmp_path, RUN, FAULTY["task-sound"], ".nii")

    def mirror_one_slice(data):
        data[:, :, 5, 20] = data[:, ::-1, 5, 20].copy()
        return data

    edit_image(next(tmp_path.rglob("*.nii")), mirror_one_slice)
    findings = measure(tmp_path, tissues=False)[1].inspection.findings
    assert [[20, 5]] in [finding.slices for finding in findings]


def test_the_study_shows_the_day_on_which_a_fault_began(tmp_path):
    bids, days = tmp_path / "bids", ("2024-03-01", "2024-03-04", "2024-03-05")
    for number, day in enumerate(days, 1):
        faults = (Fault("spike", 2),) * (number > 1)
        write_run(bids, f"sub-0{number}_task-rest", replace(TINY, faults=faults, seed=number))
        rows = f"filename\tacq_time\nfunc/sub-0{number}_task-rest_bold.nii.gz\t{day}T10:00:00\n"
        (bids / f"sub-0{number}" / f"sub-0{number}_scans.tsv").write_text(rows)
    analyse(bids, tmp_path / "out", "--keep-dates")
    out = analyse(bids, tmp_path / "out", level="group")
    assert "spikes began on 2024-03-04: in 2 of 2 runs since" in out.text("group.html")
    assert list(read_tsv(out.one("group_findings.tsv")).date) == list(days[1:])


def test_a_short_tr_shows_breath_and_heart_without_a_recording(tmp_path):
    physio = replace(simulate_physiology(100), cardiac_sd=0.01, respiratory_sd=0.01)
    write_run(tmp_path / "bids", RUN, replace(TINY, tr=0.3, n_volumes=300, snr0=200, body=physio))
    row = analyse(tmp_path / "bids", tmp_path / "out", "--ignore", "physio").row()
    assert row.heart_rate == pytest.approx(66, abs=4)
    assert row.breathing_rate == pytest.approx(16, abs=3)


@pytest.mark.parametrize(("slices", "tr"), [(6, 2), (24, 2), (6, 0.4)])
def test_an_unrecorded_pulse_is_no_fault(tmp_path, slices, tr):
    scan = replace(
        TINY, shape=(28, 32, slices), tr=tr, n_volumes=100, body=simulate_physiology(210)
    )
    write_run(tmp_path, RUN, scan)
    next(tmp_path.rglob("*_physio.tsv.gz")).unlink()
    assert {f.kind for f in measure(tmp_path, tissues=False)[1].inspection.findings} <= {"motion"}
