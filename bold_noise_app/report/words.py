"""The plain sentences about a run."""

from ..anatomy.atlas import region_name
from ..arrays import Row
from ..derivatives.findings import MATERIAL
from ..derivatives.participant import Participant
from ..derivatives.run import RunRecord
from ..formatting import figure, percent
from ..models.noise import tsnr
from . import physio_gain, targets, trouble
from .sections.smoothing import BALANCED, FAINT, at_own_smoothing, is_narrow, smoothed_limit

SURE_S = 180.0
"""A shorter run may still change its verdict with length."""
SOURCES = {
    "raw": "the raw data's noise measurement",
    "norf": "a noise scan",
    "flip": "the flip angles",
    "echo": "the covariance of the echoes",
    "mppca": "the run itself (MP-PCA)",
    "background": "the air around the head",
}
TERMS = "SNR0 is the signal over thermal noise (σ0). λ is physiological noise (σP) over the signal."
NOTED_RATIO, NOTED_REDUCTION = 1.02, 0.02
"""A difference of under 2% gets no sentence. A choice of presentation."""
ENOUGH_VOLUMES = 100
"""The length that the manual asks for. A voxel's SD is then known to about 7%."""
MUCH_MOTION_MM, SOME_MOTION_MM, MOTION_SHARE = 0.3, 0.1, 0.15
"""Much motion is mentioned, and some if it explains this share of the variance. Rules of thumb."""


def place(run: RunRecord, roi: str) -> str:
    return f"the {targets.label(run, roi)}" if roi == "brain" else region_name(roi)


def limit(row: Row) -> str:
    """A row's ``limited_by``, as in the tables."""
    return f"{row['limited_by'] or 'cannot tell'}{', narrowly' * is_narrow(row)}"


def cause(row: Row) -> str:
    """The same, as words that follow a region's tSNR."""
    causes = {
        None: "what limits it cannot be told",
        "motion": "limited by motion",
        "artefact": "limited by an artefact",
        "dropout": "limited by dropout",
    }
    kind = row["limited_by"]
    return causes.get(kind, f"{'narrowly ' * is_narrow(row)}limited by {kind} noise")


def smoothed_cause(run: RunRecord, roi: str | None) -> str:
    """What limits a region at the user's smoothing, with its comma."""
    return f", {cause(run.by_fwhm(roi)[run.fwhm_mm])}" if smoothed_limit(run, roi) else ""


def on_the_plans_tsnr(run: RunRecord) -> list[str]:
    """Why the sliders start at another tSNR than the run has."""
    row = run.by_fwhm(targets.worst_target(run)).get(run.fwhm_mm)
    if not row or figure(row["tsnr"]) == figure(row["tsnr_clean"]):
        return []
    return [
        f"The plan starts from the tSNR without artefacts, {figure(row['tsnr_clean'])}, where the run has {figure(row['tsnr'])}."
    ]


def terms(run: RunRecord) -> str:
    """What a table's columns mean."""
    faulty = figure(run.lead()["tsnr"]) != figure(run.lead()["tsnr_clean"])
    return (
        TERMS
        + " Both are measured after removing the detected artefacts, and tSNR before." * faulty
    )


def condition_label(row: Row) -> str:
    parts = [f"TE {row['echo_time'] * 1000:g} ms"] if row["echo_time"] else []
    return ", ".join(parts + ([f"{row['flip_angle']:g}°"] if row["flip_angle"] else [])) or "–"


def _snr0_alone(row: Row, where: str) -> list[str]:
    if not (row["snr0"] and row["sigma0_se"]):
        return []
    error = row["snr0"] * row["sigma0_se"] / row["sigma0"]
    return [
        f"Thermal noise alone would allow a tSNR of {row['snr0']:.0f} ± {error:.0f} (SNR0) in {where}."
    ]


def _other_noise(run: RunRecord) -> str:
    if run.summary.phantom:
        return "signal-dependent noise (scanner instability)"
    return "physiological noise (from the body and the brain itself)"


def _of_a_short_run(run: RunRecord, opening: str) -> list[str]:
    row = run.lead()
    least = float(tsnr(row["snr0"], row["lambda_high"]))
    limits = {
        "thermal": "Even so, the scanner's thermal noise limits it.",
        "physiological": f"{_other_noise(run).capitalize()} limits it already.",
    }
    return [
        f"{opening}, but in {run.seconds:.0f} s slow noise has had no time to show, so a five-minute run could have as little as {least:.0f}.",
        limits.get(row["limited_by"], "The run is too short to say what limits it."),
        f"With thermal noise alone, tSNR would be {row['snr0']:.0f} (SNR0).",
    ]


def _clips(run: RunRecord, row: Row) -> bool:
    """Whether a region has no figures because too much of it stands at the ceiling."""
    clipped = any(finding.kind == "clipped" for finding in run.summary.findings)
    return clipped and row["tsnr"] is None and row["snr0"] is None


def verdict(run: RunRecord, participant: Participant) -> list[str]:
    """What limits the run, and what follows."""
    row, where = run.lead(), place(run, run.main_roi)
    where += f" (at {condition_label(row)})" if row["condition"] else ""
    if run.frozen:
        return ["There is no verdict: the object does not change over time."]
    if run.aliased and (cause := trouble.largest(run)):
        return trouble.first_things_first(cause)
    if _clips(run, row):
        return [
            f"There is no verdict: too many voxels clip in {where}. Lower the scanner's image scaling."
        ]
    if row["tsnr"] is None:
        decay = participant.fit("echo", run.main_roi, run.name).get("t2star", {}).get("value")
        return [
            f"With {row['n_volumes']:.0f} volumes this run is too short to measure noise, so what "
            "limits it cannot be told. A run of 100 volumes or more would tell.",
            *_snr0_alone(row, where),
            *(
                [
                    f"Its echoes do give a T2* of {1000 * decay:.0f} ms in {place(run, run.main_roi)}."
                ]
                if decay
                else []
            ),
        ]
    opening = f"In {where}, tSNR is {row['tsnr']:.0f}"
    if cause := trouble.largest(run):
        without = f"; with that fixed, it would be {row['tsnr_clean']:.0f}" * (
            row["tsnr_clean"] > NOTED_RATIO * row["tsnr"]
        )
        return [f"{trouble.foremost(cause)} {opening}{without}.", trouble.FIX_FIRST]
    if row["tsnr_clean"] > (1 + MATERIAL) * row["tsnr"]:
        opening += f" ({row['tsnr_clean']:.0f} without the faults above)"
    if run.short and row["lambda_high"] is not None:
        return _of_a_short_run(run, opening) + at_own_smoothing(run) + cautions(run)
    if row["physio_ratio"] is None:
        why = (
            "the images look processed"
            if run.summary.processed
            else "the run is too short, too small or too disturbed"
        )
        return [
            f"{opening}. What limits it cannot be told, because there is no measure of thermal noise: {why}.",
            *at_own_smoothing(run),
        ]
    ratio, ceiling = row["physio_ratio"], row["lambda"] and 1 / row["lambda"]
    physio = _other_noise(run)
    if extra := participant.extra_noise(row, run.name):
        sentences = [
            f"{opening}; its other noise is {ratio:.1f} times the scanner's thermal noise.",
            f"The runs together show that part of that does not grow with the signal, so more signal could raise tSNR towards {1 / extra[1]:.0f}.",
        ]
    elif ratio >= BALANCED:
        sentences = [
            f"{opening}, and {physio} limits it: it is {ratio:.1f} times the scanner's thermal noise.",
            f"More signal would help little: in these voxels, even a perfect coil would give only {ceiling:.0f}.",
        ]
    elif ratio > 1 / BALANCED:
        sentences = [
            f"{opening}, and {physio} limits it, but narrowly: the scanner's thermal noise is nearly as large."
            if row["limited_by"] == "physiological"
            else f"{opening}, and the scanner's thermal noise limits it, but narrowly: {physio} is nearly as large.",
            f"That is an efficient place to be: even a perfect coil would give only {ceiling:.0f} in "
            "these voxels, while much less signal would cost a lot.",
        ]
    else:
        sentences = [
            f"{opening}, and the scanner's thermal noise limits it: {physio} is "
            + (
                f"only {figure(ratio, 2)} times as large."
                if ratio > FAINT
                else "too small to measure beside it."
            ),
            "More signal would help: larger voxels, a better coil or less acceleration.",
        ]
    if (
        run.fwhm_mm or run.summary.phantom
    ) and not extra:  # What follows for unsmoothed voxels is not the user's case.
        sentences = sentences[:1]
    return sentences + at_own_smoothing(run) + cautions(run)


def on_white_matter(run: RunRecord) -> list[str]:
    if run.main_roi != "GM" or "WM" not in run.rois or not run.lead("WM")["tsnr"]:
        return []
    white = run.lead("WM")
    return [f"In white matter, tSNR is {white['tsnr']:.0f}, {cause(white)}."]


def cautions(run: RunRecord, roi: str | None = None) -> list[str]:
    row, sentences = run.lead(roi), []
    moved = (run.summary.mean_displacement_mm or 0) * (
        1 - (run.summary.breath_share_of_motion or 0)
    )
    if not run.summary.phantom and (
        moved > MUCH_MOTION_MM
        or (moved > SOME_MOTION_MM and (row["share_motion"] or 0) > MOTION_SHARE)
    ):
        sentences.append(
            f"Head motion matters here: the head itself moved {moved:.2f} mm a volume, and "
            f"{percent(row['share_motion'])} of the variance was regressed out as its effect."
        )
    if (row["retroicor_reduction"] or 0) > NOTED_REDUCTION:
        sentences.append(
            f"Regressing out heart and breath raised tSNR from {row['tsnr_uncorrected']:.0f} to "
            f"{row['tsnr_clean']:.0f}; do the same in your own analysis."
        )
    if (gain := physio_gain.still_to_gain(row)) >= physio_gain.WORTH_IT:
        sentences.append(
            f"Regressing out heart and breath would raise tSNR by {percent(gain)}; their regressors are in the confounds."
        )
    return sentences + caveats(run, roi)


def caveats(run: RunRecord, roi: str | None = None) -> list[str]:
    """Why the verdict may be wrong."""
    row, sentences = run.lead(roi), []
    if row["sigma0_source"] == "mppca" and row["tsnr_clean"] > NOTED_RATIO * row["snr0"]:
        sentences.append(
            "This is uncertain: tSNR exceeds SNR0, so the run's own estimate has taken some physiological noise for thermal. A noise scan would tell."
        )
    if (
        not run.short
        and run.seconds < SURE_S
        and (row["physio_ratio"] or 1) < 1 < (row["lambda_high"] or 0) * row["snr0"]
    ):
        sentences.append(
            "A longer run would show more slow noise, and physiology might then be the larger."
        )
    if row["sigma0_source"] == "background":
        sentences.append(
            "This rests on the noise in the air around the head, which can be far off."
        )
    return sentences


def further_data(run: RunRecord) -> list[str]:
    """What each kind of data that the run lacks would add."""
    row, additions = run.lead(), []
    if row["n_volumes"] < ENOUGH_VOLUMES:
        additions.append(
            f"A longer run, of {ENOUGH_VOLUMES} volumes or more, would make every figure surer."
        )
    if row["sigma0_norf"] is None and row["sigma0_raw"] is None:
        additions.append(
            "A noise scan (ten volumes without RF) would measure thermal noise directly."
        )
    if not run.summary.recordings and not run.summary.phantom:
        if len(run.summary.seen) < len(physio_gain.NAMES):
            additions.append(
                "Pulse and breathing recordings would show, and remove, the noise of heart and breath"
                + (", of which the images show only one." if run.summary.seen else ".")
            )
        elif physio_gain.worth_it(run):
            additions.append(
                "Pulse and breathing recordings would remove the noise of heart and breath "
                "in every run, also where the images do not show them."
            )
    if len({r["echo_time"] for r in run.rows}) < 3:
        additions.append("Three echoes would measure T2*, the best TE and BOLD-like noise.")
    if run.summary.dropout_source in ("image", "echoes"):
        additions.append("A field map would measure the B0 gradients that cause dropout.")
    additions.append(
        "Runs at three or more voxel sizes or flip angles would show how tSNR levels off."
    )
    return additions


def _in_few_words(run: RunRecord, roi: str | None) -> str:
    """Of a target, or else of the main region."""
    if roi and (reason := targets.absence(run, roi)):
        return f"{roi} {reason}"
    row, where = run.lead(roi), place(run, roi or run.main_roi)
    if missing := targets.shortfalls(row):
        where += f" ({', '.join(missing)})"
    if run.aliased:
        return "no tSNR to believe" + f" in {where}" * bool(roi)
    if _clips(run, row):
        return f"too many voxels clip for a tSNR in {where}"
    if row["tsnr"] is None:
        snr0 = f"; SNR0 {figure(row['snr0'])}" * bool(row["snr0"])
        return f"too short for tSNR{snr0}" + f" in {where}" * bool(snr0 or roi)
    said = f"tSNR {row['tsnr']:.0f} in {where}, {cause(row)}"
    if run.fwhm_mm and (smoothed := smoothed_cause(run, roi)) and not run.corrupted:
        said += f"; at {run.fwhm_mm:g} mm{smoothed}"
    return said


def one_line(run: RunRecord) -> str:
    """The verdict, for the terminal: of the targets, if there are any."""
    if run.failure:
        return f"{run.name}: failed."
    said = ". ".join(_in_few_words(run, roi) for roi in run.summary.targets)
    found = ", ".join(map(trouble.with_cost, trouble.serious(run)))
    return f"{run.name}: {said or _in_few_words(run, None)}." + f" Found: {found}." * bool(found)
