"""The planner's page in a real browser, against the command that it shows."""

import random
import shlex

import pytest
from harness import SLAB, simulate_and_analyse

from bold_noise_app.cli.plan import main, make_plan
from bold_noise_app.cli.plan_parser import build_parser
from bold_noise_app.formatting import figure
from bold_noise_app.planning import explanation, text
from bold_noise_app.simulate.scan import Scan

PILOT = Scan(**SLAB, n_volumes=200, echo_times=(0.014, 0.032, 0.05), flip_angles=(77,), snr0=120)
SHOWN = """all => Object.fromEntries(all.map(o =>
    [o.name, [o.value, o.closest("tr").lastElementChild.textContent, +o.dataset.unrounded]]))"""
TYPED = {
    "participants": (12, 40, ""),
    "cohens_d": (0.4, "", "", ""),
    "correlation": (0.25, -0.5),
    "effect": (0.125, 0.5, ""),
    "between_sd": (0, 0.3, ""),
}


@pytest.fixture(scope="module")
def pilot(tmp_path_factory):
    return simulate_and_analyse(tmp_path_factory.mktemp("pilot"), PILOT, "--motion", "none")[1]


def open_plan(page, folder, *flags):
    assert main([*map(str, flags), "--html", str(folder / "plan.html")]) == 0
    page.goto((folder / "plan.html").as_uri())


def state(page):
    words = [page.text_content(f".planner .{name}") for name in ("paragraph", "command", "result")]
    return words, page.eval_on_selector_all("output", SHOWN)


def check(page, **paths):
    """All that the page shows is what its command gives."""
    (paragraph, command, _), shown = state(page)
    words = [str(paths.get(word, word)) for word in shlex.split(command)[1:]]
    plan = make_plan(build_parser().parse_args(words))
    assert paragraph == text.paragraph(plan) or not plan.sample_size, command
    if size := plan.sample_size:
        assert shown["participants_needed"][2] == pytest.approx(size.needed, nan_ok=True), command
        assert shown["group_power"][2] == pytest.approx(size.power, abs=1e-4, nan_ok=True), command
    for name in shown.keys() & plan.values.keys():
        value, interval, unrounded = shown[name]
        assert unrounded == pytest.approx(plan.values[name], rel=1e-4, nan_ok=True), (name, command)
        low, high = map(figure, plan.intervals.get(name, (1, 1)))
        assert (value, interval) == (figure(plan.values[name]), f"{low} to {high}" * (low != high))
    warned = page.text_content(".planner .warning")
    assert warned.endswith(" ".join(explanation.limit_warnings(plan))), command
    assert warned.count("cannot") <= " ".join(explanation.warnings(plan)).count("cannot")


def move(page, chance):
    for select in page.locator("form.planner select").all():
        select.select_option(index=chance.randrange(select.locator("option").count()))
    for slider in page.locator("form.planner input[type=range]").all():
        low, high, step = (float(slider.get_attribute(key)) for key in ("min", "max", "step"))
        if chance.random() < 0.7:
            slider.fill(f"{low + step * chance.randint(0, round((high - low) / step)):g}")
    for name, values in TYPED.items():
        if page.is_visible(f"input[name={name}]"):
            page.fill(f"input[name={name}]", str(chance.choice(values)))


def check_moves(page, count=4, **paths):
    start, chance = state(page), random.Random(0)
    check(page, **paths)
    for _ in range(count):
        move(page, chance)
        check(page, **paths)
    moved = state(page)
    assert moved[0] != start[0]
    assert not page.is_visible(".planner .advice")
    page.reload()
    assert state(page)[0] == moved[0]
    page.click("button[type=reset]")
    page.wait_for_selector(".planner .advice")
    assert state(page)[0] == start[0]
    assert "?" not in page.url


def test_the_reference_head(page, tmp_path):
    open_plan(page, tmp_path, "--roi", "amygdala")
    assert "Rejected" in page.inner_text(".planner .advice")
    check_moves(page, 8)


def test_a_reports_planner(pilot, page):
    page.goto((pilot.root / "sub-01.html").as_uri() + "#planner")
    assert "--smoothing-mm 6" in page.inner_text(".planner .command")
    check_moves(page, OUTPUT_DIR=pilot.root)


@pytest.mark.parametrize(
    "flags",
    [
        "--preset wu-li --effect-percent 0.7 --autocorrelation 0.3 --trajectory spiral-out-out --tr-s 1",
        "--te-ms 14 36 58 --volumes 200 --fov-mm 200 --matrix 64 --slices 30 --activation-mm 2",
        "--preset hcp --partial-fourier 0.75 --cohens-d 0.6 --p-value 1e-7 --slice-tilt-deg 20",
        "--t2star-ms 45 --sigma0-over-s0 0.01 --sd-s0 0 --volumes 200",
    ],
)
def test_other_starts(page, tmp_path, flags):
    open_plan(page, tmp_path, *flags.split())
    check_moves(page, 3)


@pytest.mark.accuracy
@pytest.mark.parametrize("name", ["philips-task", "field-map"])
def test_a_real_pilot(page, real_output, tmp_path, name):
    root = real_output(name).root
    open_plan(page, tmp_path, "--from", root, "--roi", "orbitofrontal")
    assert str(root) not in page.content()
    check_moves(page, 6, OUTPUT_DIR=root)


def test_events_and_their_names_stay_text(page, tmp_path):
    chance, kinds = random.Random(1), ("<i>faces</i>", "{houses}")
    rows = [f"{6 * i + 3 * chance.random():.1f}\t2\t{chance.choice(kinds)}" for i in range(50)]
    (events := tmp_path / "events.tsv").write_text(
        "\n".join(["onset\tduration\ttrial_type", *rows])
    )
    open_plan(page, tmp_path, "--events", events, events, "--compare", "'{}' - '{}'".format(*kinds))
    assert kinds[0] in page.text_content("select[name=design]")
    assert page.locator("i:text('faces')").count() == 0
    check_moves(page, EVENTS_1=events, EVENTS_2=events)


def test_a_flaw_is_shown_and_a_bad_number_is_refused(page, tmp_path):
    open_plan(page, tmp_path, "--preset", "krueger-gm", "--block-s", 4)
    assert "too quick" in page.inner_text(".planner .warning")
    page.fill("input[name=participants]", "1")
    assert "Participants is ignored" in page.inner_text(".planner .warning")
    check(page)


def test_on_a_phone_the_result_stays_in_view(page, tmp_path):
    page.set_viewport_size({"width": 360, "height": 560})
    open_plan(page, tmp_path)
    before = page.inner_text(".planner .result")
    page.press("input[name=duration]", "ArrowRight")
    box = page.locator(".planner .result").bounding_box()
    assert page.evaluate("scrollY") > 0 <= box["y"] < box["y"] + box["height"] < 150
    assert page.inner_text(".planner .result") != before
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_without_thermal_noise_there_are_no_sliders(page, tmp_path):
    open_plan(page, tmp_path, "--t2star-ms", 45, "--sigma0-over-s0", 0, "--sd-s0", 0.01)
    assert page.locator("form.planner").count() == 0
