"""Which denoising pays: one answer and one picture."""

import math

from ...anatomy.atlas import region_name
from ...comparison.denoising import Advice
from ...derivatives.run import RunRecord
from ...formatting import listed
from ..drawing.gain import Length
from ..page import Answer, Part, Text, Widget
from .smoothing import FAINT

RESPONSE_MM = 8.0
"""The FWHM of the response for which the dilution by smoothing is given. A choice."""
_PARTS = {
    "motion6": "the six motion parameters",
    "motion24": "24 motion regressors",
    "retroicor": "heart and breath",
    "compcor": "aCompCor",
}
_BIAS = {
    "rest": "At rest, motion biases connectivity, so no less than censoring and aCompCor is advised (Ciric et al. 2017).",
    "some rest": "That is for the tasks. In the resting runs, motion biases connectivity, so use no less than “censor+compcor” there.",
    "task motion": "Motion follows the task, and can fake a response, so the motion parameters stay in whatever they cost.",
}
_BLIND = "Errors are the spread of estimates over designs like yours that were never shown. Nothing depends on the real effect, so this choice cannot bias your test."


def _in_words(strategy: str) -> str:
    if strategy == "none":
        return "Use the high-pass filter alone"
    parts = strategy.split("+")
    names = parts if "motion24" in parts else dict.fromkeys(["motion6", *parts])
    regressed = listed([_PARTS[name] for name in names if name in _PARTS])
    return f"Regress out {regressed}" + ", and censor the marked volumes" * ("censor" in parts)


def _other_levers(advice: Advice, run: RunRecord) -> list[tuple[str, float, str]]:
    """Smoothing with what it dilutes, and the most that removing thermal noise could gain."""
    levers, fwhm = [], advice.fwhm_mm or 6.0
    before, after = (advice.by_strategy(width).get(advice.strategy) for width in (0, fwhm))
    if before and after:
        gain = before["effect_se_percent"] / after["effect_se_percent"]
        peak = (1 + (fwhm / RESPONSE_MM) ** 2) ** -1.5
        note = f"{gain - 1:+z.0%}; keeps {peak:.0%} of a peak {RESPONSE_MM:g} mm wide"
        levers.append((f"{fwhm:g} mm smoothing", gain, note))
    row = run.by_fwhm(advice.rois[0]).get(advice.fwhm_mm)
    if row and (row["physio_ratio"] or 0) > FAINT:
        gain = math.hypot(1, 1 / row["physio_ratio"])
        levers.append(("NORDIC, MP-PCA", gain, f"at most {gain - 1:+z.0%}"))
    return levers


def _picture(advice: Advice, run: RunRecord) -> Part:
    levers = [
        (
            name,
            row["gain"],
            f"{row['gain'] - 1:+z.0%}"
            + f"; keeps {max(0, row['response_kept']):.0%} of the response"
            * (row["response_kept"] < 0.95),
        )
        for name, row in advice.by_strategy().items()
        if "+" not in name or name == advice.strategy
    ]
    levers += _other_levers(advice, run)
    longest = 1.5 * max(gain for _, gain, _ in levers)
    bars = [
        Length(name, gain / longest, note, name == advice.strategy) for name, gain, note in levers
    ]
    caption = f"The gain in precision in {region_name(advice.rois[0])}."
    return Widget("lengths", {"bars": bars, "caption": caption})


def denoising_answer(advice: Advice | None, run: RunRecord) -> Answer:
    """``run`` is a typical one."""
    question = "Which denoising pays?"
    if not advice or advice.strategy not in (rows := advice.by_strategy()):
        return Answer(question, [])
    row, where = rows[advice.strategy], region_name(advice.rois[0])
    where += f", at {advice.fwhm_mm:g} mm of smoothing" * bool(advice.fwhm_mm)
    effect = f"No other strategy is clearly more precise in {where}."
    rival = max(rows.keys() - {"global"}, key=lambda name: rows[name]["gain"])
    if rows[rival]["gain"] > 1.1:
        effect = f"In {where}, “{rival}” may gain {rows[rival]['gain'] - 1:.0%}, but that is too uncertain to advise."
    if advice.strategy != "none":
        interval = f"{row['gain_low'] - 1:+z.0%} to {row['gain_high'] - 1:+z.0%}"
        effect = f"That changes a contrast's precision by {row['gain'] - 1:+z.0%} (95%: {interval}) in {where}."
    said: list[Part] = [
        Text(f"{_in_words(advice.strategy)} (strategy “{advice.strategy}”). {effect}")
    ]
    if advice.bias:
        alone = f" For a task's precision alone, “{advice.most_precise}” would do." * (
            advice.most_precise != advice.strategy
        )
        said.append(Text(_BIAS[advice.bias] + alone, "warning"))
    source = " The confounds are fMRIPrep's." * (run.summary.confounds_from == "fMRIPrep")
    call = f' Load them with bold_noise_app.confounds.load(path, "{advice.strategy}").'
    return Answer(question, said, [_picture(advice, run)], [Text(_BLIND + source + call)])
