"""Protocols ranked across participants, where the same people had them."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from ..arrays import Row
from ..derivatives.study import Study
from ..models.moments import student
from .effects import Effect
from .protocol_ranking import ranked_rows

Effects = dict[str, dict[str, Effect]]
"""By protocol, then by participant."""


def _across(effects: Effects, people: list[str]) -> dict[str, Effect]:
    """Each protocol's effect. What each participant adds to all protocols alike is taken out of the intervals."""
    level = {p: np.mean([math.log(own[p].value) for own in effects.values()]) for p in people}
    result = {}
    for protocol, own in effects.items():
        pooled, half = Effect.pooled([own[p] for p in people]), 0.0
        if len(people) > 1:
            logs = np.array([math.log(own[p].value) - level[p] for p in people])
            restored = len(effects) / (len(effects) - 1)  # Morey (2008).
            half = student(len(people) - 1) * logs.std(ddof=1) * math.sqrt(restored / len(people))
        result[protocol] = replace(pooled, down=max(pooled.down, half), up=max(pooled.up, half))
    return result


def rank_across(study: Study) -> list[Row]:
    """From the participants' own rankings. Of several sets of protocols, the one that most people had is ranked."""
    found: dict[tuple[str, float], Effects] = defaultdict(lambda: defaultdict(dict))
    for participant in study.participants:
        for row in participant.ranking:
            value = row["smallest_effect_percent"]
            effect = Effect(
                value, math.log(value / row["ci_low"]), math.log(row["ci_high"] / value)
            )
            found[row["roi"], row["fwhm_mm"]][row["protocol"]][participant.label] = effect
    rows: list[Row] = []
    for (roi, fwhm), effects in found.items():
        labels = sorted({label for own in effects.values() for label in own})
        had = {label: tuple(name for name in effects if label in effects[name]) for label in labels}
        protocols = Counter(had.values()).most_common(1)[0][0]
        people = [label for label in labels if set(protocols) <= set(had[label])]
        pooled = _across({name: effects[name] for name in protocols}, people)
        notes: dict[str, Row] = {
            name: {"note": f"n = {len(people)}, who each tried all"} for name in protocols
        }
        rows += ranked_rows(pooled, {"roi": roi, "fwhm_mm": fwhm, "runs": None}, notes)
    return rows
