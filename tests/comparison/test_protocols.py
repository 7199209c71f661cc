"""Smoothing, the console's settings, and which protocol is best."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from harness import RUN, SLAB, analyse, edit_json, read_tsv, simulate_and_analyse
from nilearn.glm.first_level import make_first_level_design_matrix
from scipy import ndimage

from bold_noise_app.cli.plan import main
from bold_noise_app.planning import PRESETS, Console, Plan, Protocol, best_change
from bold_noise_app.simulate.bids import write_labels, write_run
from bold_noise_app.simulate.scan import Scan
from bold_noise_app.simulate.scanner import Scanner


@pytest.fixture
def plan(capsys):
    def run(output, *flags):
        capsys.readouterr()
        assert main(["--from", str(output.root), *map(str, flags), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def smoothing(out, roi="GM", run="*"):
    table = read_tsv(out.one(f"{run}_smoothing.tsv"))
    return table[table.roi == roi].set_index("fwhm_mm")


@pytest.mark.parametrize("blur", [0, 0.5])
def test_snr0_after_smoothing(tmp_path, blur, within):
    scan = Scan(**SLAB, n_volumes=80, noise_blur=blur, noise_bowl=0.3)
    truth, out = simulate_and_analyse(tmp_path, scan, "--motion", "none", "--smoothing-mm", 5)
    calm = tuple(replace(tissue, sd_s0=0, sd_r2star=0) for tissue in scan.tissues)
    thermal_alone = Scanner(replace(scan, tissues=calm, n_volumes=150, seed=1)).series()[0]
    assert list(smoothing(out).index) == [0, 4, 5, 6, 8]
    for fwhm in (5, 8):
        courses = ndimage.gaussian_filter(thermal_alone, [fwhm / 2.355 / 4] * 3 + [0])[
            truth.labels == 1
        ]
        within(
            f"SNR0 at {fwhm} mm",
            smoothing(out).snr0[fwhm],
            np.mean(courses.mean(1) / courses.std(1, ddof=1)),
            rel=0.05,
        )


def test_smoothing_turns_a_real_verdict(real_output, plan):
    out = real_output("siemens-plain")
    table = smoothing(out)
    assert table.tsnr.tolist() == pytest.approx([94, 173, 269, 333], rel=0.02)
    assert (table.limited_by[0], table.limited_by[6]) == ("thermal", "physiological")
    assert "a better coil would help little" in out.text()
    assert "The protocol is good" in out.text() or "matters little" in out.text()
    assert plan(out, "--smoothing-mm", 6)["tsnr"] == pytest.approx(table.tsnr_clean[6], rel=1e-3)


@pytest.mark.parametrize(("own", "other"), [("coarse", "fine"), ("fine", "coarse")])
def test_a_real_scan_is_predicted_from_the_other(
    real_data, real_output, plan, tmp_path, own, other, within
):
    both = real_output("two-protocols")
    shutil.copytree(both.root, tmp_path / "out", ignore=shutil.ignore_patterns(f"*{other}*"))
    (like,) = (real_data / "two-protocols").rglob(f"*{other}_bold.nii.gz")
    result, measured = (
        plan(replace(both, root=tmp_path / "out"), "--like", like),
        both.row("GM", f"*{other}").tsnr,
    )
    within("tSNR", result["tsnr"], measured, rel=0.15)
    assert result["intervals"]["tsnr"][0] < measured < result["intervals"]["tsnr"][1]
    assert result["readout_ratio"] ** (1 if own == "coarse" else -1) == pytest.approx(
        45.4 / 14.7, rel=0.01
    )
    assert not result["warnings"]
    beside = plan(both, "--run", f"acq-{own}", "--like", like)
    assert (beside["tsnr"], beside["g_factor"]) == (result["tsnr"], result["g_factor"])


def test_the_consoles_arithmetic(real_output, plan):
    def planned(*flags):
        return plan(real_output("two-protocols"), "--run", "acq-coarse", *flags)

    assert planned("--voxel-mm", 1.5, 1.5, 3.8)["readout_ratio"] == pytest.approx(2)
    assert planned("--bandwidth-hz", 1085, "--partial-fourier", 0.75)[
        "readout_ratio"
    ] == pytest.approx(1.5)
    assert planned("--voxel-mm", 2, "--readout-ratio", 0.7)["readout_ratio"] == 0.7
    faster = planned("--acceleration", 4, "--g-factor", 1.5, "--minutes", 2)
    own = planned()
    less_dropout = faster["signal_kept"] / own["signal_kept"]
    assert faster["snr0"] == pytest.approx(own["snr0"] * less_dropout / 1.5 / 2**0.5)
    assert faster["volumes"] == 120
    said = " ".join(planned("--voxel-mm", 1.5, "--acceleration", 1)["warnings"])
    assert "TE of 28 ms cannot be reached" in said
    assert "TR of 1 s cannot be reached" in said


def test_advice_gains_a_tenth_or_is_not_given():
    pilot = replace(PRESETS["krueger-gm"], protocol=Protocol(0.03, (4.0, 4.0, 4.0), 8.0, 3.0))
    sound = replace(pilot, protocol=replace(pilot.protocol, te=0.046, flip=84))
    # A paper's noise is white, and so cannot tell what a shorter TR would gain.
    assert best_change(Plan(sound, console=Console())) is None
    weak = best_change(Plan(replace(pilot, model=pilot.model.scaled(1, 20)), console=Console()))
    assert "flip" in weak.settings
    ernst = np.degrees(np.arccos(np.exp(-weak.plan.protocol.tr / 1.331)))
    assert weak.plan.protocol.flip == round(ernst)


def test_real_protocols_are_ranked(real_output):
    out = real_output("two-protocols")
    table = (
        read_tsv(out.one("sub-01_protocols.tsv"))
        .query("roi == 'GM' and rank == 1")
        .set_index("fwhm_mm")
    )
    assert (table.runs[0], table.standing[0]) == (f"{RUN}_acq-coarse", "best")
    assert table.standing[6] == "no clear difference"
    assert "0.23 times the voxel volume" in out.text()
    analyse(out.root / "absent", out.root, level="group")
    assert set(read_tsv(out.root / "group_protocols.tsv").participant_id) == {"sub-01", "group"}


def brute_force(scan, where, fwhm):
    """The median spread of a GLM's estimate of blocks over repeats of five minutes, at a TE of 30 ms."""
    n = round(300 / scan.tr)
    events = pd.DataFrame({"onset": range(20, 300, 40), "duration": 20, "trial_type": "a"})
    design = make_first_level_design_matrix(
        np.arange(n) * scan.tr, events, "spm", high_pass=1 / 128
    )
    estimates = []
    for seed in range(30):
        series = Scanner(replace(scan, n_volumes=n, seed=100 + seed)).series()[0]
        maps = series @ np.linalg.pinv(design)[[0, -1]].T
        effect, level = np.moveaxis(
            ndimage.gaussian_filter(maps, [*(fwhm / 2.355 / np.array(scan.voxel_mm)), 0]), 3, 0
        )
        estimates.append((effect / level)[where])
    return np.median(np.std(estimates, axis=0)) * 0.03 / scan.echo_times[0]


BASE = Scan((44, 52, 6), n_volumes=200, snr0=70)


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "change",
    [
        {"tr": 1.0, "snr0": 48, "physiology_ar": 0.55},
        {"echo_times": (0.045,)},
        {"snr0": 50},
        {"shape": (58, 69, 6), "voxel_mm": (3.0, 3.0, 4.0), "snr0": 40},
    ],
    ids=["TR", "TE", "g-factor", "voxel"],
)
def test_the_ratio_of_effects_is_a_glms(tmp_path, change, within):
    scans = {"a": BASE, "b": replace(BASE, seed=1, **change)}
    truths = {
        name: write_run(tmp_path / "bids", f"{RUN}_acq-{name}", scan, ".nii")
        for name, scan in scans.items()
    }
    if list(change) == ["snr0"]:
        edit_json(next(tmp_path.rglob("*acq-b_bold.json")), MultibandAccelerationFactor=3)
    rois = write_labels(tmp_path / "truth.nii.gz", truths["b"])
    out = analyse(tmp_path / "bids", tmp_path / "out", "--rois", rois, "--motion", "none")
    table = read_tsv(out.one("sub-01_protocols.tsv")).query("roi == 'GM'").sort_values("runs")
    for fwhm in (0, 6):
        a, b = table[table.fwhm_mm == fwhm].smallest_effect_percent
        known = [brute_force(scans[name], truths[name].labels == 1, fwhm) for name in "ab"]
        within(f"ratio at {fwhm} mm", b / a, known[1] / known[0], rel=0.05)


@pytest.mark.accuracy
def test_the_typical_voxel_of_a_real_run_detects_the_planned_effect(
    real_data, tmp_path, plan, within
):
    out = analyse(real_data / "siemens-plain", tmp_path, "--save-cleaned")
    series, row, grey = out.image("desc-cleaned_bold"), out.row("GM"), out.image("rois_dseg") == 1
    n, voxel = series.shape[3], np.array([row.voxel_x, row.voxel_y, row.voxel_z])
    moves = read_tsv(out.one("*confounds_timeseries.tsv")).filter(regex="^(trans|rot)_.$")
    times = np.arange(n) * row.repetition_time

    def estimator(period, phase):
        onsets = np.arange(phase * period, times[-1], period)
        events = pd.DataFrame({"onset": onsets, "duration": period / 2, "trial_type": "a"})
        design = make_first_level_design_matrix(
            times, events, "spm", high_pass=1 / 128, add_regs=moves.values
        )
        return np.linalg.pinv(design)[0]

    # Blocks near 20 s, at two phases. What a GLM finds of each in the noise is its error.
    estimators = np.array(
        [estimator(period, phase) for period in range(34, 47, 2) for phase in (0, 0.25)]
    )
    for fwhm in (0, 6):
        courses = ndimage.gaussian_filter(series, [*(fwhm / 2.355 / voxel), 0])[grey]
        errors = np.sqrt(np.mean((courses @ estimators.T) ** 2, axis=1)) / courses.mean(axis=1)
        planned = plan(out, "--smoothing-mm", fwhm, "--volumes", n)["smallest_effect_percent"]
        within(f"at {fwhm} mm", planned, 100 * (3.29 + 0.84) * np.median(errors), rel=0.1)
