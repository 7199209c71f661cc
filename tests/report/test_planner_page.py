import json

import pytest
from harness import SLAB, simulate_and_analyse

from bold_noise_app.cli.plan import main
from bold_noise_app.formatting import figure
from bold_noise_app.simulate.scan import Scan

PILOT = Scan(**SLAB, n_volumes=200, echo_times=(0.014, 0.032, 0.05), flip_angles=(77,), snr0=120)


@pytest.fixture
def plan(capsys):
    def run(*flags):
        capsys.readouterr()
        assert main([*map(str, flags), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture(scope="module")
def pilot(tmp_path_factory):
    return simulate_and_analyse(tmp_path_factory.mktemp("pilot"), PILOT, "--motion", "none")[1]


@pytest.mark.parametrize("start", ["report", "krueger-wm", "wu-li"])
def test_the_sliders_give_pythons_numbers(plan, pilot, page, tmp_path, start):
    flags, path = ["--from", pilot.root], pilot.root / "sub-01.html"
    if start != "report":
        flags = ["--preset", start, "--effect-percent", 0.7, "--autocorrelation", 0.3]
        flags += ["--trajectory", "spiral-out-out", "--tr-s", 1] * (start == "wu-li")
        plan(*flags, "--html", path := tmp_path / "plan.html")
    page.goto(path.as_uri())
    sliders = {"te": "--te-ms", "voxel": "--voxel-mm", "flip": "--flip-deg", "volumes": "--volumes"}
    sliders |= {"tr": "--tr-s", "multiband": "--multiband", "smoothing": "--smoothing-mm"}
    seen = set()
    for key, times in [
        ("ArrowRight", 2),
        ("ArrowLeft", 7),
        ("ArrowRight", 19),
        ("Home", 1),
        ("End", 1),
    ]:
        for name in sliders:
            for _ in range(times):
                page.press(f"input[name={name}]", key)
        moved = [
            x
            for name, flag in sliders.items()
            for x in (flag, page.input_value(f"input[name={name}]"))
        ]
        result = plan(*flags, *moved)
        shown = page.eval_on_selector_all(
            "output", "all => Object.fromEntries(all.map(o => [o.name, o.value]))"
        )
        needed = result["volumes_needed"]
        assert shown.pop("volumes_needed") == (str(needed) if needed <= 1e5 else "over 100000")
        del shown["minutes"]
        result["cnr"] = result["cnr"] or result["tsnr"] * result["effect_percent"] / 100
        assert shown == {name: figure(result[name]) for name in shown}
        low, high = map(figure, result["intervals"].get("tsnr", (1, 1)))
        assert page.inner_text("tr:has(output[name=tsnr]) .note") == f"{low} to {high}" * (
            low != high
        )
        assert page.is_visible(".planner .warning") == bool(result["warnings"])
        seen.add(shown["tsnr"])
    assert len(seen) == 5
