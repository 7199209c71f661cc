"""The manual's examples run, and it names every flag and column."""

import doctest
import html
import pkgutil
import re
import runpy
import shlex
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
import yaml
from harness import RUN, TINY

from bold_noise_app import __version__
from bold_noise_app.anatomy.atlas import NAMED_REGIONS
from bold_noise_app.cli import main, plan, snr0
from bold_noise_app.cli.parser import build_parser
from bold_noise_app.derivatives import columns
from bold_noise_app.simulate.bids import write_run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALK = ROOT / "docs" / "pilot-to-study.md"
MANUAL = "\n".join(page.read_text() for page in PAGES)
COMMANDS = {"bold-noise": main.main, "bold-noise-plan": plan.main, "bold-noise-snr0": snr0.main}


def commands(text, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)
    lines = "".join(blocks).replace("\\\n", "").splitlines()
    return [shlex.split(line.removeprefix("$ "), comments=True) for line in lines]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p != WALK and "```sh\n" in p.read_text()], ids=lambda p: p.name
)
def test_shell_examples(page, tmp_path, monkeypatch, require):
    monkeypatch.chdir(tmp_path)
    write_run(tmp_path / "bids", RUN, TINY)
    (pilot := tmp_path / "pilot").mkdir()
    for path in (tmp_path / "bids").rglob("*_bold.*"):
        shutil.copy(path, pilot / f"scan{''.join(path.suffixes)}")
    write_run(tmp_path / "ball", RUN, replace(TINY, phantom=True))
    (phantom := tmp_path / "phantom").mkdir()
    for path in (tmp_path / "ball").rglob("*_bold.*"):
        shutil.copy(path, phantom / f"qa{''.join(path.suffixes)}")
    for name, *arguments in commands(page.read_text(), "sh"):
        if name in COMMANDS:
            assert COMMANDS[name](arguments) == 0, arguments
        else:
            subprocess.run([require(shutil.which(name), name), *arguments], check=True)


def is_quoted(quote, output):
    """The same words, and each number within 3%, which rounding elsewhere may cause."""
    number = r"(\d+(?:\.\d+)?)"
    parts = re.split(number, quote)
    pattern = number.join(map(re.escape, parts[::2]))
    quoted = pytest.approx([float(part) for part in parts[1::2]], rel=0.03)
    return any(list(map(float, found.groups())) == quoted for found in re.finditer(pattern, output))


def test_the_walk_prints_what_it_quotes(real_data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(real_data / "dicom" / "siemens", "pilot", copy_function=shutil.copyfile)
    steps = re.findall(r"^(```sh\n.*?^```).*?^```text\n(.*?)^```", WALK.read_text(), re.M | re.S)
    assert len(steps) == len(commands(WALK.read_text(), "sh")) > 0
    for block, quotes in steps:
        [(name, *arguments)] = commands(block, "sh")
        assert COMMANDS[name](arguments) == 0, arguments
        output = capsys.readouterr().out
        if name == "bold-noise":
            output = html.unescape(Path("out/sub-01.html").read_text())
        assert [quote for quote in quotes.splitlines() if not is_quoted(quote, output)] == []


def test_examples_that_need_a_cluster_or_an_engine_are_valid_calls():
    calls = [words for words in commands(MANUAL, "console") if "participant" in words]
    assert len(calls) >= 3
    for words in calls:
        build_parser().parse_args(words[words.index("participant") - 2 :])
    for path in re.findall(r"\b(?:cluster|containers|benchmarks)/[\w.-]+\w", MANUAL):
        assert (ROOT / path).exists()


def test_the_graph_is_the_workflows_own():
    drawn = runpy.run_path(str(ROOT / "docs" / "draw_graph.py"))["mermaid"]()
    assert f"```mermaid\n{drawn}\n```" in MANUAL, "run: python docs/draw_graph.py"
    stages = {found.name for found in pkgutil.iter_modules([ROOT / "bold_noise_app" / "stages"])}
    assert stages - {"kellman"} == set(re.findall(r"[a-z]+", drawn)) - {"flowchart"}


def test_the_architecture_names_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text()
    paths = re.findall(r"`(\w+/[\w/]+(?:\.py|\.js|/))`", text)
    assert paths
    assert [path for path in paths if not (ROOT / "bold_noise_app" / path).exists()] == []


def test_the_citation_has_todays_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__


def test_python_examples():
    result = doctest.testfile(str(ROOT / "docs" / "python-api.md"), module_relative=False)
    assert result.attempted > 10
    assert not result.failed


def test_every_flag_and_column_is_in_the_manual():
    for parser in (build_parser(), plan.build_parser()):
        for action in parser._actions:
            assert not action.option_strings or any(
                f"`{flag}" in MANUAL for flag in action.option_strings
            )
    names = columns.NOISE | columns.MODELS | columns.GROUP | columns.SUMMARY | columns.MAPS
    names |= columns.SMOOTHING | columns.RANKING | columns.REGIONS
    names |= columns.of_runs([]) | columns.DEPARTURES | columns.SCANNER | columns.GROUP_DENOISING
    assert [name for name in names if f"`{name}`" not in MANUAL] == []


def test_every_named_region_is_in_the_manual():
    assert [name for name in NAMED_REGIONS if f"`{name}`" not in MANUAL] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            text = (page.parent / target).read_text().lower().replace("?", "")
            assert f"# {anchor.replace('-', ' ')}\n" in text
