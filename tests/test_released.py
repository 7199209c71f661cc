"""What release 0.1.0 wrote and offered still works."""

import json
import shutil
from pathlib import Path

import pytest
from harness import RUN, TINY, Output, analyse, read_tsv

from bold_noise_app.cli import plan
from bold_noise_app.dataset.layout import find_runs
from bold_noise_app.derivatives.participant import Participant
from bold_noise_app.simulate.bids import write_run

FORMAT_1 = Path(__file__).parent / "data" / "format-1"


def test_format_1_opens_whole(tmp_path, capsys):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    written = Output(out).noise()
    analyse(tmp_path / "gone", out, level="group")
    assert read_tsv(out / "group_noise.tsv").tsnr.tolist() == written.tsnr.tolist()
    capsys.readouterr()
    assert plan.main(["--from", str(out), "--json"]) == 0
    own = written.query("roi == 'brain' and condition == 'echo-2'").tsnr.item()
    assert json.loads(capsys.readouterr().out)["tsnr"] == pytest.approx(own, rel=1e-3)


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
