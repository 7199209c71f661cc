"""Protocols ranked across participants, whether each tried all of them or one."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Row
from ..derivatives.lacking import is_outside, region_row
from ..derivatives.participant import Participant
from ..derivatives.protocols import by_protocol
from ..derivatives.run import RunRecord
from ..derivatives.study import Study
from ..models.moments import student
from .effects import Effect, smallest_effects
from .protocol_ranking import can_be_ranked, ranked_rows
from .region_coverage import left_out

ROIS = ("brain", "GM", "WM")
BETWEEN_PEOPLE = 0.3
"""In the logarithm of the effect, at 95%: the doubt of a protocol that one participant stands for."""
Effects = dict[str, dict[str, Effect]]
"""By protocol, then by participant."""


def _effects(
    participant: Participant, targets: Sequence[str]
) -> Iterator[tuple[str, float, str, Effect]]:
    """The region, the FWHM, the protocol and its effect.

    The participant's own ranking is used where there is one, and each run's tables for the rest.
    """
    for row in participant.ranking:
        value = row["smallest_effect_percent"]
        effect = Effect(value, math.log(value / row["ci_low"]), math.log(row["ci_high"] / value))
        yield row["roi"], row["fwhm_mm"], row["protocol"], effect
    heads = [run for run in participant.finished if can_be_ranked(run) and not run.summary.phantom]
    ranked = {row["roi"] for row in participant.ranking}
    wanted = dict.fromkeys(targets if ranked else [*ROIS, *targets])
    for protocol, runs in by_protocol(heads).items():
        for roi in (roi for roi in wanted if roi not in ranked):
            covering = [run for run in runs if not is_outside(region_row(run, roi))]
            effects = [smallest_effects(run, roi, with_intervals=False) for run in covering]
            for fwhm in runs[0].by_fwhm("brain"):
                if found := [own[fwhm] for own in effects if fwhm in own]:
                    yield roi, fwhm, protocol, Effect.pooled(found)


def _across(effects: Effects) -> tuple[dict[str, Effect], bool]:
    """Each protocol's effect, and whether participants were their own controls.

    If so, what each participant adds to all protocols alike is taken out of the intervals.
    """
    tried_all = set.intersection(*(set(own) for own in effects.values()))
    level = {p: np.mean([math.log(own[p].value) for own in effects.values()]) for p in tried_all}
    result = {}
    for protocol, own in effects.items():
        people = sorted(tried_all or own)
        pooled = Effect.pooled([own[p] for p in people])
        logs = np.array([math.log(own[p].value) - level.get(p, 0) for p in people])
        half = 0.0 if tried_all else BETWEEN_PEOPLE
        if len(people) > 1:
            restored = len(effects) / (len(effects) - 1) if tried_all else 1  # Morey (2008).
            half = student(len(people) - 1) * logs.std(ddof=1) * math.sqrt(restored / len(people))
        result[protocol] = replace(pooled, down=max(pooled.down, half), up=max(pooled.up, half))
    return result, bool(tried_all)


def rank_across(study: Study, targets: Sequence[str] = ()) -> list[Row]:
    """Nothing, unless the study has several protocols."""
    groups: dict[str, list[RunRecord]] = defaultdict(list)
    for participant in study.participants:
        for protocol, runs in by_protocol(participant.finished).items():
            groups[protocol] += runs
    if len(groups) < 2:
        return []
    regions = {roi for _, run in study.runs for roi in run.lead_regions.keys() - set(run.rois)}
    unfit = {roi: left_out(groups, roi) for roi in regions}
    found: dict[tuple[str, float], Effects] = defaultdict(lambda: defaultdict(dict))
    for participant in study.participants:
        for roi, fwhm, protocol, effect in _effects(participant, targets):
            if protocol not in unfit.get(roi, ()):
                found[roi, fwhm][protocol][participant.label] = effect
    rows: list[Row] = []
    for (roi, fwhm), effects in found.items():
        if len(effects) > 1:
            pooled, paired = _across(effects)
            n_all = len(set.intersection(*(set(own) for own in effects.values())))
            notes: dict[str, Row] = {
                name: {
                    "note": f"n = {n_all}, who each tried all"
                    if paired
                    else f"n = {len(own)}; other people had the others"
                }
                for name, own in effects.items()
            }
            rows += ranked_rows(pooled, {"roi": roi, "fwhm_mm": fwhm, "runs": None}, notes)
    return rows
