"""One denoising strategy for a run or a study: the simplest among those that cannot be told apart."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array, Row
from ..confounds import STRATEGIES
from ..derivatives.denoising import FIGURES, DenoisingTable, Key
from ..derivatives.run import RunRecord
from ..models.moments import student

ALIKE, ENOUGH_PEOPLE = 1.03, 5
"""Strategies within this factor are alike. From so many people on, their scatter counts too."""
Bias = Literal["rest", "task motion", "some rest"]
SE, GAIN, LOW, HIGH, KEPT, DOF = range(len(FIGURES))


@dataclass(frozen=True, eq=False)
class Advice:
    """``rows`` are those of ``group_denoising.tsv``. The strategy was chosen in ``rois`` at ``fwhm_mm``."""

    rows: list[Row]
    strategy: str
    most_precise: str
    """What precision alone would choose."""
    rois: list[str]
    fwhm_mm: float
    bias: Bias | None
    """Why precision is not all."""
    errors: dict[str, float]
    """Each run's standard error with the strategy, in the first region."""

    def by_strategy(self, fwhm_mm: float | None = None) -> dict[str, Row]:
        at = self.rois[0], self.fwhm_mm if fwhm_mm is None else fwhm_mm
        return {row["strategy"]: row for row in self.rows if (row["roi"], row["fwhm_mm"]) == at}


def _bias(runs: Sequence[RunRecord]) -> Bias | None:
    if all(run.at_rest for run in runs):
        return "rest"
    moved = any(finding.kind == "task_motion" for run in runs for finding in run.summary.findings)
    return "task motion" if moved else "some rest" if any(run.at_rest for run in runs) else None


def _allowed(strategies: list[str], bias: Bias | None) -> list[str]:
    """The global signal also holds any widespread response, and is never advised.

    At rest the least is censoring with aCompCor (Ciric et al. 2017; Parkes et al. 2018); with
    motion that follows the task, the six motion parameters (Friston et al. 1996).
    """
    allowed = [name for name in strategies if name != "global"]
    needs = {"task motion": ["motion6"], "rest": ["motion6", "censor", "compcor"]}
    for part in needs.get(bias or "", []):
        allowed = [
            n for n in allowed if part in n or (part == "motion6" and n != "none")
        ] or allowed
    return allowed


def _simplest(scores: dict[str, Array], gains: dict[str, Row]) -> str:
    """``scores`` are each person's log gains, and ``gains`` the study's. One that may not gain is no rival.

    With few people, a strategy is as good as the best within one standard error of that one's gain.
    """
    rivals = [name for name in scores if gains[name]["gain_low"] >= 1] or list(scores)[:1]
    winner = max(rivals, key=lambda name: scores[name].mean())
    best, error = scores[winner], np.log(gains[winner]["gain_high"] / gains[winner]["gain"]) / 2

    def is_as_good(name: str) -> bool:
        behind, n = best - scores[name], best.size
        scatter = student(n - 1) * behind.std(ddof=1) / n**0.5 if n >= ENOUGH_PEOPLE else error
        return bool(behind.mean() <= max(np.log(ALIKE), scatter))

    return next(filter(is_as_good, scores))


def _across(key: Key, people: Array) -> Row:
    """``people`` is (participant, figure), with logarithms up to the gain's upper end."""
    mean, n = people.mean(axis=0), len(people)
    if n >= ENOUGH_PEOPLE:
        reach = student(n - 1) * people[:, GAIN].std(ddof=1) / n**0.5
    else:
        reach = np.linalg.norm(people[:, HIGH] - people[:, GAIN]) / n
    mean[[LOW, HIGH]] = mean[GAIN] - reach, mean[GAIN] + reach
    figures = [*np.exp(mean[:KEPT]).tolist(), *mean[KEPT:].tolist()]
    names = ("roi", "strategy", "fwhm_mm", *FIGURES, "n_participants")
    return dict(zip(names, (*key, *figures, n), strict=True))


def advise(
    runs: Sequence[RunRecord], targets: Sequence[str] = (), given: str | None = None
) -> Advice | None:
    """``None`` if no run has the table. Each participant counts once. A ``given`` strategy is not chosen anew."""
    index: dict[Key, int] = {}
    tables = {}
    for run in runs:
        if table := DenoisingTable.read(run):
            tables[run.name] = (
                [index.setdefault(key, len(index)) for key in table.keys],
                table.values,
            )
    if not tables:
        return None
    runs, by_person = [run for run in runs if run.name in tables], defaultdict(list)
    for run in runs:
        places, values = tables[run.name]
        by_person[run.entities["sub"]].append(
            full := np.full((len(index), len(FIGURES)), np.nan, np.float32)
        )
        full[places] = np.hstack([np.log(values[:, :KEPT]), values[:, KEPT:]])
    people = np.array(
        [
            np.ma.masked_invalid(own).mean(axis=0).filled(np.nan) if own[1:] else own[0]
            for own in by_person.values()
        ],
        float,
    )
    known = np.isfinite(people[..., GAIN])
    rows = {key: _across(key, people[known[:, i], i]) for key, i in index.items()}

    measured = list(dict.fromkeys(roi for roi, _, _ in index))
    rois = [roi for roi in targets if roi in measured] or [
        "GM" if "GM" in measured else measured[0]
    ]
    fwhm = next((run.fwhm_mm for run in runs if (rois[0], "none", run.fwhm_mm) in index), 0.0)
    having = known[:, [index.get((roi, "none", fwhm), 0) for roi in rois]].all(axis=1)
    scores, gains = {}, {}
    for name in sorted({name for _, name, _ in index}, key=_complexity):
        keys = [(roi, name, fwhm) for roi in rois]
        if all(key in index for key in keys):
            own = people[having if having.any() else slice(None)][:, [index[key] for key in keys]]
            if np.isfinite(own[..., GAIN]).mean() >= 0.8:  # One strategy must serve nearly all.
                scores[name] = np.nan_to_num(
                    own[..., GAIN] + np.log(own[..., KEPT].clip(0.01, 1))
                ).mean(axis=1)
                gains[name] = max((rows[key] for key in keys), key=lambda row: row["gain_low"])
    bias = _bias(runs)
    most_precise, chosen = (
        _simplest({name: scores[name] for name in _allowed(list(scores), own)}, gains)
        if scores
        else "none"
        for own in (None, bias)
    )
    chosen, errors = given or chosen, {}
    for name, (places, values) in tables.items():
        candidates = (index.get((rois[0], strategy, fwhm)) for strategy in (chosen, "none"))
        if (place := next((i for i in candidates if i in places), None)) is not None:
            errors[name] = float(values[places.index(place), SE])
    marked = [row | {"recommended": int(row["strategy"] == chosen)} for row in rows.values()]
    return Advice(marked, chosen, most_precise, rois, fwhm, bias, errors)


def _complexity(strategy: str) -> tuple[int, ...]:
    """By the number of parts, and then by their order."""
    parts = strategy.split("+")
    return len(parts), *(STRATEGIES.index(part) for part in parts if part in STRATEGIES)
