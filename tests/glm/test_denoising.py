"""What denoising gains and what it keeps, against nilearn and in simulations."""

import shutil
from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from harness import RUN, analyse, edit_image, read_tsv, simulate_and_analyse
from scipy import ndimage

from bold_noise_app import confounds
from bold_noise_app.errors import InputError
from bold_noise_app.glm.denoising import compcor
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.physiology import simulate_physiology
from bold_noise_app.simulate.scan import CSF, GM, WM, Scan

BLOCKS = tuple((onset, 20) for onset in range(20, 280, 40))
PLAIN = Scan((28, 32, 8), (7, 7, 5), 150, blocks=BLOCKS, tissues=tuple(replace(t, sd_s0=0, sd_r2star=0) for t in (GM, WM, CSF)))  # fmt: skip


def table(out):
    return (
        read_tsv(out.one("sub-*_denoising.tsv"))
        .set_index(["roi", "fwhm_mm", "strategy"])
        .sort_index()
    )


def recommended(folder):
    out = analyse(folder / "bids", folder / "out", level="group")
    (strategy,) = (
        read_tsv(out.root / "group_denoising.tsv").query("recommended == 1").strategy.unique()
    )
    return strategy


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    simulate_and_analyse(folder := tmp_path_factory.mktemp("plain"), PLAIN)
    return folder


def test_with_thermal_noise_alone_the_simplest_wins(plain):
    assert recommended(plain) == "none"


def test_with_a_pulse_retroicor_wins(tmp_path):
    body = replace(simulate_physiology(320), cardiac_sd=0.02, respiratory_sd=0.0)
    simulate_and_analyse(tmp_path, replace(PLAIN, body=body))
    assert recommended(tmp_path) == "retroicor"


def test_with_jerks_censoring_wins(tmp_path):
    rng = np.random.default_rng(0)

    def jerk(data):
        """The head nods within a volume, each time in other slices, whose spins it saturates."""
        for t in rng.choice(np.arange(10, 150), 10, replace=False):
            for z in rng.choice(8, 4, replace=False):
                data[:, :, z, t] = rng.uniform(0.85, 0.95) * ndimage.shift(
                    data[:, :, z, t], rng.normal(0, 0.4, 2), mode="nearest"
                )
        return data

    write_run(tmp_path / "bids", RUN, PLAIN, ".nii")
    edit_image(next(tmp_path.rglob("*_bold.nii")), jerk)
    analyse(tmp_path / "bids", tmp_path / "out")
    assert recommended(tmp_path) == "censor"


def test_at_rest_no_less_than_the_literatures_least(tmp_path):
    simulate_and_analyse(tmp_path, replace(PLAIN, blocks=()))
    assert recommended(tmp_path) == "censor+compcor"
    assert "motion biases connectivity" in (tmp_path / "out/group.html").read_text()


def test_nothing_depends_on_the_real_effect(plain, tmp_path):
    _, out = simulate_and_analyse(tmp_path, replace(PLAIN, delta_r2star=0))
    without, active = table(out).loc["GM"], read_tsv(next(plain.rglob("sub-*_denoising.tsv")))
    active = active.set_index(["roi", "fwhm_mm", "strategy"]).sort_index().loc["GM"]
    assert active.effect_se_percent.to_numpy() == pytest.approx(without.effect_se_percent, rel=0.03)


def test_compcor_against_a_whole_svd():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(80, 6)) * np.arange(7, 1, -1) @ rng.normal(size=(6, 500)) + rng.normal(
        size=(80, 500)
    )
    components, values, _ = compcor(np.float32(noise), np.ones((80, 1)))
    left, expected, _ = np.linalg.svd((noise - noise.mean(axis=0)) / noise.std(axis=0))
    assert values == pytest.approx(expected[:6], rel=1e-3)
    assert np.abs((components * left[:, :6]).sum(axis=0)) == pytest.approx(1, abs=1e-3)


def test_the_loader_agrees_with_nilearns(plain):
    from nilearn.interfaces.fmriprep import load_confounds

    path = next(plain.rglob("*confounds_timeseries.tsv"))
    image = str(path).replace("confounds_timeseries.tsv", "preproc_bold.nii.gz")
    for strategy, flags in {
        "motion24": {"strategy": ("high_pass", "motion"), "motion": "full"},
        "compcor": {"strategy": ("high_pass", "motion", "compcor"), "motion": "basic"},
    }.items():
        (ours, kept), (theirs, _) = confounds.load(path, strategy), load_confounds(image, **flags)
        assert kept is None
        pd.testing.assert_frame_equal(ours, theirs, check_like=True, check_dtype=False, atol=1e-6)
    with pytest.raises(InputError, match="Did you mean censor"):
        confounds.load(path, "sensor")
    with pytest.raises(InputError, match="no cardiac or respiratory"):
        confounds.load(path, "retroicor")


def test_fmripreps_confounds_take_the_place_of_ours(plain, tmp_path):
    theirs = read_tsv(next(plain.rglob("*confounds_timeseries.tsv")))
    for number in range(10):
        theirs[f"motion_outlier{number:02d}"] = 1 * (theirs.index == 5 * number)
    (func := tmp_path / "fmriprep/sub-01/func").mkdir(parents=True)
    theirs.to_csv(
        func / f"{RUN}_desc-confounds_timeseries.tsv", sep="\t", index=False, na_rep="n/a"
    )
    out = analyse(plain / "bids", tmp_path / "out", "--derivatives", tmp_path / "fmriprep")
    dof = table(out).loc["brain", 0].dof
    assert (dof["motion6"] - dof["censor"], out.summary()["confounds_from"]) == (10, "fMRIPrep")


@pytest.fixture(scope="module")
def real(real_data, tmp_path_factory):
    made = {}

    def output(name):
        if name not in made:
            bids = shutil.copytree(
                real_data / name,
                tmp_path_factory.mktemp(name) / "bids",
                copy_function=shutil.copyfile,
            )
            for events in bids.glob("sourcedata/**/*events.tsv"):
                (bold,) = bids.glob("sub-*/func/*_bold.nii.gz")
                bold.parent.chmod(0o755)
                shutil.copyfile(events, str(bold).replace("bold.nii.gz", "events.tsv"))
            # Without a polynomial to remove, the cleaned series is the realigned one.
            made[name] = analyse(bids, bids.parent / "out", "--save-cleaned", "--detrend", 0)
        return made[name]

    return output


def design(events, times, regressors):
    from nilearn.glm.first_level import make_first_level_design_matrix

    return make_first_level_design_matrix(
        times, events, "spm", None, add_regs=regressors.to_numpy()
    )


@pytest.mark.accuracy
@pytest.mark.parametrize("name", ["philips-task", "two-jerks", "visible-pulse"])
def test_gains_against_nilearn(real, name, within):
    """``run_glm`` is what ``FirstLevelModel`` fits with. Its designs and its voxels are not ours."""
    from nilearn.glm.first_level import run_glm
    from nilearn.image import smooth_img

    out, rng = real(name), np.random.default_rng(1)
    image, path, summary = (
        nib.load(out.one("*cleaned_bold.nii.gz")),
        out.one("*confounds_timeseries.tsv"),
        out.summary(),
    )
    roi, labels = ("brain", "brain_mask") if name == "visible-pulse" else ("GM", "rois_dseg")
    voxels = tuple(rng.choice(np.argwhere(out.image(labels) == 1), 500).T)
    series = np.hstack([own.get_fdata()[voxels].T for own in (image, smooth_img(image, 6))])
    series, tr = 100 * series / series.mean(axis=0), float(image.header.get_zooms()[3])
    times = tr * (np.arange(len(series)) + 0.5)
    trials = np.array(
        [own[:2] for own in summary["trials"]] or [(t, 20) for t in range(20, int(times[-1]), 40)],
        float,
    )
    trials[:, 0] += tr * summary["n_dummy_volumes"]
    shown = pd.DataFrame({"onset": trials[:, 0], "duration": trials[:, 1], "trial_type": "shown"})[
        : len(summary["trials"])
    ]
    nulls = []
    for speed in np.geomspace(0.77, 1.3, 40):
        onsets = np.concatenate([trials[:, 0] + k * times[-1] for k in range(3)]) - rng.uniform(
            0, times[-1]
        )
        null = pd.DataFrame(
            {
                "onset": onsets * speed,
                "duration": np.tile(trials[:, 1], 3) * speed,
                "trial_type": "a",
            }
        )
        nulls.append(
            design(
                pd.concat([null[null.onset.between(-20, times[-1])], shown]),
                times,
                pd.DataFrame(index=times),
            )
        )
    ours, spreads = table(out).loc[roi], {}
    for strategy in (own for own in ours.loc[0].index if "+" not in own):
        regressors, kept = confounds.load(path, strategy)
        kept, estimates = slice(None) if kept is None else kept, []
        for matrix in nulls:
            labels, fits = run_glm(
                series[kept],
                np.hstack(
                    [matrix, np.empty((len(times), 0)) if regressors is None else regressors]
                )[kept],
                bins=25,
            )
            estimates.append(np.zeros(series.shape[1]))
            for label, fit in fits.items():
                estimates[-1][labels == label] = fit.theta[0]
        spreads[strategy] = np.sqrt(np.mean(np.square(estimates), axis=0)).reshape(2, -1)
    for strategy, own in spreads.items():
        for fwhm, gains in zip((0, 6), spreads["none"] / own, strict=True):
            within(
                f"{strategy} at {fwhm} mm",
                ours.gain[fwhm, strategy],
                np.exp(np.log(gains).mean()),
                rel=0.07,
            )


@pytest.mark.accuracy
def test_the_global_signal_takes_a_widespread_response(real, within):
    from nilearn.glm.first_level import FirstLevelModel

    out = real("philips-task")
    image, grey, brain = (
        nib.load(out.one("*cleaned_bold.nii.gz")),
        out.image("rois_dseg") == 1,
        out.image("brain_mask") > 0,
    )
    regressors, _ = confounds.load(out.one("*confounds_timeseries.tsv"), "global")
    events = pd.DataFrame({"onset": range(10, 300, 46), "duration": 23, "trial_type": "a"})
    response, found = (
        design(events, 2.0 * np.arange(image.shape[3]), regressors)["a"].to_numpy(),
        [],
    )
    for size in (0, 0.01):
        data = image.get_fdata() * (1 + size * grey[..., None] * response)
        regressors["global_signal"] = data[brain].mean(axis=0) - data[brain].mean()
        model = FirstLevelModel(
            2.0,
            hrf_model="spm",
            drift_model=None,
            mask_img=nib.Nifti1Image(np.uint8(grey), image.affine),
        )
        model.fit(nib.Nifti1Image(data, image.affine), events, regressors)
        found.append(
            model.compute_contrast("a", output_type="effect_size").get_fdata()[grey].mean()
        )
    within(
        "response kept", table(out).response_kept["GM", 0, "global"], found[1] - found[0], abs=0.1
    )


@pytest.mark.accuracy
def test_the_loader_censors_what_the_report_says(real):
    out = real("two-jerks")
    _, kept = confounds.load(out.one("*confounds_timeseries.tsv"), "censor")
    (motion,) = (own for own in out.summary()["findings"] if own["kind"] == "motion")
    assert sorted(set(range(120)) - set(kept)) == motion["volumes"]
