"""One acquisition: settings cannot disagree, however they are given."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bold_noise_app.cli.plan import main
from bold_noise_app.derivatives.participant import Participant
from bold_noise_app.errors import InputError
from bold_noise_app.pilots import load_pilot
from bold_noise_app.planning import (
    PRESETS,
    PROTOCOLS,
    Analysis,
    Console,
    Plan,
    Protocol,
    best_change,
    predict,
    read_pilot,
)

DATA = Path(__file__).parents[1] / "data"
FIGURES = ("tsnr", "snr0", "smallest_effect_percent", "best_te_ms", "signal_kept", "g_factor")
RECORD = json.loads((DATA / "plans-0.3.0.json").read_text())


@pytest.fixture
def real_pilot(real_output):
    return ("--from", real_output("siemens-plain").root)


def assert_same(one, other):
    assert [one[name] for name in FIGURES] == pytest.approx([other[name] for name in FIGURES])
    for name, value in one["protocol"].items():
        assert value == pytest.approx(other["protocol"][name]) or value is None, name


@pytest.mark.parametrize("preset", [None, "krueger-gm", "hcp", "uk-biobank"])
def test_a_setting_at_its_own_value_changes_nothing(plan, quick_plan, real_pilot, preset):
    start = ("--preset", preset) if preset else real_pilot
    plain, everything = quick_plan(*start), []
    for name, value in plan(*start)["protocol"].items():
        if value is not None:
            flag = [f"--{name.replace('_', '-')}", *(value if isinstance(value, list) else [value])]
            everything += flag
            assert quick_plan(*start, *flag).values == pytest.approx(plain.values, nan_ok=True), (
                name
            )
    assert_same(plan(*start), plan(*start, *everything))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("--fov-mm 220 --matrix 110", "--voxel-mm 2 2 3"),
        ("--matrix 110", "--voxel-mm 2 2 3 --fov-mm 220"),
        ("--voxel-mm 2", "--voxel-mm 2 2 2"),
        ("--slices 20 --multiband 2", "--coverage-mm 75 --multiband 2"),
        ("--tr-s 2 --volumes 300", "--tr-s 2 --minutes 10"),
    ],
)
def test_equivalent_flags_agree(quick_plan, real_pilot, one, other):
    first, second = (quick_plan(*real_pilot, *flags.split()).values for flags in (one, other))
    assert first == pytest.approx(second, rel=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    "flags",
    [
        "--voxel-mm 3 --fov-mm 220 --matrix 110",
        "--slices 20 --coverage-mm 130",
        "--bandwidth-hz 1000 --echo-spacing-ms 0.5",
        "--cohens-d 0.5 --effect-percent 1",
        "--minutes 5 --volumes 100",
    ],
)
def test_a_contradiction_is_refused_by_name(flags, capsys):
    assert main(flags.split()) == 2
    said = capsys.readouterr().err
    assert all(word in said for word in flags.split() if word.startswith("--"))


@given(st.sampled_from(list(PROTOCOLS.values())), st.floats(1, 5), st.floats(1000, 3500))
def test_geometry_and_timing_stay_in_step(scan, side, bandwidth):
    new = scan.replace(voxel_mm=side, bandwidth=bandwidth)
    assert new.fov_mm == pytest.approx(scan.fov_mm, abs=side / 2 + 1e-9)
    assert new.coverage_mm == pytest.approx(scan.coverage_mm, abs=side * (1 + scan.gap))
    assert new.echo_spacing > 1 / bandwidth
    assert new.replace(echo_spacing=new.echo_spacing).bandwidth == pytest.approx(bandwidth)


@pytest.mark.parametrize("settings", [{"te": 30}, {"flip": 200}, {"partial_fourier": 0.3}])
def test_an_impossible_acquisition_cannot_be_made(settings):
    with pytest.raises(InputError):
        PROTOCOLS["standard"].replace(**settings)


@pytest.mark.parametrize("preset", ["krueger-gm", "standard"])
def test_snr0_falls_with_the_root_of_the_bandwidth(quick_plan, preset):
    low, high = (quick_plan("--preset", preset, "--bandwidth-hz", b) for b in (1500, 3000))
    assert low.values["snr0"] / high.values["snr0"] == pytest.approx(2**0.5, rel=0.02)


def test_the_api_equals_the_command(plan, real_pilot):
    flags = ("--roi", "orbitofrontal", "--voxel-mm", 2.5, 2.5, 4, "--multiband", 2, "--te-ms", 35)
    command = plan(*real_pilot, *flags, "--smoothing-mm", 5)
    pilot = load_pilot(real_pilot[1], "orbitofrontal")
    scan = pilot.acquisition.replace(voxel_mm=(2.5, 2.5, 4), multiband=2, te=0.035)
    found = predict(pilot, scan, Analysis(fwhm_mm=5))
    assert found.tsnr == pytest.approx(command["tsnr"])
    assert 100 * found.smallest_effect == pytest.approx(command["smallest_effect_percent"])
    participant = Participant.read(real_pilot[1], "01")
    old = read_pilot(participant, participant.runs[0], "orbitofrontal")
    released = Plan(old, Protocol(0.035, (2.5, 2.5, 4), fwhm_mm=5), console=Console(multiband=2))
    for name in ("tsnr", "signal_kept", "smallest_effect_percent", "best_te_ms", "volumes_needed"):
        assert released.values[name] == pytest.approx(command[name])
        assert released.intervals[name] == pytest.approx(command["intervals"][name])


@pytest.mark.parametrize("roi", ["GM", "hippocampus"])
def test_the_released_advice_is_the_commands(plan, real_output, roi):
    root = real_output("philips-task").root
    participant = Participant.read(root, "01")
    change = best_change(Plan(read_pilot(participant, participant.runs[0], roi)))
    advised = plan("--from", root, "--roi", roi, "--block-s", 20)["suggestion"]
    assert change.gain == pytest.approx(advised["gain"])
    assert change.plan.protocol.voxel_mm == pytest.approx(advised["voxel_mm"])
    assert change.plan.scan.encoding.multiband == advised["multiband"]


def test_every_member_of_the_released_plan_gives_a_value():
    plan = Plan(PRESETS["krueger-gm"], Protocol(voxel_mm=(2, 2, 2), fwhm_mm=4))
    for name in vars(Plan):
        assert name.startswith("_") or getattr(plan, name) is not NotImplemented
    assert plan.model.tsnr(0.03) == pytest.approx(plan.pilot.at(plan.protocol).tsnr(0.03))
    assert plan.model.tsnr(0.03) == pytest.approx(plan.values["tsnr"])
    assert plan.precision_of(plan.task) == plan.precision


def test_the_volumes_needed_do_not_depend_on_the_planned_length(quick_plan, real_pilot):
    lengths = ((), ("--minutes", 2), ("--minutes", 120), ("--minutes", 300))
    assert len({quick_plan(*real_pilot, *own).volumes_needed[0] for own in lengths}) == 1


def test_smoothing_dilutes_a_narrow_activation(quick_plan):
    def kept(*flags):
        return quick_plan("--activation-mm", 1, *flags).prediction.partial_volume

    assert kept("--smoothing-mm", 8) < kept("--voxel-mm", 4) < kept() == 1


@pytest.mark.parametrize("flags", RECORD)
def test_the_figures_of_the_last_release_hold(plan, flags):
    """The record leaves out acceleration, bandwidth and partial Fourier, whose costs were corrected."""
    found = plan(*(DATA / "format-1" if word == "FORMAT_1" else word for word in flags.split()))
    assert {name: found[name] for name in RECORD[flags]} == pytest.approx(RECORD[flags], rel=0.025)
