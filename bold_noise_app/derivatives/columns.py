"""What each column and map means. The sidecars and the manual say the same."""

from collections.abc import Sequence
from typing import Any

_IMAGE = "arbitrary"
_SHARE = "Share of the variance before the regression, beyond chance, that is "

NOISE: dict[str, tuple[str, str | None]] = {
    "roi": ("The region.", None),
    "n_voxels": ("Voxels in the region.", None),
    "echo_time": ("Echo time of the condition.", "s"),
    "flip_angle": ("Flip angle of the condition.", "degree"),
    "n_volumes": ("Volumes of the condition, without dummy and no-RF volumes.", None),
    "signal": ("Mean over the region of the temporal mean.", _IMAGE),
    "sigma": ("Mean over the region of the temporal SD after the regression.", _IMAGE),
    "tsnr": ("Mean over the region of the temporal SNR.", None),
    "tsnr_median": ("Median over the region of the temporal SNR.", None),
    "snr0": ("Mean over the region of signal over thermal noise.", None),
    "sigma0": ("Thermal noise in use: the SD of one real channel.", _IMAGE),
    "sigma0_source": ("Where sigma0 came from: raw, norf, flip, echo, mppca or background.", None),
    "sigma0_norf": ("Thermal noise from a noise scan.", _IMAGE),
    "sigma0_flip": ("Thermal noise from flip angles, extrapolated to zero signal.", _IMAGE),
    "sigma0_echo": ("Thermal noise from the covariance of simultaneous echoes.", _IMAGE),
    "sigma0_mppca": ("Thermal noise from local PCA of the run.", _IMAGE),
    "sigma0_background": ("Thermal noise in the air around the object.", _IMAGE),
    "lambda": ("Physiological noise over signal: what ties tsnr_clean to snr0.", None),
    "physio_ratio": ("Physiological over thermal noise.", None),
    "limited_by": ("The largest noise: thermal, physiological, motion or artefact.", None),
    "share_drift": (_SHARE + "drift.", None),
    "share_motion": (
        _SHARE + "explained by the motion parameters, or lies in volumes that motion corrupted.",
        None,
    ),
    "share_task": (_SHARE + "the task's response.", None),
    "share_cardiac": (_SHARE + "locked to the heartbeat.", None),
    "share_respiratory": (_SHARE + "locked to breathing.", None),
    "share_physiological": (_SHARE + "other physiological noise.", None),
    "share_thermal": (_SHARE + "thermal noise.", None),
    "retroicor_reduction": ("Fraction by which RETROICOR lowered sigma, beyond chance.", None),
    "tsnr_uncorrected": ("The tSNR without RETROICOR.", None),
    "contrast": ("The task's signal change over the signal, free of selection bias.", None),
    "cnr": ("The task's signal change over the noise at rest.", None),
    "amplitude": ("Of the sinusoid at the stimulus frequency, for a regular design.", _IMAGE),
    "dof": ("Degrees of freedom that the regression left.", None),
    "tsnr_se": ("Standard error of tsnr, from ten stretches of time.", None),
    "tsnr_unbiased": ("tsnr without the biases of magnitude images and short series.", None),
    "snr0_unbiased": ("snr0 without the bias of magnitude images.", None),
    "tsnr_gain_2x2": ("Factor by which tSNR rises when 2 x 2 voxels in plane are averaged.", None),
    "autocorrelation": (
        "Correlation of the residuals from one volume of the condition to the next.",
        None,
    ),
    "condition": ("The entities that the condition's maps have in their names.", None),
    "repetition_time": ("Time from one volume to the next.", "s"),
    "voxel_x": ("Voxel size in plane.", "mm"),
    "voxel_y": ("Voxel size in plane.", "mm"),
    "voxel_z": ("Distance between slices.", "mm"),
    "field_strength": ("Magnetic field strength.", "T"),
    "coil": ("The receive coil.", None),
    "sequence": ("gradient echo or spin echo.", None),
    "tsnr_clean": ("tsnr without what the findings name.", None),
    "share_artefact": (_SHARE + "due to the findings other than motion.", None),
    "sigma0_se": ("Standard error of sigma0, by its source and the run's length.", _IMAGE),
    "lambda_low": ("Lower end of the 95% interval of lambda.", None),
    "lambda_high": ("Upper end, with the slow noise that the run was too short to show.", None),
    "sigma0_raw": ("Thermal noise from raw data, reconstructed in SNR units.", _IMAGE),
    "cardiac_source": ("Where the cardiac phase came from: recording or images.", None),
    "respiratory_source": ("Where the respiratory phase came from: recording or images.", None),
    "heart_rate": ("By the median beat.", "1/min"),
    "breathing_rate": ("By the median breath.", "1/min"),
    "correction_gain": (
        "Factor by which tSNR would rise if the heart and breath that the images show were regressed out.",
        None,
    ),
    "tsnr_mriqc": (
        "The tSNR as MRIQC defines it: the median, after realignment, with drift and task left in.",
        None,
    ),
}
SINCE_FORMAT_4 = ("tsnr_mriqc",)
SINCE_FORMAT_3 = (
    "cardiac_source",
    "respiratory_source",
    "heart_rate",
    "breathing_rate",
    "correction_gain",
)
SINCE_FORMAT_2 = (
    "tsnr_clean",
    "share_artefact",
    "sigma0_se",
    "lambda_low",
    "lambda_high",
    "sigma0_raw",
)

FINDINGS: dict[str, tuple[str, str | None]] = {
    "kind": ("What is wrong.", None),
    "n_volumes": ("Volumes that it affects.", None),
    "tsnr_loss": ("Fraction of the brain's tSNR that it costs.", None),
    "description": ("When and where it happened, and what to do.", None),
    "volumes": ("The volumes, counted from 0 in the file; n/a if it affects all.", None),
    "slices": ("Pairs of volume:slice, counted from 0 in the file.", None),
    "frequency": ("Of a periodic fluctuation, as sampled.", "Hz"),
    **{
        axis: (f"The place of the finding, along the scanner's {axis} axis.", "mm")
        for axis in "xyz"
    },
}

DENOISING: dict[str, tuple[str, str | None]] = {
    "roi": NOISE["roi"],
    "strategy": ("The confounds, by the name that bold_noise_app.confounds.load takes.", None),
    "fwhm_mm": ("Width at half maximum of the smoothing.", "mm"),
    "effect_se_percent": (
        "The typical voxel's spread of estimates, over designs that were never shown.",
        "%",
    ),
    "gain": ("effect_se_percent of the strategy none, over this one's.", None),
    "gain_low": ("Lower end of the gain's 95% interval.", None),
    "gain_high": ("Upper end of the gain's 95% interval.", None),
    "response_kept": (
        "The share that a fit finds of a response that was added to the whole region.",
        None,
    ),
    "dof": ("Residual degrees of freedom.", None),
}

SMOOTHING: dict[str, tuple[str, str | None]] = {
    **{name: NOISE[name] for name in ("roi", "condition", "echo_time", "flip_angle")},
    "fwhm_mm": ("Width at half maximum of the Gaussian that smooths each whole image.", "mm"),
    **{
        name: NOISE[name]
        for name in (
            "tsnr",
            "snr0",
            "lambda",
            "physio_ratio",
            "limited_by",
            "tsnr_clean",
            "autocorrelation",
        )
    },
    "tsnr_median": ("The typical voxel's tSNR, without what the findings name.", None),
    **{
        f"region_{name}": (f"{name} of the region's mean time series, in the unsmoothed row.", None)
        for name in ("tsnr", "snr0", "lambda", "physio_ratio", "limited_by")
    },
}

RANKING: dict[str, tuple[str, str | None]] = {
    "protocol": ("The settings that its runs share.", None),
    "roi": ("The region, within the space that all protocols cover.", None),
    "fwhm_mm": SMOOTHING["fwhm_mm"],
    "runs": ("The protocol's runs, separated by commas.", None),
    "smallest_effect_percent": (
        "The signal change, as it would be at a TE of 30 ms, that five minutes of 20 s blocks detect "
        "in the typical voxel, at p < 0.001 with a power of 0.8. It is a long block's plateau, and allows for "
        "the haemodynamic response, a high-pass filter of 128 s, the noise's spectrum and censored volumes.",
        "%",
    ),
    "ci_low": ("Lower end of the 95% interval.", "%"),
    "ci_high": ("Upper end of the 95% interval.", "%"),
    "rank": ("1 for the smallest effect.", None),
    "standing": ("best, worse, or no clear difference from the first or the second.", None),
    "note": ("What was assumed.", None),
}

_LOST = " Lost voxels count as zero."
REGIONS: dict[str, tuple[str, str | None]] = {
    "roi": NOISE["roi"],
    "n_voxels": ("Voxels of the region in the field of view, those in the voids too.", None),
    "coverage": ("The share of the region that lies in the field of view.", None),
    "signal_kept": ("The share of the signal of those voxels that dropout leaves.", None),
    "tsnr": (NOISE["tsnr"][0] + _LOST, None),
    "snr0": (NOISE["snr0"][0] + _LOST, None),
    "lambda": ("Physiological noise over signal, in the voxels that are not lost.", None),
    "limited_by": (
        "dropout, or else the largest noise: thermal, physiological, motion or artefact.",
        None,
    ),
    "smallest_effect_percent": RANKING["smallest_effect_percent"],
    "share_lost": (
        "Of the voxels: those that keep under a tenth of their signal, or never change.",
        None,
    ),
    "dropout_source": ("Where signal_kept came from: field map, phase, echoes or image.", None),
}
REGIONS |= {name: meaning for name, meaning in NOISE.items() if name not in REGIONS}
SMOOTHED_REGIONS = SMOOTHING | {"smallest_effect_percent": RANKING["smallest_effect_percent"]}

MODELS: dict[str, tuple[str, str | None]] = {
    "model": ("The model that was fitted.", None),
    "roi": ("The region.", None),
    "runs": ("The runs that it was fitted to, separated by commas.", None),
    "echo_time": ("The echo time, where one applies.", "s"),
    "parameter": ("The parameter.", None),
    "value": ("Its value, in seconds, 1/s, fractions or image units.", None),
    "ci_low": ("Lower end of the 95% interval.", None),
    "ci_high": ("Upper end of the 95% interval.", None),
    "note": ("What was assumed, or why there is no value.", None),
}

GROUP: dict[str, tuple[str, str | None]] = {
    "participant_id": ("The participant, or group for a fit across participants.", None),
    "run": ("The run, by its entities; n/a for a fit to several.", None),
}

OCCASION: dict[str, tuple[str, str | None]] = {
    "scanner": ("The scanner's maker and model.", None),
    "date": ("The day of the run, if the dataset tells it.", None),
}
PROTOCOL: dict[str, tuple[str, str | None]] = {
    "protocol": ("The settings that the runs of a result across participants share.", None),
}

SUMMARY: dict[str, tuple[str, str | None]] = PROTOCOL | {
    "roi": ("The region.", None),
    "measure": ("A column of the noise table, or a parameter of the echo model.", None),
    "n_participants": ("Participants with a value. Each one's runs are averaged first.", None),
    "mean": ("The mean over participants.", None),
    "sd": ("The SD over participants.", None),
}

TEXT = {"roi", "sigma0_source", "limited_by", "condition", "coil", "sequence"}
TEXT |= {
    "region_limited_by",
    "dropout_source",
    "cardiac_source",
    "respiratory_source",
    "standing",
    "model",
    "runs",
    "parameter",
    "note",
    "protocol",
    "measure",
    *GROUP,
}

MAPS: dict[str, tuple[str, str | None]] = {
    "mean": ("Temporal mean.", _IMAGE),
    "sd": ("Temporal SD after the regression.", _IMAGE),
    "tsnr": ("Temporal SNR after the regression.", None),
    "cleantsnr": ("Temporal SNR without what the findings name.", None),
    "smoothed": ("Temporal SNR after smoothing, without what the findings name.", None),
    "sigma0": ("Thermal noise.", _IMAGE),
    "snr0": ("Signal over thermal noise.", None),
    "lambda": ("Physiological noise over signal.", None),
    "t2star": ("T2*, or T2 for spin echo, from the echoes above the noise floor.", "s"),
    "s0": ("The signal extrapolated to an echo time of zero.", _IMAGE),
    "signalkept": ("The share of the signal that dropout leaves; zero outside the brain.", None),
    "sigmab": ("BOLD-like noise: from fluctuations of R2*.", _IMAGE),
    "sigmanb": ("Non-BOLD noise: from fluctuations of S0.", _IMAGE),
    "bestte": ("The echo time of the highest CNR.", "s"),
    "cnr": ("The task's signal change over the noise at rest.", None),
    "cardiac": ("SD of the part locked to the heartbeat, beyond chance.", _IMAGE),
    "respiratory": ("SD of the part locked to breathing, beyond chance.", _IMAGE),
}

CLEANED = (
    "The realigned series without drift, heart and breath. The mean, the task and the effects of "
    "motion are still in it, and dummy and no-RF volumes are as they were acquired."
)

_CONFOUNDS: dict[str, tuple[str, str | None]] = {
    "trans_": ("Translation since the first analysed volume, along a scanner axis (RAS).", "mm"),
    "rot_": ("Rotation about a scanner axis through the middle of the image.", "rad"),
    "framewise_displacement_head": ("Framewise displacement without what breathing adds.", "mm"),
    "framewise_": ("Framewise displacement (Power et al. 2012).", "mm"),
    "cardiac_pc": (
        "Principal component of what the other slices add to the first cardiac terms.",
        None,
    ),
    "cardiac_": ("Fourier term of the cardiac phase, at the named or else the middle slice.", None),
    "respiratory_": (
        "Fourier term of the respiratory phase, at the named or else the middle slice.",
        None,
    ),
    "interaction_": ("Fourier term of the sum or difference of the two phases.", None),
    "dvars": (
        "RMS change of the brain since the volume before, for a median signal of 1000.",
        None,
    ),
    "std_dvars": ("dvars over what the voxels' own noise leads one to expect.", None),
    "global_signal": ("Mean of the realigned brain.", _IMAGE),
    "white_matter": ("Mean of the realigned white matter.", _IMAGE),
    "csf": ("Mean of the realigned CSF.", _IMAGE),
    "motion_outlier": ("One at a volume with a jerk, or that a finding names as corrupted.", None),
    "non_steady_": ("One at a dummy or no-RF volume.", None),
    "a_comp_cor_": ("Principal component of white matter and CSF (Behzadi et al. 2007).", None),
    "cosine": ("Discrete cosine of a 128 s high-pass filter, over the analysed volumes.", None),
    "analysed": ("One at the volumes that entered the statistics.", None),
}


RUNS_TEXT = ("participant_id", "run", "protocol", "verdict", "reasons")


def of_runs(targets: Sequence[str]) -> dict[str, tuple[str, str | None]]:
    """The columns of ``group_runs.tsv``."""
    return {
        **GROUP,
        "protocol": RANKING["protocol"],
        "mean_fd": ("Mean framewise displacement.", "mm"),
        "max_fd": ("Largest framewise displacement.", "mm"),
        "share_censored": ("Share of the volumes that the confounds mark for censoring.", None),
        "usable_minutes": ("Length of the run without those volumes.", "min"),
        "task_motion": ("Largest correlation of one direction of motion with the task.", None),
        "tsnr": ("tSNR of grey matter, or else of the whole object.", None),
        "tsnr_mriqc": NOISE["tsnr_mriqc"],
        **{f"tsnr_{roi}": (f"tSNR in {roi}.", None) for roi in targets},
        **{
            f"coverage_{roi}": (f"Share of {roi} that lies in the slices.", None) for roi in targets
        },
        "verdict": ("keep, check or drop.", None),
        "reasons": ("Why, in words.", None),
    }


DEPARTURES: dict[str, tuple[str, str | None]] = {
    **GROUP,
    "kind": ("setting, length, duplicate, mirrored, analysis or no input.", None),
    "field": ("What differs; a setting has its name in BIDS.", None),
    "value": ("The run's own.", None),
    "usual": ("The study's.", None),
    "tsnr_ratio": ("The run's tSNR, over the median of the runs with the usual value.", None),
}
SCANNER: dict[str, tuple[str, str | None]] = {
    "participant_id": GROUP["participant_id"],
    "series": ("The phantom, scanner, coil and protocol that share a chart.", None),
    "session": ("Its label. The rows of a measure are in order of time.", None),
    "date": OCCASION["date"],
    "measure": ("sigma0, signal, fluctuation, ghost, drift, left_right, front_back or sfnr.", None),
    "value": ("The mean over the session's runs.", None),
    "low": ("The lower limit, from the sessions before.", None),
    "high": ("The upper limit, from the sessions before.", None),
    "state": (
        "baseline, in, out, or changed from the second session in a row beyond a limit.",
        None,
    ),
}
GROUP_DENOISING: dict[str, tuple[str, str | None]] = DENOISING | {
    "n_participants": ("Over whom errors and gains are geometric means.", None),
    "recommended": ("1 for the study's one strategy, and 0 for the others.", None),
}


def describe(meaning: tuple[str, str | None]) -> dict[str, Any]:
    """The sidecar's entry for a column or a map."""
    return {"Description": meaning[0]} | ({"Units": meaning[1]} if meaning[1] else {})


def sidecar(columns: dict[str, tuple[str, str | None]]) -> dict[str, Any]:
    return {name: describe(meaning) for name, meaning in columns.items()}


def confound_meaning(name: str) -> tuple[str, str | None]:
    if name.endswith("_power2"):
        return f"The square of {name.removesuffix('_power2')}.", None
    if name.endswith("_derivative1"):
        base = name.removesuffix("_derivative1")
        return f"The change of {base} since the volume before.", confound_meaning(base)[1]
    return next(meaning for prefix, meaning in _CONFOUNDS.items() if name.startswith(prefix))
