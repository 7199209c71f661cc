"""Whether a TR folds the pilot's pulse or breath onto the frequencies of the design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import aliased_hz
from .efficiency import contrast_spectrum
from .task_design import TaskDesign

BULK = (0.1, 0.9)
"""The quantiles of the contrast's spectrum between which its bulk lies. A choice."""
PACE_CYCLES = 5
"""A choice: the rate over so many cycles tells its wander, and not the jitter of single ones."""
LEAST_WANDER = 0.02
"""Of the rate. A choice: no body is taken to be steadier."""
TR_STEP_S, TR_REACH = 0.05, 0.4
"""Nearby TRs are multiples of the step, within this share of the planned one."""
MARGINS = (2.0, 1.0)
"""Times the wander. A TR that keeps clear by the first is preferred."""
_NAMES = {"cardiac": ("pulse", "Hearts"), "respiratory": ("breath", "Rates of breathing")}


@dataclass(frozen=True)
class BodyRhythm:
    """The pilot's pulse or breath. ``wander`` is the SD of its rate, in hertz."""

    cause: str
    hertz: float
    wander: float
    share: float
    """Of the region's variance."""

    @classmethod
    def of(cls, cause: str, hertz: float, cycles: Sequence[float], share: float) -> "BodyRhythm":
        """From the times at which its cycles began."""
        paces = 1 / np.diff(np.array(cycles)[::PACE_CYCLES]) * PACE_CYCLES
        spread = np.ptp(np.percentile(paces, [25, 75])) / 1.349 if paces.size else 0
        return cls(cause, hertz, max(float(spread), LEAST_WANDER * hertz), share)

    def folds_into(self, band: tuple[float, float], tr: float, margin: float = 1.0) -> bool:
        """Whether some rate within its wander is aliased, and lands in a band of hertz."""
        lands, reach = aliased_hz(self.hertz, tr), margin * self.wander
        return self.hertz > 0.5 / tr and lands - reach <= band[1] and lands + reach >= band[0]


def _bulk(design: TaskDesign, tr: float) -> tuple[float, float] | None:
    hertz, shares = contrast_spectrum(design, tr)
    if not shares.any():
        return None
    order = np.argsort(hertz)
    low, high = hertz[order][np.searchsorted(shares[order].cumsum(), BULK)]
    return float(low), float(high)


def _clear_tr(
    rhythms: Sequence[BodyRhythm], band: tuple[float, float], tr: float, shortest: float
) -> float | None:
    """The nearest TR that folds none of the rhythms into the band."""
    steps = (TR_STEP_S * np.arange(1, (1 + TR_REACH) * tr / TR_STEP_S)).round(2).tolist()
    near = [step for step in steps if step >= (1 - TR_REACH) * tr and not step < shortest]
    for margin in MARGINS:
        clear = [own for own in near if not any(r.folds_into(band, own, margin) for r in rhythms)]
        if clear:
            return min(clear, key=lambda own: abs(own - tr))
    return None


def folded_onto_design(
    rhythms: Sequence[BodyRhythm], design: TaskDesign, tr: float, shortest_tr: float = 0.0
) -> list[str]:
    """A warning for each rhythm that ``tr`` folds onto the design. No TR below ``shortest_tr`` is named."""
    if not (rhythms and (band := _bulk(design, tr))):
        return []
    other = _clear_tr(rhythms, band, tr, shortest_tr)
    cure = f"A TR of {other:g} s avoids that" if other else "No nearby TR avoids that"
    where = " to ".join(dict.fromkeys(f"{hertz:.3f}" for hertz in band))
    return [
        f"A TR of {tr:g} s folds the pilot's {_NAMES[own.cause][0]} ({60 * own.hertz:.0f} a minute, "
        f"{own.share:.0%} of the variance) to {aliased_hz(own.hertz, tr):.3f} ± {own.wander:.3f} Hz, onto the design "
        f"at {where} Hz. {cure} for this person. {_NAMES[own.cause][1]} differ between people and days, "
        "so a recording is the surer cure."
        for own in rhythms
        if own.folds_into(band, tr)
    ]
