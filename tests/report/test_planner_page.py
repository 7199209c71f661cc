"""The sliders in a real browser, against the command."""

import json
import random
from contextlib import redirect_stdout
from io import StringIO

import numpy as np
import pytest
from bold_noise_app.planning.study.group_plan import GroupPlan
from bold_noise_app.report.sections.study import participants_picture
from harness import SLAB, simulate_and_analyse

from bold_noise_app.cli.plan import main, make_plan
from bold_noise_app.cli.plan_parser import build_parser
from bold_noise_app.derivatives.files import plain
from bold_noise_app.formatting import figure
from bold_noise_app.planning import advice
from bold_noise_app.simulate.scan import Scan

PILOT = Scan(**SLAB, n_volumes=200, echo_times=(0.014, 0.032, 0.05), flip_angles=(77,), snr0=120)
FLAGS = {
    "te": "--te-ms",
    "voxel": "--voxel-mm",
    "flip": "--flip-deg",
    "tr": "--tr-s",
    "multiband": "--multiband",
    "smoothing": "--smoothing-mm",
    "duration": "--minutes",
    "participants": "--participants",
    "effect": "--effect-percent",
    "between_sd": "--between-sd-percent",
}
WARNINGS = (
    "cannot be reached",
    "cannot reach",
    "beyond a coil",
    "extrapolation",
    "noise floor",
)
SHOWN = """all => Object.fromEntries(all.map(o =>
    [o.name, [o.value, o.closest("tr").lastElementChild.textContent, +o.dataset.unrounded]]))"""


def command(*flags):
    with redirect_stdout(StringIO()) as printed:
        assert main(["--participants", "20", *map(str, flags), "--json"]) == 0
    return json.loads(printed.getvalue())


def figures(*flags):
    """Those of the command's JSON, without its slow search for advice."""
    plan = make_plan(build_parser().parse_args(["--participants", "20", *map(str, flags)]))
    group = GroupPlan(plan)
    return plain(plan.values) | {
        "intervals": plan.intervals,
        "warnings": advice.warnings(plan),
        "effect_percent": 100 * plan.effect,
        "between_sd_percent": 100 * group.between.sd,
        "group_power": group.power(),
        "participants_needed": plain(group.needed()),
    }


@pytest.fixture(scope="module")
def pilot(tmp_path_factory):
    return simulate_and_analyse(tmp_path_factory.mktemp("pilot"), PILOT, "--motion", "none")[1]


def open_plan(page, folder, flags):
    result = command(*flags, "--html", folder / "plan.html")
    page.goto((folder / "plan.html").as_uri())
    return result


def check_untouched(page, result, intervals=True):
    shown = page.eval_on_selector_all("output", SHOWN)
    assert shown.pop("group_power")[0] == f"{result['group_power']:.0%}"
    low, high = result["participants_range"]
    assert shown.pop("participants_needed")[:2] == [
        str(result["participants_needed"]),
        f"{low} to {high}" * (low != high),
    ]
    assert shown.pop("minutes")[0] == figure(result["design"]["minutes"])
    assert shown.pop("between_sd_percent")[0] == figure(result["between_sd_percent"])
    for name, (value, interval, _) in shown.items():
        if result.get(name) is not None:
            assert value == figure(result[name]), name
            low, high = map(figure, result["intervals"].get(name, (1, 1)))
            assert interval == f"{low} to {high}" * (intervals and low != high), name


def move(page, chance, turn):
    """All sliders to one end in the first two turns; then most anywhere, with a typed group."""
    values = {}
    for slider in page.locator("form.planner input[type=range]:visible").all():
        low, high, step = (float(slider.get_attribute(key)) for key in ("min", "max", "step"))
        stops = round((high - low) / step)
        if turn < 2 or chance.random() < 0.7:
            stop = turn * stops if turn < 2 else chance.randint(0, stops)
            values[slider.get_attribute("name")] = f"{low + step * stop:g}"
    if turn >= 2:
        values |= {"participants": chance.randint(8, 60), "effect": chance.choice((0.2, 0.5))}
        values |= {"between_sd": chance.choice((0, 0.2, 0.5))} if turn % 2 == 0 else {}
    for name, value in values.items():
        page.fill(f"input[name={name}]", str(value))
    return values


def check_moved(page, flags, count=4, **selected):
    chance, errors, widths = random.Random(0), [], []
    for turn in range(count):
        page.reload()
        for name, value in selected.items():
            page.select_option(f"select[name={name}]", value)
        minutes = page.eval_on_selector_all("output", SHOWN)["minutes"][2]
        values = move(page, chance, turn)
        if (repeats := int(values.pop("repeats", 1))) > 1:
            values["duration"] = repeats * minutes
        moved = [part for name, value in values.items() for part in (FLAGS[name], value)]
        result, shown = figures(*flags, *moved), page.eval_on_selector_all("output", SHOWN)
        power, needed = shown.pop("group_power")[2], shown.pop("participants_needed")[2]
        assert power == pytest.approx(result["group_power"], abs=0.03), moved
        if result["participants_needed"]:
            assert needed == pytest.approx(result["participants_needed"], rel=0.07, abs=1), moved
        for name, (_, interval, value) in shown.items():
            if result.get(name):
                assert value == pytest.approx(result[name], rel=0.04), (name, moved)
                errors.append(abs(value / result[name] - 1))
            if name in ("tsnr", "smallest_effect_percent") and interval and result[name]:
                ends = [float(end) for end in interval.split(" to ")], result["intervals"][name]
                widths.append(np.divide(*np.diff(np.log(ends)).ravel()))
        warned = page.text_content(".planner .warning")
        for words in WARNINGS:
            assert warned.count(words) == " ".join(result["warnings"]).count(words), (words, moved)
    print(f"Errors: 90% under {np.percentile(errors, 90):.2%}, all under {max(errors):.2%}")
    assert np.percentile(errors, 90) < 0.015
    if "region" not in selected:
        assert np.median(widths) == pytest.approx(1, abs=0.2)


def test_the_reports_sliders_give_the_commands_numbers(pilot, page):
    page.goto((pilot.root / "sub-01.html").as_uri() + "#planner")
    flags = ["--from", pilot.root, "--smoothing-mm", page.inner_text("[data-shows=smoothing]")]
    result = command(*flags)
    check_untouched(page, result)
    for sentence in result["advice"]:
        assert "ulti-echo" not in sentence or sentence in page.inner_text("body")
    assert page.locator("#planner .study .chart").count() == 2
    assert "--html plan.html" in page.inner_text("#planner")
    check_moved(page, flags)


def test_a_preset_with_a_readout(page, tmp_path):
    flags = ["--preset", "wu-li", "--effect-percent", 0.7, "--autocorrelation", 0.3]
    flags += ["--trajectory", "spiral-out-out", "--tr-s", 1, "--minutes", 4]
    check_untouched(page, open_plan(page, tmp_path, flags))
    check_moved(page, flags, 3)


@pytest.mark.accuracy
def test_real_regions_and_other_designs(page, real_output, tmp_path):
    flags = ["--from", real_output("siemens-plain").root, "--roi", "orbitofrontal"]
    result = open_plan(page, tmp_path, flags)
    check_untouched(page, result)
    assert page.locator("output[name=signal_kept], output[name=distortion_mm]").count() == 2
    assert all(page.inner_text("body").count(sentence) == 1 for sentence in result["advice"])
    assert page.text_content(".paragraph p") == result["paragraph"]
    check_moved(page, flags, 3)
    page.reload()
    page.select_option("select[name=design]", "40")
    region = page.select_option("select[name=region]", index=1)[0]
    flags += ["--roi", region, "--block-s", 40]
    check_untouched(page, command(*flags), intervals=False)
    check_moved(page, flags, 3, region=region, design="40")


def test_events_are_repeated_whole_and_their_names_stay_text(page, tmp_path):
    chance, kinds = random.Random(1), ("<i>faces</i>", "{houses}")
    rows = [f"{6 * i + 3 * chance.random():.1f}\t2\t{chance.choice(kinds)}" for i in range(50)]
    (tmp_path / "events.tsv").write_text("\n".join(["onset\tduration\ttrial_type", *rows]))
    flags = ["--preset", "krueger-gm", "--tr-s", 2, "--events", tmp_path / "events.tsv"]
    flags += ["--compare", f"'{kinds[0]}' - '{kinds[1]}'"]
    check_untouched(page, open_plan(page, tmp_path, flags))
    assert kinds[0] in page.text_content("select[name=design]")
    assert page.locator("i:text('faces')").count() == 0
    assert page.get_attribute("input[name=repeats]", "min") == "1"
    assert not page.is_visible("input[name=duration]")
    check_moved(page, flags)


def test_a_flaw_stands_once_and_a_bad_number_is_refused(page, tmp_path):
    open_plan(page, tmp_path, ["--preset", "krueger-gm", "--block-s", 4])
    assert "too quick" in page.inner_text(".study .warning")
    assert page.inner_text("body").count("too quick") == 1
    page.fill("input[name=participants]", "1")
    assert "Participants: give a whole number" in page.inner_text(".planner .warning")
    assert page.inner_text("output[name=group_power]") == "–"


def test_the_small_picture_marks_the_planned_study():
    flags = ["--preset", "krueger-gm", "--between-sd-percent", "0.5"]
    (chart,) = participants_picture(make_plan(build_parser().parse_args(flags))).data["charts"]
    assert (chart.curves[-1].x, chart.curves[-1].y) == (
        [5],
        [command(*flags)["participants_needed"]],
    )


def test_several_echoes_have_no_te_slider(pilot, page, tmp_path):
    flags = ["--from", pilot.root, "--te-ms", 14, 32, 50, "--tr-s", 3, "--minutes", 10]
    check_untouched(page, open_plan(page, tmp_path, flags))
    assert page.locator("input[name=te], .planner svg").count() == 0
    check_moved(page, flags, 3)


@pytest.mark.parametrize("sd_s0", [0, 0.01])
def test_bare_parameters_follow_the_keyboard(page, tmp_path, sd_s0):
    flags = ["--t2star-ms", 45, "--sigma0-over-s0", 0.01, "--sd-s0", sd_s0, "--volumes", 200]
    open_plan(page, tmp_path, flags)
    page.press("input[name=te]", "ArrowRight")
    result, shown = command(*flags, "--te-ms", 31), page.eval_on_selector_all("output", SHOWN)
    for name in ("tsnr", "smallest_effect_percent"):
        assert shown[name][2] == pytest.approx(result[name], rel=0.01)


def test_without_thermal_noise_there_are_no_sliders(page, tmp_path):
    open_plan(page, tmp_path, ["--t2star-ms", 45, "--sigma0-over-s0", 0, "--sd-s0", 0.01])
    assert page.locator("form.planner").count() == 0
