"""The sliders in a real browser, against the command."""

import json
import random
from contextlib import redirect_stdout
from io import StringIO

import numpy as np
import pytest
from harness import SLAB, simulate_and_analyse

from bold_noise_app.cli.plan import main
from bold_noise_app.formatting import figure
from bold_noise_app.simulate.scan import Scan

PILOT = Scan(**SLAB, n_volumes=200, echo_times=(0.014, 0.032, 0.05), flip_angles=(77,), snr0=120)
FLAGS = {
    "te": "--te-ms",
    "voxel": "--voxel-mm",
    "flip": "--flip-deg",
    "tr": "--tr-s",
    "multiband": "--multiband",
    "smoothing": "--smoothing-mm",
    "volumes": "--volumes",
}
WARNINGS = (
    "cannot be reached",
    "cannot reach",
    "beyond a coil",
    "extrapolation",
    "noise floor",
    "does not hold one block",
)
SHOWN = """all => Object.fromEntries(all.map(o =>
    [o.name, [o.value, o.closest("tr").lastElementChild.textContent, +o.dataset.unrounded]]))"""


def command(*flags):
    with redirect_stdout(StringIO()) as printed:
        assert main([*map(str, flags), "--json"]) == 0
    return json.loads(printed.getvalue())


@pytest.fixture(scope="module")
def pilot(tmp_path_factory):
    return simulate_and_analyse(tmp_path_factory.mktemp("pilot"), PILOT, "--motion", "none")[1]


def open_plan(page, folder, flags):
    result = command(*flags, "--html", folder / "plan.html")
    page.goto((folder / "plan.html").as_uri())
    return result


def check_untouched(page, result):
    for name, (value, interval, _) in page.eval_on_selector_all("output", SHOWN).items():
        if result.get(name) is not None and name != "minutes":
            assert value == figure(result[name]), name
            low, high = map(figure, result["intervals"].get(name, (1, 1)))
            assert interval == f"{low} to {high}" * (low != high), name


def check_moved(page, flags, count=8):
    """Most sliders anywhere, and the rest as they were; then all at each end."""
    chance, errors, widths = random.Random(0), [], []
    for turn in range(count):
        page.reload()
        moved = []
        for slider in page.locator("form.planner input").all():
            low, high, step = (float(slider.get_attribute(key)) for key in ("min", "max", "step"))
            stops = round((high - low) / step)
            if turn < 2 or chance.random() < 0.7:
                value = f"{low + step * (turn * stops if turn < 2 else chance.randint(0, stops)):g}"
                slider.fill(value)
                moved += [FLAGS[slider.get_attribute("name")], value]
        result, shown = command(*flags, *moved), page.eval_on_selector_all("output", SHOWN)
        for name, (_, interval, value) in shown.items():
            if result.get(name):
                assert value == pytest.approx(result[name], rel=0.03), (name, moved)
                errors.append(abs(value / result[name] - 1))
            if name in ("tsnr", "smallest_effect_percent") and interval and result[name]:
                ends = [float(end) for end in interval.split(" to ")], result["intervals"][name]
                widths.append(np.divide(*np.diff(np.log(ends)).ravel()))
        warned = page.text_content(".planner .warning")
        for words in WARNINGS:
            assert warned.count(words) == " ".join(result["warnings"]).count(words), (words, moved)
    assert np.percentile(errors, 90) < 0.01
    assert np.median(widths) == pytest.approx(1, abs=0.2)


def test_the_reports_sliders_give_the_commands_numbers(pilot, page):
    page.goto((pilot.root / "sub-01.html").as_uri())
    flags = ["--from", pilot.root]
    for name in ("smoothing", "volumes"):
        flags += [FLAGS[name], page.inner_text(f"[data-shows={name}]")]
    result = command(*flags)
    check_untouched(page, result)
    for sentence in result["advice"]:
        assert "ulti-echo" not in sentence or sentence in page.inner_text("body")
    check_moved(page, flags)


def test_a_preset_with_a_readout(page, tmp_path):
    flags = ["--preset", "wu-li", "--effect-percent", 0.7, "--autocorrelation", 0.3]
    flags += ["--trajectory", "spiral-out-out", "--tr-s", 1, "--volumes", 200]
    check_untouched(page, open_plan(page, tmp_path, flags))
    check_moved(page, flags)


def test_a_real_region_with_dropout(page, real_output, tmp_path):
    flags = ["--from", real_output("siemens-plain").root, "--roi", "orbitofrontal"]
    flags += ["--volumes", 200]
    result = open_plan(page, tmp_path, flags)
    check_untouched(page, result)
    assert page.locator("output[name=signal_kept], output[name=distortion_mm]").count() == 2
    assert all(sentence in page.inner_text("body") for sentence in result["advice"])
    check_moved(page, flags)


def test_several_echoes_have_no_te_slider(pilot, page, tmp_path):
    flags = ["--from", pilot.root, "--te-ms", 14, 32, 50, "--tr-s", 3, "--volumes", 200]
    check_untouched(page, open_plan(page, tmp_path, flags))
    assert page.locator("input[name=te], .planner svg").count() == 0
    check_moved(page, flags, 4)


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
