"""``bold-noise-plan``: predict a scan that has not been acquired."""

import argparse
import json
import sys
from collections.abc import Sequence

from ..derivatives.files import write_text
from ..planning import advice_text, explanation, text
from ..planning.study import StudyPlan
from .console import log, run_command
from .plan_inputs import Planner
from .plan_json import as_json
from .plan_parser import build_parser, page_flags


def make_plan(args: argparse.Namespace) -> StudyPlan:
    return Planner(args).plan(args.roi)


def _write_page(planner: Planner, plan: StudyPlan) -> None:
    from ..report.planner import plan_page

    args = planner.args
    others = [planner.plan(roi) for roi in planner.regions if roi != plan.pilot.roi]
    page = plan_page([plan, *others], page_flags(args))
    write_text(args.html, page)


def _run(args: argparse.Namespace) -> int:
    planner = Planner(args)
    plan = planner.plan(args.roi)
    if args.html:
        _write_page(planner, plan)
    if args.json:
        print(json.dumps(as_json(plan), indent=2))
        return 0
    if args.paragraph:
        print(text.paragraph(plan) or "This plan has no standard error, and so no sample size.")
    else:
        print(*advice_text.answer(plan), sep="\n")
    # Whoever gives bare parameters asks for the papers' optima.
    if args.explain or (
        plan.pilot.source.kind == "given" and not args.paragraph and not advice_text.card(plan)
    ):
        print(*explanation.details(plan), sep="\n")
    if args.explain:
        print("This assumes:", *(f"- {line}" for line in explanation.assumptions(plan)), sep="\n")
    if args.html:
        print(args.html)
    sys.stdout.flush()
    for warning in explanation.warnings(plan):
        log.warning("%s", warning)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(build_parser(), _run, argv)
