import contextlib
import io
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from harness import RUN, SLAB, TINY, analyse, edit_image, simulate_and_analyse

from bold_noise_app.simulate.bids import write_labels, write_run
from bold_noise_app.simulate.scan import CSF, GM, WM, Scan

BLOCKS = tuple((onset, 20.0) for onset in range(80, 400, 50))


def true_best_te(truth, roi):
    """By brute force on the simulator's own maps."""
    te = np.arange(0.02, 0.12, 0.0002)
    signal, sigma0 = truth.signal(0, 90)[roi].mean(), truth.sigma0[roi].mean()
    lam = np.array([truth.lam(t)[roi].mean() for t in te])
    return te[np.argmax(te / np.hypot(lam, sigma0 / signal * np.exp(te / GM.t2star)))]


@pytest.mark.accuracy
def test_three_simultaneous_echoes(tmp_path, within):
    tissues = (replace(GM, rho=0.3), replace(WM, rho=0.3), CSF)
    scan = Scan(
        shape=(48, 54, 14),
        n_volumes=200,
        echo_times=(0.014, 0.038, 0.062),
        snr0=150,
        tissues=tissues,
    )
    truth, out = simulate_and_analyse(tmp_path, scan)
    fit, grey = out.fit("echo").value, out.image("rois_dseg") == 1
    within("sd_s0", fit.sd_s0, GM.sd_s0, rel=0.06)
    within("sd_r2star", fit.sd_r2star, GM.sd_r2star, rel=0.06)
    within("rho", fit.rho, 0.3, abs=0.06)
    within("sigma0", fit.sigma0, truth.sigma0.mean(), rel=0.03)
    within("t2star", fit.t2star, GM.t2star, rel=0.02)
    within("best TE, ms", 1000 * fit.best_te, 1000 * true_best_te(truth, grey), abs=2)
    assert set(out.noise().sigma0_source) == {"echo"}
    assert out.row("GM").sigma0.values == pytest.approx(truth.sigma0.mean(), rel=0.03)
    signal = truth.signal(0.038, 90)[grey]
    assert np.median(out.image("echo-2_stat-sigmab")[grey] / signal) == pytest.approx(
        0.038 * GM.sd_r2star, rel=0.1
    )
    assert np.median(out.image("stat-bestte")[grey]) == pytest.approx(fit.best_te, abs=0.003)
    echoes = truth.series()[:, grey]
    combined = np.tensordot(
        np.array(scan.echo_times) * np.exp(-np.array(scan.echo_times) / GM.t2star), echoes, 1
    )
    within(
        "tsnr_combined", fit.tsnr_combined, np.mean(combined.mean(1) / combined.std(1)), rel=0.03
    )


@pytest.mark.accuracy
def test_four_alternating_echo_times(tmp_path, within):
    scan = Scan(
        **SLAB,
        n_volumes=800,
        tr=0.5,
        echo_times=(0.03, 0.05, 0.07, 0.09),
        alternate_echoes=True,
        snr0=150,
        blocks=BLOCKS,
    )
    truth, out = simulate_and_analyse(tmp_path, scan)
    fit, task = out.fit("echo"), out.fit("task", "active").value
    within("sd_s0", fit.value.sd_s0, GM.sd_s0, rel=0.15)
    within("sd_r2star", fit.value.sd_r2star, GM.sd_r2star, rel=0.07)
    within(
        "best TE, ms",
        1000 * fit.value.best_te,
        1000 * true_best_te(truth, truth.labels == 1),
        abs=4,
    )
    within("delta_r2star", task.delta_r2star, -0.92, rel=0.15)
    assert "assumed" in fit.note.rho
    assert task.rmse_wu_li < min(task.rmse_menon, task.rmse_hyde)
    assert np.mean(truth.active[out.image("active_mask") > 0]) > 0.95


@pytest.mark.accuracy
def test_separate_runs(tmp_path, within):
    for index, te in enumerate([0.015, 0.035, 0.06]):
        scan = Scan(
            **SLAB,
            n_volumes=100,
            echo_times=(te,),
            snr0=150,
            norf_volumes=6,
            seed=index,
            spin_echo=True,
        )
        truth = write_run(tmp_path / "bids", f"{RUN}_run-{index}", scan, ".nii")
    out = analyse(
        tmp_path / "bids", tmp_path / "out", "--rois", write_labels(tmp_path / "t.nii", truth)
    )
    fit = out.fit("echo")
    within("sd_r2star", fit.value.sd_r2star, GM.sd_r2star, rel=0.07)
    assert "norf" in fit.note.sigma0
    assert "this is T2." in fit.note.t2star
    assert "T2, ms" in out.text()


def test_late_echoes_at_the_floor_bias_nothing(tmp_path, within):
    scan = Scan(
        shape=(52, 56, 6), n_volumes=60, echo_times=(0.015, 0.04, 0.09, 0.2), snr0=40, channels=32
    )
    truth, out = simulate_and_analyse(tmp_path, scan, "--motion", "none")
    within("region", out.fit("echo").value.t2star, GM.t2star, rel=0.02)
    within("map", np.median(out.image("stat-t2star")[truth.labels == 1]), GM.t2star, rel=0.02)


@pytest.mark.parametrize(
    ("echo_times", "parameter", "note"),
    [
        ((0.03, 0.031), "t2star", "too close"),
        ((0.03, 0.036), "sd_s0", "too close"),
        ((0.015, 0.045), "rho", "two echoes"),
    ],
)
def test_what_a_design_cannot_identify(tmp_path, echo_times, parameter, note):
    _, out = simulate_and_analyse(tmp_path, replace(TINY, echo_times=echo_times))
    assert note in out.fit("echo").note[parameter]
    assert note in out.text()


def test_a_misfit_is_reported(tmp_path):
    write_run(
        tmp_path / "bids", RUN, replace(TINY, echo_times=(0.015, 0.035, 0.055), snr0=200), ".nii"
    )
    wobble = 1.15 + np.random.default_rng(0).normal(0, 0.015, (*TINY.shape, 40))
    edit_image(tmp_path / f"bids/sub-01/func/{RUN}_echo-2_bold.nii", lambda x: x * wobble)
    text = analyse(tmp_path / "bids", tmp_path / "out").text()
    assert "does not describe the noise" in text
    assert "does not decay as one exponential" in text


def test_t2star_against_tedana(real_data, real_output, tmp_path, within):
    from tedana.workflows import t2smap_workflow

    out = real_output("three-echo")
    files = sorted(map(str, (real_data / "three-echo").rglob("*_bold.nii.gz")))
    with contextlib.redirect_stderr(io.StringIO()):
        t2smap_workflow(
            files,
            [0.0145, 0.0385, 0.0625],
            out_dir=str(tmp_path),
            mask=str(out.one("*brain_mask.nii.gz")),
        )
    peer, ours = nib.load(tmp_path / "T2starmap.nii.gz").get_fdata(), out.image("stat-t2star")
    both = (peer > 0) & (ours > 0)
    assert both.sum() > 20000
    within("median", np.median(ours[both]), np.median(peer[both]), rel=0.02)
