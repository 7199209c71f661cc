"""What dropping runs costs a study, and whether it falls on one group more than another."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import mean, median

from .audit import AuditedRun

BETWEEN_PEOPLE_PERCENT = 0.3
"""The SD of the true effect between people. It is assumed, since the audit never sees the effect."""
P_VALUE, POWER = 0.001, 0.8
LEAST_IN_GROUP, MOST_GROUPS = 3, 6


@dataclass(frozen=True)
class Sample:
    people: int
    minutes: float
    smallest_effect_percent: float | None
    """Of a one-sample test of the group."""

    @classmethod
    def of(cls, runs: Sequence[AuditedRun], errors: Mapping[str, float]) -> "Sample":
        """``errors`` has each run's standard error in percent. A person's runs are weighted by precision."""
        from scipy import special

        precision: dict[str, float] = defaultdict(float)
        for own in (run for run in runs if run.run.name in errors):
            precision[own.label] += errors[own.run.name] ** -2
        effect, n = None, len(precision)
        if n >= LEAST_IN_GROUP:
            variance = BETWEEN_PEOPLE_PERCENT**2 + mean(1 / own for own in precision.values())
            effect = float(special.stdtrit(n - 1, [1 - P_VALUE / 2, POWER]).sum()) * math.sqrt(
                variance / n
            )
        minutes = sum(run.figures["usable_minutes"] for run in runs)
        return cls(len({run.label for run in runs}), minutes, effect)


def white_noise_error(own: AuditedRun, roi: str | None) -> float | None:
    """Of equal task and rest, in percent, for a run that has no denoising table."""
    row = own.run.by_fwhm(roi).get(own.run.fwhm_mm)
    volumes = own.run.lead()["n_volumes"] * (1 - (own.figures["share_censored"] or 0))
    return 200 / row["tsnr"] / volumes**0.5 if row and row["tsnr"] and volumes else None


@dataclass(frozen=True)
class Imbalance:
    """How motion and exclusion go with one column of ``participants.tsv``."""

    column: str
    motion: str
    p_motion: float
    dropped: str
    p_dropped: float | None


def _by_age(ages: Mapping[str, float], motion: Mapping[str, float], lost: set[str]) -> Imbalance:
    from scipy import stats

    fit = stats.spearmanr(list(ages.values()), [motion[label] for label in ages])
    gone, left = (
        [age for label, age in ages.items() if (label in lost) == own] for own in (True, False)
    )
    dropped, p = "nobody", None
    if gone and left:
        dropped = f"{'younger' if median(gone) < median(left) else 'older'} people"
        p = float(stats.mannwhitneyu(gone, left).pvalue)
    return Imbalance("age", f"Spearman's r = {fit.statistic:.2f}", float(fit.pvalue), dropped, p)


def _by_group(
    column: str, groups: Mapping[str, list[str]], motion: Mapping[str, float], lost: set[str]
) -> Imbalance:
    from scipy import stats

    moved = {name: [motion[label] for label in own] for name, own in groups.items()}
    counts = {name: (len(lost & set(own)), len(set(own) - lost)) for name, own in groups.items()}
    p_dropped = None
    if 0 < sum(gone for gone, _ in counts.values()) < sum(map(len, groups.values())):
        test = stats.fisher_exact if len(groups) == 2 else stats.chi2_contingency
        p_dropped = float(test(list(counts.values())).pvalue)
    return Imbalance(
        column,
        "; ".join(f"{name} {median(own):.2f} mm" for name, own in moved.items()),
        float(stats.kruskal(*moved.values()).pvalue),
        "; ".join(f"{name} {gone} of {gone + left}" for name, (gone, left) in counts.items()),
        p_dropped,
    )


def imbalances(
    runs: Sequence[AuditedRun], traits: Mapping[str, Mapping[str, str | float]]
) -> Iterator[Imbalance]:
    """``traits`` are by column and participant. A group so small that it would point at a person is left out."""
    moved = defaultdict(list)
    for own in (run for run in runs if run.figures.get("mean_fd") is not None):
        moved[own.label].append(own.figures["mean_fd"])
    motion, lost = (
        {label: mean(own) for label, own in moved.items()},
        {run.label for run in runs if run.verdict == "drop"},
    )
    for column, values in traits.items():
        known = {label: value for label, value in values.items() if label in motion}
        if (
            len({motion[label] for label in known}) < 2 * LEAST_IN_GROUP
            or len(set(known.values())) < 2
        ):
            continue
        if column == "age":
            yield _by_age({label: float(age) for label, age in known.items()}, motion, lost)
        elif len(set(known.values())) <= MOST_GROUPS:
            members = {
                str(name): [k for k, v in known.items() if v == name]
                for name in sorted(set(known.values()), key=str)
            }
            groups = {name: own for name, own in members.items() if len(own) >= LEAST_IN_GROUP}
            if len(groups) > 1:
                yield _by_group(column, groups, motion, lost)
