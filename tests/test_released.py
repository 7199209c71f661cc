"""What earlier releases wrote and offered still works."""

import inspect
import json
import re
import shutil
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from types import ModuleType

import pytest
from harness import RUN, TINY, Output, analyse, read_tsv

from bold_noise_app._released.table import MOVED
from bold_noise_app.cli import plan
from bold_noise_app.dataset.layout import find_runs
from bold_noise_app.derivatives.participant import Participant
from bold_noise_app.simulate.bids import write_run

FORMAT_1 = Path(__file__).parent / "data" / "format-1"
RELEASED = json.loads(FORMAT_1.with_name("released-names.json").read_text())
"""The parameters of each public name: ``name=`` may be left out, and ``*name`` is given by keyword."""


def parameters(thing):
    if spec := getattr(thing, "input_spec", None):
        inputs = spec()
        return [f"*{name}" + "=" * (not inputs.trait(name).mandatory) for name in inputs.get()]
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        "*" * (own.kind == own.KEYWORD_ONLY) + own.name + "=" * (own.default is not own.empty)
        for own in found
        if own.kind not in (own.VAR_POSITIONAL, own.VAR_KEYWORD)
    ]


def takes_every_call(new, old):
    in_order = [[name.strip("=") for name in side if name[0] != "*"] for side in (new, old)]
    optional = [{name.strip("*="): name.endswith("=") for name in side} for side in (new, old)]
    kept = optional[1].keys() <= optional[0].keys()
    no_more_needed = all(may or optional[1].get(name) is False for name, may in optional[0].items())
    return in_order[0][: len(in_order[1])] == in_order[1] and kept and no_more_needed


def test_every_released_name_takes_its_released_calls():
    broken = [
        path
        for path, old in RELEASED["names"].items()
        if not takes_every_call(parameters(named(path.removeprefix("bold_noise_app."))), old)
    ]
    assert not broken
    assert not takes_every_call(["a", "b"], ["a", "b="])
    assert not takes_every_call(["b=", "a="], ["a="])


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_released_flag_is_in_the_help(command, capsys):
    module = command.removeprefix("bold-noise").strip("-") or "main"
    with pytest.raises(SystemExit):
        import_module(f"bold_noise_app.cli.{module}").main(["--help"])
    assert set(RELEASED["flags"][command]) <= set(
        re.findall(r"--[\w-]*\w", capsys.readouterr().out)
    )


def test_format_1_opens_whole(tmp_path, capsys):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    written = Output(out).noise()
    analyse(tmp_path / "gone", out, level="group")
    assert read_tsv(out / "group_noise.tsv").tsnr.tolist() == written.tsnr.tolist()
    assert "the outputs are of an older release" in Output(out).text("group.html")
    assert not (out / "group_regions.tsv").exists()
    capsys.readouterr()
    assert plan.main(["--from", str(out), "--json"]) == 0
    own = written.query("roi == 'brain' and condition == 'echo-2'").tsnr.item()
    assert json.loads(capsys.readouterr().out)["tsnr"] == pytest.approx(own, rel=1e-3)


def test_format_1_takes_a_target_that_it_lacks(tmp_path):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    (out / "group_regions.tsv").write_text("of an earlier call")
    text = analyse(out, out, "--target", "amygdala", level="group").text("group.html")
    assert "There are no figures for the amygdala" in text
    assert not (out / "group_regions.tsv").exists()


def test_a_summary_is_still_read_by_key():
    (run,) = Participant.read(FORMAT_1, "01").runs
    stored = json.loads(run.paths.summary.read_text())
    assert run.summary.n_volumes == run.summary["n_volumes"] == stored["n_volumes"]
    assert run.summary["readout"] == stored["readout"]
    assert run.summary.get("failure") is None


def test_the_released_wiring_gives_the_apps_table(tmp_path):
    from bold_noise_app.stages.options import RegionOptions, RegressionOptions

    from bold_noise_app.interfaces import stages

    write_run(bids := tmp_path / "bids", RUN, TINY)

    def product(name, **inputs):
        (folder := tmp_path / name).mkdir()
        return getattr(stages, name)(subject=RUN, **inputs).run(cwd=folder).outputs.product

    given = {"acquired": product("SplitRun", run=find_runs(bids)[0])}
    given["head"] = product("FindHead", **given)
    measured = product(
        "Regress",
        **given,
        realigned=product("Realign", **given),
        thermal=product("MeasureThermal", **given),
        regions=product("FindRegions", **given, options=RegionOptions()),
        regressors=product("BuildRegressors", **given, options=RegressionOptions()),
    )
    folders = {"bids_dir": bids, "output_dir": tmp_path / "old"}
    product("PublishRuns", parts=[measured], options=RegressionOptions(), **folders)
    assert Output(tmp_path / "old").noise().equals(analyse(bids, tmp_path / "new").noise())


def named(path):
    module, name = path.split(":")
    return attrgetter(name)(import_module(f"bold_noise_app.{module}"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("measure.mppca:estimate_mppca", "thermal:estimate_mppca"),
        ("measure.motion:estimate_motion", "motion:estimate_motion"),
        ("measure.slice_survey:survey_slices", "faults:measure_slices"),
        ("models.plan:Plan", "planning:Plan"),
        ("interfaces.stages:Realign", "interfaces:Realign"),
        ("stages.split:Acquired", "products.acquired:AcquiredRun"),
        ("derivatives.run:RunRecord.spoilt", "derivatives.run:RunRecord.corrupted"),
    ],
)
def test_a_released_name_is_todays_object(old, new):
    assert named(old) is named(new)


@pytest.mark.parametrize("old", MOVED)
def test_a_released_module_gives_the_objects_of_its_new_homes(old):
    module, moved = import_module(f"bold_noise_app.{old}"), MOVED[old]
    homes = [import_module(f"bold_noise_app.{home}") for home in moved.homes]
    today = {}
    for home in homes if not module.__spec__.origin else [module, *homes]:
        today = vars(home) | today
    for name, thing in today.items():
        if not name.startswith("_") and not isinstance(thing, ModuleType):
            assert getattr(module, name) is thing, name
    for before, now in moved.renamed.items():
        owner = before.rpartition(".")[0]
        assert attrgetter(before)(module) is (getattr(today[owner], now) if owner else today[now])
