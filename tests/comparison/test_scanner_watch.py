"""Control charts of a phantom: simulated scanners, a published log, and real weekly scans."""

import runpy
import shutil

import numpy as np
import pydicom
import pytest
from harness import analyse, read_tsv
from hypothesis import given
from hypothesis import strategies as st

from bold_noise_app.comparison.control_chart import chart, describe_change
from bold_noise_app.comparison.scanner_watch import MEASURES


def states(values, baseline=None):
    return "".join(point.state[0] for point in chart(np.asarray(values, float), 1e-6, baseline))


@pytest.mark.parametrize("baseline", [None, 8])
def test_a_steady_scanner_seldom_changes(baseline, within):
    """Any of the measures counts, though each is given independent noise and no floor."""
    rng, changes, outs = np.random.default_rng(0), [], []
    for _ in range(60):
        found = [states(rng.normal(size=40), baseline) for _ in MEASURES]
        judged = np.array([list(own.lstrip("b")) for own in found])
        changes += [*(judged == "c").any(axis=0)]
        outs += [*(judged == "o").any(axis=0)]
    within("sessions with a false change", np.mean(changes), 0, abs=0.01)
    within("sessions that are falsely out of limits", np.mean(outs), 0, abs=0.03)


@given(st.lists(st.floats(-10, 10), min_size=2, max_size=25))
def test_a_new_session_changes_no_verdict(values):
    assert states(values).startswith(states(values[:-1]))


def test_a_bad_day_a_step_and_a_drift():
    noise, week = np.random.default_rng(1).normal(size=30), np.arange(30)
    assert states(noise - 12 * (week == 15))[14:18] == "ioii"
    assert states(noise + 12 * (week >= 15))[14:] == "io" + 14 * "c"
    step, drift = (describe_change(noise + own) for own in (12 * (week >= 15), (week - 9).clip(0)))
    assert (step.kind, step.since, drift.kind) == ("step", 15, "drift")
    assert (step.size, drift.since, drift.size) == pytest.approx((12, 10, 20), abs=2)


def test_the_published_log_has_bad_days_and_few_changes(real_data, record_property):
    log = read_tsv(real_data / "published/phantom-log.tsv")
    for multiband, own in log.groupby("multiband"):
        found = states(np.log(own.tsnr))
        record_property(f"multiband {multiband}", found)
        assert found[own.tsnr.argmin()] == "o"
        assert {found[day] for day in np.flatnonzero(own.tsnr < 0.65 * own.tsnr.median())} <= {"o"}
        assert found.count("oc") <= 1


@pytest.fixture(scope="module")
def case(real_data, require, tmp_path_factory):
    require((script := real_data.parent / "faults/unusual.py").exists(), "faults/unusual.py")

    def make(name):
        folder = tmp_path_factory.mktemp(name)
        runpy.run_path(str(script))[name](folder / "in", np.random.default_rng(0))
        analyse(folder / "in", folder / "out", "--phantom")
        return folder / "in", folder / "out"

    return make


@pytest.mark.accuracy
def test_weeks_with_a_step_and_a_sag(case):
    folders = case("phantom_weeks")
    for first in (1, 9):
        weeks = [f"w{week:02}" for week in range(first, 25)]
        out = analyse(
            *folders, "--fail-on-change", "--session-label", *weeks, level="group", status=3
        )
        noise = read_tsv(out.root / "group_scanner.tsv").query("measure == 'sigma0'")
        assert noise.session[noise.state.isin(["out", "changed"])].tolist() == weeks[-8:]
        text = out.text("group.html")
        assert "in one step, in session w17" in text.split("Thermal noise rose by 1")[1][:40]
        assert "The signal has been falling slowly" in text
        assert not any(word in text for word in ("articipants", "multiband", "egions"))
    assert "These figures are of ses-w24" in out.text("sub-phantom.html")
    assert "2026" not in (out.root / "group.html").read_text().split("<body>")[1].split("data:")[0]


@pytest.mark.accuracy
def test_months_of_a_slow_rise(case):
    folders, months = case("phantom_months"), [f"{month:02}" for month in range(1, 9)]
    analyse(*folders, "--fail-on-change", "--session-label", *months[:3], level="group")
    analyse(*folders, "--fail-on-change", "--session-label", *months[:6], level="group", status=3)
    text = analyse(*folders, level="group").text("group.html")
    assert "Thermal noise has been rising slowly since about session 0" in text


@pytest.mark.accuracy
@pytest.mark.parametrize("keep_dates", [False, True])
def test_three_weekly_calls_with_dicom(real_data, tmp_path, keep_dates):
    """The second call brings the earliest scan, and each is registered under another name."""
    for day in ("20260112", "20260105", "20260119"):
        folder = shutil.copytree(real_data / "dicom/siemens", tmp_path / day)
        for path in (
            path for path in folder.rglob("*") if path.is_file() and pydicom.misc.is_dicom(path)
        ):
            header = pydicom.dcmread(path)
            header.StudyDate, header.PatientName = day, f"QA {day}"
            path.chmod(0o644)
            header.save_as(path)
        analyse(folder, tmp_path / "out", "--phantom", *["--keep-dates"] * keep_dates)
    out = analyse(folder, tmp_path / "out", level="group")
    signal = read_tsv(out.root / "group_scanner.tsv").query("measure == 'signal'")
    for _, own in signal.groupby("series"):
        assert own.session.tolist() == [2, 1, 3]
        assert own.date.dropna().tolist() == ["2026-01-05", "2026-01-12", "2026-01-19"] * keep_dates
