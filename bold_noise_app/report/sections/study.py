"""What a planned study can detect: its sentences beside their pictures."""

from ...designs.flaws import flaws
from ...planning.plan import Plan
from ...planning.study.paragraph import paragraph
from ...planning.study.study_words import on_one_person, on_rest, on_the_group, place
from ..drawing.charts import Chart, charts
from ..drawing.study import participants_chart, spectrum_chart
from ..page import Part, Text, Widget

SPECTRUM = (
    "A design does best where the noise is low: to the right of the filter, "
    "but slow enough for the blood's response to follow."
)
PARTICIPANTS = (
    "Each line is for one SD of the true effect between people. "
    "Where it is flat, more minutes save no participants; a smaller effect would need more."
)


def participants_picture(plan: Plan) -> Widget | None:
    """Small, for a report's first screen. ``None`` if the plan has no sample size."""
    chart = participants_chart(plan, small=True)
    guessed = plan.group.between is None
    return (
        charts([chart], "For a plain task; subtler contrasts need more minutes." * guessed)
        if chart
        else None
    )


def _beside(title: str, said: list[Text], chart: Chart | None, caption: str) -> list[Part]:
    picture = charts([chart], caption) if chart else None
    return [Widget("planner_study", {"title": title, "said": said, "picture": picture})] * bool(
        said
    )


def study(plan: Plan) -> list[Part]:
    """One person with the design's flaws, the group, a resting scan, and the folded paragraph."""
    person = [*map(Text, on_one_person(plan))]
    person += [Text(flaw, "warning") for flaw in flaws(plan.task, plan.tr)]
    group, rest = ([*map(Text, said(plan))] for said in (on_the_group, on_rest))
    where = f", in {place(plan)}" if plan.pilot.roi else ""
    parts = [
        *_beside(f"One person{where}", person, spectrum_chart(plan), SPECTRUM),
        *_beside("A group", group, participants_chart(plan), PARTICIPANTS),
        *_beside("At rest", rest, None, ""),
    ]
    if text := paragraph(plan):
        parts.append(Widget("planner_paragraph", {"text": text}))
    return parts
