import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from harness import RUN, SLAB, TINY, analyse, edit_json, read_tsv, simulate_and_analyse

from bold_noise_app.errors import CannotTell
from bold_noise_app.physio.beats import find_beats
from bold_noise_app.physio.retroicor import (
    cardiac_phase,
    clean_belt,
    out_of_step,
    respiratory_phase,
)
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.physiology import simulate_physiology
from bold_noise_app.simulate.scan import Physiology, Scan

RECORDINGS = ["clean", "slow", "disturbed", "weak", "siemens_recording-cardiac", "ecg"]


def recording(real_data, name):
    path = real_data / "recordings" / f"{name}_physio"
    rate = json.loads(path.with_suffix(".json").read_text())["SamplingFrequency"]
    return np.loadtxt(path.with_suffix(".tsv.gz"), ndmin=2).T, rate


def neurokit(trace, rate, ecg=False):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import neurokit2 as nk

        if ecg:
            return nk.ecg_peaks(nk.ecg_clean(trace, rate), rate)[1]["ECG_R_Peaks"] / rate
        return nk.ppg_findpeaks(nk.ppg_clean(trace, rate), rate)["PPG_Peaks"] / rate


def matched(these, those):
    return np.mean(np.abs(these[:, None] - those).min(axis=1) < 0.1)


@pytest.mark.parametrize("name", RECORDINGS)
def test_beats_against_neurokit(real_data, name, within):
    (trace, *_), rate = recording(real_data, name)
    beats, peer = find_beats(trace, rate), neurokit(trace, rate, name == "ecg")
    within("the peer's that we found", matched(peer, beats), 1, abs=0.02)
    within("ours that the peer found", matched(beats, peer), 1, abs=0.02)
    assert find_beats(-trace, rate) == pytest.approx(beats)
    clipped = np.minimum(trace, np.percentile(trace, 97 if name == "ecg" else 80))
    assert matched(beats, find_beats(clipped, rate)) > 0.98


@pytest.mark.parametrize("lost", [np.nan, 0.0, "noise"])
def test_a_detached_sensor_leaves_the_phase_unknown(lost):
    physio = simulate_physiology(120)
    trace = physio.pulse.copy()
    trace[4000:5000] = np.random.default_rng(0).normal(0, 0.01, 1000) if lost == "noise" else lost
    times = np.arange(2, 120, 0.37)
    phase = cardiac_phase(find_beats(trace, physio.rate), times)
    assert np.isnan(phase[(times > 41) & (times < 49)]).all()
    truth = 2 * np.pi * np.interp(times, physio.beats + 5, np.arange(physio.beats.size))
    assert np.cos(phase - truth)[(times < 38) | (times > 52)].min() > 0.98


def test_noise_is_neither_pulse_nor_breath():
    noise = np.random.default_rng(0).normal(size=10000)
    for reader in (find_beats, clean_belt):
        for trace in (noise, np.ones(10000), np.full(10000, np.nan)):
            with pytest.raises(CannotTell):
                reader(trace, 50)


def test_the_phase_of_a_sinusoidal_breath_is_its_angle():
    angle = 2 * np.pi * 0.25 * np.arange(0, 200, 0.02)
    belt, breaths = clean_belt(4e6 - 1000 * np.round(30 * np.cos(angle)), 50)
    times = np.arange(40, 160, 0.13)
    assert np.cos(respiratory_phase(belt, 50, times) - np.pi / 2 * times).min() > 0.97
    assert np.median(np.diff(breaths)) == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize(
    ("triggers", "wrong"),
    [
        (np.arange(0, 100, 2.0), False), (np.arange(-8, 100, 2.0), False), (np.arange(0, 100, 0.1), False),
        (np.array([0.0]), False), (np.arange(0, 100, 2.0)[::3], False), (np.arange(0.7, 100, 2), True),
        (np.arange(0, 110, 2.2), True), (np.arange(4, 104, 2.0), True), (np.arange(-4, 96, 2.0), True),
    ],
)  # fmt: skip
def test_triggers(triggers, wrong):
    assert bool(out_of_step(triggers, np.arange(0, 100, 2.0), (-10, 120), 100)) == wrong


@pytest.mark.accuracy
@pytest.mark.parametrize("source", ["simulated", "clean"])
def test_aliased_pulse_and_breath_are_removed(tmp_path, request, source, within):
    physio = simulate_physiology(310)
    if source == "clean":
        (pulse, belt), rate = recording(request.getfixturevalue("real_data"), source)
        physio = Physiology(neurokit(pulse, rate) - 3, pulse, belt, rate, -3)
    scan = Scan(**SLAB, n_volumes=150, snr0=150, dummy_volumes=3, body=physio)
    _, out = simulate_and_analyse(tmp_path / "with", scan)
    _, still = simulate_and_analyse(tmp_path / "without", replace(scan, body=None))
    for roi in ("GM", "WM"):
        within(roi, out.row(roi).tsnr, still.row(roi).tsnr, rel=0.03)
    white, total = out.row("WM"), still.row("WM").tsnr ** -2 + 0.006**2 + 0.005**2
    within("share_cardiac", white.share_cardiac, 0.006**2 / total, abs=0.04)
    within("reduction", white.retroicor_reduction, 1 - total**-0.5 / still.row("WM").tsnr, abs=0.03)
    inside = out.image("rois_dseg") == 2
    assert np.median(out.image("stat-cardiac")[inside]) == pytest.approx(
        0.006 * white.signal, rel=0.1
    )
    assert read_tsv(out.one("*retroicor_timeseries.tsv")).shape == (153, 8 * 8)


def test_a_scan_without_pulse_or_breath_loses_nothing(tmp_path, within):
    physio = replace(simulate_physiology(130), cardiac_sd=0, respiratory_sd=0)
    _, out = simulate_and_analyse(
        tmp_path, Scan(**SLAB, n_volumes=60, body=physio), "--interaction-order", 1
    )
    within("reduction", out.row("GM").retroicor_reduction, 0, abs=0.01)
    assert "interaction_sum_cos1" in read_tsv(out.one("*confounds_timeseries.tsv"))


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("sidecar", "fields", "expected", "corrected"),
    [
        ("physio", {"StartTime": 9}, "the images move it by -14.0", True),
        ("physio", {"StartTime": -70}, "the images move it by +65.0", True),
        ("physio", {"SamplingFrequency": None}, "lacks SamplingFrequency", False),
        ("physio", {"Columns": ["trigger", "resp"]}, "out of step", False),
        ("bold", {"SliceTiming": None}, "one time for each volume", True),
    ],
)
def test_flaws_are_named_and_the_run_is_analysed(tmp_path, sidecar, fields, expected, corrected):
    write_run(tmp_path / "bids", RUN, replace(TINY, body=simulate_physiology(80)))
    edit_json(tmp_path / f"bids/sub-01/func/{RUN}_{sidecar}.json", **fields)
    out = analyse(tmp_path / "bids", tmp_path / "out")
    assert expected in out.text()
    assert out.row().tsnr > 0
    assert np.isfinite(out.row().retroicor_reduction) == corrected


def test_a_pulse_whose_rate_rises_by_half(real_data):
    """The PhysIO toolbox finds 56 beats there."""
    beats = find_beats(np.loadtxt(real_data / "recordings/rising_physio.tsv.gz"), 50)
    assert ((beats > 125) & (beats < 160)).sum() == 56


@pytest.mark.parametrize("name", ["clean", "slow", "disturbed", "weak"])
def test_a_real_pulse_squeezed_and_stretched(real_data, name, within):
    (trace, *_), rate = recording(real_data, name)
    clock = np.arange(trace.size) / rate
    for what, speed in {
        "in waves": 1.6 ** np.sin(2 * np.pi * clock / 60),
        "faster for 30 s": np.where(np.abs(clock - 200) < 15, 1.6, 1),
        "slower for 30 s": np.where(np.abs(clock - 200) < 15, 1 / 1.6, 1),
    }.items():
        then = np.cumsum(speed) / rate
        now, then = clock[then < clock[-1]], then[then < clock[-1]]
        found = find_beats(np.interp(then, clock, trace), rate)
        beats = find_beats(trace, rate)
        moved = np.interp(beats[beats < then[-1]], then, now)
        within(what, min(matched(moved, found), matched(found, moved)), 1, abs=0.015)
