"""Heart and breath from the images alone."""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from harness import RUN, analyse, edit_json, read_tsv
from scipy import signal

from bold_noise_app.dataset.layout import find_runs
from bold_noise_app.interfaces import Retroicor
from bold_noise_app.physio import find_beats
from bold_noise_app.physio.rhythm import BREATH, aliased_hz, find_breath, find_heart, find_rhythm
from bold_noise_app.products.options import RegionOptions, RegressionOptions
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.faults import Fault
from bold_noise_app.simulate.physiology import chest, simulate_physiology
from bold_noise_app.simulate.scan import Physiology, Scan
from bold_noise_app.simulate.scanner import Scanner
from bold_noise_app.stages.decompose.noise_table import noise_rows
from bold_noise_app.stages.design import build_regressors
from bold_noise_app.stages.head import find_head
from bold_noise_app.stages.realign import realign
from bold_noise_app.stages.regions import find_regions
from bold_noise_app.stages.regress import regress_run, with_locked
from bold_noise_app.stages.retroicor import physio_regressors
from bold_noise_app.stages.retroicor.seen import run_cells, slice_phases
from bold_noise_app.stages.split import split
from bold_noise_app.stages.thermal import measure_thermal

SMALL = Scan(shape=(28, 32, 24), voxel_mm=(6.5, 6.5, 5), n_volumes=100, tr=1.2, multiband=2)
SIZES = {
    "cardiac_sd": 0.001,
    "respiratory_sd": 0.002,
    "pulsation_sd": 0.015,
    "breath_shift_mm": 0.08,
}
BODY = replace(simulate_physiology(130), **SIZES)
MULTIBAND = {0.8: 3, 1.0: 2, 1.2: 2, 2.0: 1}
RECORDINGS = ("clean", "slow", "disturbed", "weak")
CAUSES = ("cardiac", "respiratory")
OPTIONS = RegressionOptions()


def opened(bids, work, motion=False):
    acquired = split(find_runs(bids)[0], None, work)
    return acquired, find_head(acquired, motion)


def without_recording(bids):
    for path in list(bids.rglob("*_physio.*")):
        path.unlink()
    return bids


def brain_rows(bids):
    """With the recording and without it; and why the images do not show a cause."""
    rows = []
    with tempfile.TemporaryDirectory() as work:
        recorded, head = opened(bids, Path(work), motion=True)
        (moved := Path(work, "moved")).mkdir()
        made = {
            "realigned": realign(recorded, head, folder=moved),
            "regions": find_regions(recorded, head, RegionOptions(phantom=True)),
            "thermal": measure_thermal(acquired=recorded, head=head),
        }
        blind = replace(recorded, run=replace(recorded.run, recordings=()))
        for acquired, searched in ((recorded, None), (blind, head)):
            physio = physio_regressors(acquired, OPTIONS, searched)
            regressors = build_regressors(acquired, head, OPTIONS, body=physio)
            run = regress_run(acquired=acquired, head=head, regressors=regressors, **made)
            run = with_locked(run, made["realigned"], 1)
            rows.append(noise_rows(run, run.regions.masks())[0])
    return *rows, physio.unseen


@pytest.fixture(scope="module")
def driven(real_data, tmp_path_factory):
    """The brain's row with a real recording and without it, and why a cause was withheld."""

    @cache
    def rows(name, tr):
        pulse, belt = np.loadtxt(real_data / "recordings" / f"{name}_physio.tsv.gz")[:13000].T
        body = Physiology(find_beats(pulse, 50) - 5, pulse, belt, 50, -5, **SIZES)
        volumes = min(150, int(240 / tr))
        scan = replace(SMALL, tr=tr, multiband=MULTIBAND[tr], n_volumes=volumes, body=body)
        write_run(bids := tmp_path_factory.mktemp(name), RUN, scan, ".nii")
        return brain_rows(bids)

    return rows


@pytest.mark.accuracy
@pytest.mark.parametrize("cause", CAUSES)
@pytest.mark.parametrize("tr", MULTIBAND)
@pytest.mark.parametrize("name", RECORDINGS)
def test_a_share_is_that_of_the_recording_or_is_withheld(driven, name, tr, cause, within):
    recorded, seen, unseen = driven(name, tr)
    share = f"share_{cause}"
    if cause in unseen:
        assert unseen[cause]
        assert seen.get(share) is None
    else:
        assert seen[f"{cause}_source"] == "images"
        within(share, seen[share], recorded[share], rel=0.2)


@pytest.mark.accuracy
@pytest.mark.parametrize("cause", CAUSES)
def test_most_fast_runs_show_it(driven, cause, within):
    found = [cause not in driven(name, tr)[2] for name in RECORDINGS for tr in (0.8, 1.0, 1.2)]
    within("runs of 12", sum(found), 12, abs=4)


STILL = {
    "head": {},
    "phantom": {"phantom": True},
    "gain": {"faults": (Fault("gain"),)},
    "periodic": {"faults": (Fault("periodic"),)},
    "nodding": {"faults": (Fault("motion"),)},
}


@pytest.mark.parametrize(
    "tr", [1.2, *(pytest.param(tr, marks=pytest.mark.accuracy) for tr in (0.8, 2.0))]
)
@pytest.mark.parametrize("kind", STILL)
def test_no_rhythm_is_invented(tmp_path, kind, tr):
    scan = replace(SMALL, tr=tr, multiband=MULTIBAND[tr], **STILL[kind])
    write_run(tmp_path / "bids", RUN, scan, ".nii")
    acquired, head = opened(tmp_path / "bids", tmp_path)
    physio = physio_regressors(acquired, OPTIONS, head)
    assert not physio.seen
    assert set(physio.unseen) == set(CAUSES)


@pytest.mark.accuracy
@pytest.mark.parametrize("flags", [(), ("--phantom",)])
def test_a_phantom_gets_no_rate_and_no_share(tmp_path, flags):
    write_run(tmp_path / "bids", RUN, replace(SMALL, phantom=True), ".nii")
    row = analyse(tmp_path / "bids", tmp_path / "out", *flags).row()
    assert row[["heart_rate", "breathing_rate", "share_cardiac", "share_respiratory"]].isna().all()


@pytest.fixture(scope="module")
def pulsing(tmp_path_factory):
    write_run(bids := tmp_path_factory.mktemp("pulsing"), RUN, replace(SMALL, body=BODY), ".nii")
    return without_recording(bids)


@pytest.mark.accuracy
def test_the_shares_divide_physiology_and_change_nothing_else(pulsing, tmp_path, within):
    out = analyse(pulsing, tmp_path / "seen")
    orders = ("--cardiac-order", 0, "--respiratory-order", 0)
    blind = analyse(pulsing, tmp_path / "blind", *orders).row()
    row, corrected = out.row(), analyse(pulsing, tmp_path / "less", "--correct-physio").row()
    assert (row.cardiac_source, row.respiratory_source) == ("images", "images")
    assert min(row.share_cardiac, row.share_respiratory) > 0.02
    for own in (row, corrected):
        within("the budget", own.filter(regex="^share_").sum(), 1, abs=1e-3)
    for name in ("tsnr", "sigma0", "lambda"):
        assert row[name] == pytest.approx(blind[name], rel=1e-4)
    assert corrected.tsnr > 1.03 * row.tsnr
    within("correction_gain", row.correction_gain, corrected.tsnr / row.tsnr, rel=0.03)
    confounds = read_tsv(out.one("*confounds_timeseries.tsv"))
    assert {"cardiac_cos1", "respiratory_sin2", "framewise_displacement_head"} <= set(confounds)
    assert out.image("stat-cardiac").any()


def test_the_rates_are_the_bodys(pulsing, tmp_path, within):
    acquired, head = opened(pulsing, tmp_path)
    physio = physio_regressors(acquired, OPTIONS, head)
    within("heart", physio.seen["cardiac"].per_minute, 60 / np.median(np.diff(BODY.beats)), abs=2)
    within("breath", physio.seen["respiratory"].per_minute, 16, abs=2)
    assert not physio.terms


def test_the_interface_alone_uses_the_images(pulsing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = Retroicor(in_file=next(pulsing.rglob("*_bold.nii"))).run().outputs.regressors_file
    assert {name.split("_")[0] for name in read_tsv(table)} == set(CAUSES)


def test_without_slice_timing_the_reason_is_given(tmp_path):
    write_run(bids := tmp_path / "bids", RUN, replace(SMALL, n_volumes=50), ".nii")
    edit_json(next(bids.rglob("*_bold.json")), SliceTiming=None)
    acquired, head = opened(bids, tmp_path)
    assert "SliceTiming" in physio_regressors(acquired, OPTIONS, head).unseen["cardiac"]


def test_phase_images_show_a_breath_that_barely_moves_the_image(tmp_path, within):
    body = replace(BODY, respiratory_sd=0, breath_shift_mm=0.05)
    write_run(bids := tmp_path / "bids", RUN, replace(SMALL, body=body, phase_images=True), ".nii")
    acquired, head = opened(without_recording(bids), tmp_path)
    cells = run_cells(acquired, head, 1)
    phases, truth = slice_phases(acquired, head, cells.sides), chest(body, cells.times)
    assert np.corrcoef(phases[0, 12], truth[12])[0, 1] > 0.9
    for breath in (find_rhythm(cells, [phases], BREATH), find_breath(cells, phases)):
        likeness = np.corrcoef(breath.at(cells.times).real.ravel(), truth.ravel())[0, 1]
        within("against the chest", likeness, 1, abs=0.1)


def test_the_simulated_pulse_is_strongest_in_csf_and_bands_share_their_times():
    truth = Scanner(replace(SMALL, body=BODY))
    grey, white, csf = (np.median(truth.pulse_sd[truth.labels == n]) for n in (1, 2, 3))
    assert white < grey < csf
    assert SMALL.slice_times[:12] == SMALL.slice_times[12:]
    assert aliased_hz(1.1, 2.0) == pytest.approx(0.1)


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("visible-pulse", {"cardiac": 57.5}),
        ("siemens-plain", {"cardiac": 63.5, "respiratory": 19.8}),
        ("two-protocols", {"cardiac": 67, "respiratory": 19}),
        ("two-jerks", {"respiratory": 16}),
    ],
)
def test_real_runs_keep_their_rates(real_data, tmp_path, name, rates, within):
    """These runs have no recordings: the rates are the estimator's own, and guard against change."""
    acquired, head = opened(real_data / name, tmp_path)
    seen = physio_regressors(acquired, OPTIONS, head).seen
    assert seen.keys() == rates.keys()
    for cause, rate in rates.items():
        within(cause, seen[cause].per_minute, rate, abs=1.5)


@pytest.mark.accuracy
def test_against_happy(real_data, tmp_path, within):
    """happy's ``phase`` slips against its own ``pulse``, so we agree better with the second."""
    cells = run_cells(*opened(real_data / "visible-pulse", tmp_path), 1)
    heart, happy = find_heart(cells), read_tsv(real_data / "visible-pulse/derivatives/happy.tsv")
    time, pulse = happy.time.to_numpy(), happy.pulse.to_numpy()
    rate = 1 / np.median(np.diff(time))
    hertz, power = signal.welch(pulse, rate, nperseg=round(30 * rate), nfft=2**14)
    within("rate", heart.per_minute, 60 * hertz[np.argmax(power * (hertz > 0.6))], abs=2)
    band = signal.butter(2, [0.85, 1.1], "bandpass", fs=rate, output="sos")
    filtered = np.angle(signal.hilbert(signal.sosfiltfilt(band, pulse)))

    def agreement(phase):
        return abs(np.exp(1j * (np.angle(heart.at(time)) - phase)).mean())

    within("with its filtered pulse", agreement(filtered), 1, abs=0.2)
    within("with its phase", agreement(happy.phase.to_numpy()), 0.6, abs=0.05)
    ours = np.mean([cells.explained(np.angle(heart.at(cells.times, s)), 1 - s) for s in (0, 1)])
    theirs = cells.explained(np.interp(cells.times, time, np.unwrap(happy.phase)))
    within("variance that ours explains", ours, 0.069, abs=0.01)
    within("variance that happy's explains", theirs, 0.038, abs=0.01)
