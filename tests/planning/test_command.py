import io
import json
import re
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from harness import RUN, SLAB, analyse, edit_json, simulate_and_analyse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.special import lambertw

from bold_noise_app.cli.plan import main
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.scan import Scan

PILOT = Scan(**SLAB, n_volumes=200, echo_times=(0.014, 0.032, 0.05), flip_angles=(77,), snr0=120)


@pytest.fixture(scope="module")
def pilot(tmp_path_factory):
    return simulate_and_analyse(tmp_path_factory.mktemp("pilot"), PILOT, "--motion", "none")[1]


def test_the_preset_of_wu_and_li(plan, within):
    result = plan("--preset", "wu-li", "--te-ms", 50)
    within("best TE, ms", result["best_te_ms"], 62.6, abs=0.05)
    assert result["te_range_ms"] == pytest.approx([42.4, 88.2], abs=0.06)
    assert (result["tsnr"], result["cnr"]) == pytest.approx((23.29, 1.0712), rel=3e-4)
    assert result["lowest_flip_deg"] is result["contrast_best_te_ms"] is None
    assert plan("--preset", "krueger-gm")["best_te_ms"] == pytest.approx(59.3, abs=0.05)


@pytest.mark.parametrize(("t2star", "q"), [(42, 1), (28, 1), (50, 4)])
def test_van_de_moorteles_closed_form(plan, t2star, q, within):
    result = plan(
        "--t2star-ms", t2star, "--sd-s0", 0.01 * q, "--sigma0-over-s0", 0.01, "--sd-r2star", 0.5
    )
    within(
        "best TE, ms",
        result["best_te_ms"],
        t2star * (1 + lambertw(2 * q**2 / np.e**2).real / 2),
        abs=0.2,
    )


def test_a_preset_needs_neither_nipype_nor_nilearn(tmp_path):
    code = (
        "import sys; from bold_noise_app.cli.plan import main; main(['--preset', 'wu-li', '--explain', '--html', 'a.html']);"
        "sys.exit(bool({'nipype', 'nilearn', 'bids', 'matplotlib'} & set(sys.modules)))"
    )
    assert "62.6 ms" in subprocess.check_output(
        [sys.executable, "-c", code], text=True, cwd=tmp_path
    )


def test_the_pilot_itself_is_given_back(plan, pilot):
    result, row = plan("--from", pilot.root), pilot.row("GM").iloc[1]
    assert result["tsnr"] == pytest.approx(row.tsnr)
    assert result["snr0"] == pytest.approx(row.snr0, rel=0.03)
    best = pilot.fit("echo").loc["best_te"]
    assert result["best_te_ms"] == pytest.approx(1000 * best.value, abs=0.01)
    low, high = result["intervals"]["best_te_ms"]
    assert low < 1000 * best.ci_low < 1000 * best.ci_high < high < 1.2 * low
    assert not result["warnings"]
    assert "5 minutes of 20 s blocks of task and rest detect" in pilot.text()


@pytest.mark.parametrize(("te", "flip"), [(45, 30), (22, 50), (60, 90)])
@pytest.mark.accuracy
def test_another_echo_time_and_flip_angle_are_predicted(plan, pilot, tmp_path, te, flip, within):
    """The simulator has its own decay and steady state. Voxels and TRs are checked on real runs."""
    scan = replace(PILOT, echo_times=(te / 1000,), flip_angles=(flip,), seed=1)
    measured = simulate_and_analyse(tmp_path, scan, "--motion", "none")[1].row("GM").tsnr
    result = plan("--from", pilot.root, "--te-ms", te, "--flip-deg", flip)
    within("tSNR", result["tsnr"], measured, rel=0.05)
    low, high = result["intervals"]["tsnr"]
    assert low < measured < high


def test_the_pilots_autocorrelation_lengthens_the_scan(plan, pilot, blocks_matrix):
    flags = ("--from", pilot.root, "--effect-percent", 0.2)
    measured, white = plan(*flags), plan(*flags, "--autocorrelation", 0)
    share = 1 - (measured["tsnr"] / measured["snr0"]) ** 2
    x, covariance = blocks_matrix(150), share * toeplitz(0.3 ** np.arange(150))
    covariance += (1 - share) * np.eye(150)
    true = (np.linalg.inv(x.T @ np.linalg.solve(covariance, x)) / np.linalg.inv(x.T @ x))[0, 0]
    assert measured["volumes_needed"] / white["volumes_needed"] == pytest.approx(true, rel=0.06)


@pytest.mark.parametrize("name", ["philips-task", "siemens-plain"])
@pytest.mark.accuracy
def test_a_real_run_in_larger_voxels_is_predicted(
    plan, real_data, real_output, tmp_path, name, within
):
    shutil.copytree(real_data / name, tmp_path / "bids", copy_function=shutil.copyfile)
    (path,) = (tmp_path / "bids").rglob("*_bold.nii.gz")
    image = nib.load(path)
    nx, ny, nz, n = image.shape
    coarse = (
        image.get_fdata(dtype=np.float32).reshape(nx // 2, 2, ny // 2, 2, nz, n).mean(axis=(1, 3))
    )
    affine = image.affine @ nib.affines.from_matvec(np.diag([2, 2, 1]), [0.5, 0.5, 0])
    nib.save(nib.Nifti1Image(coarse, affine), path)
    out = analyse(tmp_path / "bids", tmp_path / "out")
    for roi in ("brain", "GM", "WM"):
        result = plan(
            "--from",
            real_output(name).root,
            "--roi",
            roi,
            "--voxel-mm",
            *nib.affines.voxel_sizes(affine)[:2],
            real_output(name).summary()["encoding"]["voxel_mm"][2],
            "--readout-ratio",
            0.25,
        )
        within(f"tSNR in {roi}", result["tsnr"], out.row(roi).tsnr, rel=0.07)
    assert any("literature" in text for text in result["assumptions"])


def test_a_pilot_too_short_for_noise_still_gives_its_t2star(plan, real_output):
    out = real_output("three-echo")
    result = plan("--from", out.root, "--roi", "brain", "--trajectory", "epi", "--readout-ms", 0)
    assert result["tsnr"] is result["volumes_needed"] is None
    # The plan's T2* is free of dropout. With the dropout, the signal decays as it was fitted.
    fitted = 1000 * out.fit("echo", "brain").value.t2star
    assert fitted < result["contrast_best_te_ms"] == pytest.approx(result["t2star_ms"])
    flags = ("--from", out.root, "--roi", "brain", "--sigma0-over-s0", 0.01, "--te-ms")
    first, last = (plan(*flags, te)["snr0"] for te in (14.5, 62.5))
    assert 48 / np.log(first / last) == pytest.approx(fitted, rel=0.01)


def test_far_predictions_are_flagged(plan, pilot):
    assert "voxel size is far outside" in plan("--from", pilot.root, "--voxel-mm", 1)["warnings"][0]
    assert "TE is far outside" in plan("--from", pilot.root, "--te-ms", 120)["warnings"][0]
    result = plan("--preset", "wu-li", "--trajectory", "spiral-in", "--te-ms", 20)
    assert "cannot reach" in result["warnings"][0]
    assert result["cnr"] is None
    assert result["te_range_ms"][0] >= 35


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--from", "nowhere"], "holds no results"),
        (["--from", "PILOT", "--roi", "nose"], "one of brain, GM"),
        (["--from", "PILOT", "--run", "task-other"], f"one of {RUN}"),
        (["--from", "PILOT", "--participant-label", "02"], "no sub-02"),
        (["--preset", "wu-li", "--voxel-mm", "2", "2"], "one, or three"),
        (["--preset", "wu-li", "--trajectory", "rosette"], "neither a trajectory nor a file"),
        (["--trajectory", "spiral-in", "--partial-fourier", "0.75"], "does not apply"),
    ],
)
def test_a_wrong_call_is_explained(pilot, flags, message, capsys):
    assert main([str(pilot.root) if flag == "PILOT" else flag for flag in flags]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("header", ["t\tkx\tky", "# a spiral\nTime (ms);KX;KY", ""])
def test_files_for_the_trajectory_and_the_pattern(plan, tmp_path, header):
    t = np.linspace(0, 0.035, 8000)
    k = 400 * np.sqrt(t / t[-1]) * np.exp(2j * np.pi * 20 * np.sqrt(t / t[-1]))
    table = np.transpose([t * (1000 if "ms" in header else 1), k.real, k.imag])
    np.savetxt(
        tmp_path / "k.tsv",
        table,
        delimiter=";" if ";" in header else "\t",
        header=header,
        comments="",
    )
    point = np.zeros((20, 20, 3), np.uint8)
    point[7, 9, 1] = 1
    nib.save(nib.Nifti1Image(point, np.diag([2, 2, 2, 1])), tmp_path / "h.nii")
    result = plan(
        "--t2star-ms", 51, "--trajectory", tmp_path / "k.tsv", "--pattern", tmp_path / "h.nii"
    )
    assert result["contrast_best_te_ms"] == pytest.approx(35.5, abs=0.3)


@pytest.mark.accuracy
def test_the_workflow_fits_the_readouts_curve(tmp_path):
    blocks = tuple((24.0 * i, 12.0) for i in range(1, 14))
    scan = replace(PILOT, n_volumes=170, echo_times=(0.018, 0.035, 0.052, 0.069), blocks=blocks)
    write_run(tmp_path / "bids", RUN, scan, ".nii")
    for sidecar in (tmp_path / "bids").rglob("*_bold.json"):
        edit_json(sidecar, EffectiveEchoSpacing=0.0003, PhaseEncodingDirection="j-")
    flags = ("--motion", "none", "-w", tmp_path / "work")
    out = analyse(tmp_path / "bids", tmp_path / "out", *flags)
    fit = out.fit("trajectory", "active").value
    assert fit.earliest_te == pytest.approx(52 * 0.0003 / 2)
    assert fit.best_te == pytest.approx(0.0463, abs=0.002)
    # A square wave's fundamental, damped by the simulated gamma response.
    assert fit.scale == pytest.approx(
        0.92 * 2 / np.pi / (1 + (0.8 * np.pi / 12) ** 2) ** 3, rel=0.12
    )
    assert fit.r2 > 0.9
    assert fit.one_minus_cv > 0.95
    assert "Contrast peaks at a TE" in out.text()
    analyse(tmp_path / "bids", out.root, *flags, "--trajectory", "spiral-in", "--readout-ms", 35)
    assert "needs a TE of 35.0 ms" in out.fit("trajectory", "active").note.scale


def test_a_tasks_measured_cnr_is_given_back(plan, real_output):
    out = real_output("philips-task")
    assert plan("--from", out.root, "--roi", "active")["cnr"] == pytest.approx(
        out.row("active").cnr, rel=0.03
    )


def test_advice_that_a_user_could_miss(plan, real_output):
    flags = ("--from", real_output("siemens-plain").root)
    result = plan(*flags, "--tr-s", 0.5, "--t1-ms", 1000, "--readout-ms", 100, "--block-s", 2)
    assert result["best_flip_deg"] == pytest.approx(np.degrees(np.arccos(np.exp(-0.5))))
    own = real_output("siemens-plain").summary()["readout"]["duration"]
    assert result["readout_ratio"] == pytest.approx(0.1 / own)
    assert "Blocks under 10 s" in result["warnings"][0]
    assert "TR of 0.5 s cannot be reached" in result["warnings"][-1]


@pytest.mark.accuracy
def test_runs_that_support_k_shape_the_prediction(plan, tmp_path):
    for side in (3, 4, 5, 7):
        shape = (round(170 / side), round(200 / side), 4)
        scan = Scan(
            shape,
            (side, side, 4),
            60,
            snr0=6 * side**2,
            sigma_k_ratio=1.4,
            norf_volumes=8,
            seed=side,
        )
        write_run(tmp_path / "bids", f"{RUN}_acq-{side}", scan, ".nii")
    out = analyse(tmp_path / "bids", tmp_path / "out", "--motion", "none")
    result = plan("--from", out.root, "--run", "acq-3", "--voxel-mm", 5, 5, 4)
    assert result["tsnr"] == pytest.approx(out.row(run="*acq-5").tsnr, rel=0.05)
    assert "does not grow with the signal" in result["warnings"][0]


@given(
    st.fixed_dictionaries(
        {"--t2star-ms": st.sampled_from([1, 30, 2000])},
        optional={
            "--preset": st.just("wu-li"),
            "--sd-s0": st.sampled_from([0, 0.01]),
            "--sd-r2star": st.sampled_from([0, 0.5]),
            "--rho": st.sampled_from([-1, 1]),
            "--sigma0-over-s0": st.sampled_from([0, 0.01]),
            "--te-ms": st.sampled_from([1, 20, 400]),
            "--voxel-mm": st.sampled_from([0.1, 50]),
            "--flip-deg": st.sampled_from([0.1, 179]),
            "--tr-s": st.sampled_from([0.01, 40]),
            "--volumes": st.sampled_from([1, 100]),
            "--multiband": st.sampled_from([1, 32]),
            "--trajectory": st.sampled_from(["epi", "spiral-in-in"]),
        },
    )
)
@settings(max_examples=150)
def test_any_allowed_parameters_give_an_answer_in_strict_json(flags):
    with redirect_stdout(io.StringIO()) as printed:
        assert main([f"{flag}={value}" for flag, value in flags.items()] + ["--json"]) == 0
    result = json.loads(printed.getvalue(), parse_constant=pytest.fail)
    assert not re.search(r"\b(nan|inf)\b", " ".join(result["advice"] + result["assumptions"]))
