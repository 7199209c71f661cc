"""What another protocol would gain, as bars."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...arrays import Row
from ...formatting import figure
from ...planning.model import predict
from ...planning.search import advise
from ...planning.study import StudyPlan
from ...planning.text import place
from ..page import Part, Widget

MOST_RANKED = 4


@dataclass(frozen=True)
class Length:
    """``length`` is a share of the longest bar."""

    name: str
    length: float
    text: str
    is_best: bool = False


def gain_picture(plan: StudyPlan) -> list[Part]:
    """Nothing if no change is advised."""
    if not (change := advise(plan).best):
        return []
    bars = [
        Length("now", 1 / change.gain, ""),
        Length("as advised", 1, f"{change.gain - 1:+.0%}", is_best=True),
    ]
    caption = f"Predicted sensitivity in {place(plan.pilot)}, in the same scan time."
    return [Widget("lengths", {"bars": bars, "caption": caption})]


def duration_picture(plan: StudyPlan) -> list[Part]:
    """The smallest effect in the plan's scan time, and in twice and four times as long."""
    effects = {
        seconds: 100 * predict(plan.pilot, plan.acquisition, analysis).smallest_effect
        for seconds in (times * plan.analysis.task.seconds for times in (1, 2, 4))
        for analysis in [replace(plan.analysis, seconds=seconds)]
    }
    bars = [
        Length(f"{seconds / 60:.0f} min", effect / max(effects.values()), f"{figure(effect, 2)}%")
        for seconds, effect in effects.items()
    ]
    caption = f"The smallest effect in {place(plan.pilot)} of one person, by scan time."
    return [Widget("lengths", {"bars": bars, "caption": caption})]


def ranking_picture(ranks: Sequence[Row], names: Mapping[str, str]) -> list[Part]:
    """``ranks`` are the rows of one region and smoothing, the best first."""
    effects = [(row, row["smallest_effect_percent"]) for row in ranks[:MOST_RANKED]]
    bars = [
        Length(
            names.get(row["protocol"], row["protocol"]),
            effect / effects[-1][1],
            f"{figure(effect, 2)}%",
            row["standing"] == "best",
        )
        for row, effect in effects
    ]
    caption = "The smallest effect in the standard test; shorter is better."
    return [Widget("lengths", {"bars": bars, "caption": caption})] if bars else []
