"""The numbers and verdicts of real pages are those of the tables, to the digits shown."""

import json
import re
import shutil

import pandas as pd
import pytest
from harness import read_tsv, unfold

from bold_noise_app.cli.main import main
from bold_noise_app.cli.plan import main as plan
from bold_noise_app.derivatives.participant import Participant
from bold_noise_app.report.protocol_runs import run_title
from bold_noise_app.report.words import one_line

pytestmark = pytest.mark.accuracy

DATASETS = ("philips-task", "siemens-plain", "two-jerks", "two-protocols")
QUESTIONS = [
    "Is the scan sound?",
    "Are my regions seen?",
    "What limits them?",
    "What should I change?",
    "What can my study detect?",
]
COLUMNS = {
    "Voxels": "n_voxels",
    "Signal": "signal",
    "In the slices": "coverage",
    "Signal kept": "signal_kept",
    "tSNR": "tsnr",
    "SNR0": "snr0",
    "λ": "lambda",
    "σP/σ0": "physio_ratio",
    "MP-PCA": "sigma0_mppca",
    "Background": "sigma0_background",
    "Cardiac share": "share_cardiac",
    "Respiratory share": "share_respiratory",
    "Measured ΔS/S": "contrast",
    "Measured CNR": "cnr",
    "Smallest effect, standard test": "smallest_effect_percent",
}
CELLS = """tables => tables.map(table => [...table.rows].map(row => [...row.cells].map(cell => cell.innerText)))"""


def assert_shows(text, value, where):
    if text == "–":
        assert pd.isna(value), where
        return
    digits = re.match(r"-?\d+\.?(\d*)", text)
    assert float(digits[0]) == pytest.approx(value, abs=0.5001 * 10 ** -len(digits[1])), where


def assert_verdict(text, limited_by, where):
    assert text.removesuffix(", narrowly") == (
        "cannot tell" if pd.isna(limited_by) else limited_by
    ), where


def check_cell(title, text, row, smoothed, where):
    """Whether the cell is of a kind that the tables hold."""
    if column := COLUMNS.get(title):
        as_percent = text.endswith("%") and not column.endswith("_percent")
        assert_shows(text, row[column] * (100 if as_percent else 1), where)
    elif title == "Limited by" and row["signal"] > 0:
        assert_verdict(text, row["limited_by"], where)
    elif title == "Unsmoothed" or re.fullmatch(r"\d+ mm", title):
        own = smoothed.loc[row.name, 0 if title == "Unsmoothed" else int(title[:-3])]
        assert_shows(text, own["tsnr"], where)
        assert_verdict(text.partition(" (")[2][:-1] or "cannot tell", own["limited_by"], where)
    elif title == "The region's mean":
        assert_shows(text, smoothed.loc[row.name, 0]["region_tsnr"], where)
    else:
        return False
    return True


@pytest.fixture(params=DATASETS)
def out(request, real_output, page):
    out = real_output(request.param)
    page.set_viewport_size({"width": 1280, "height": 900})
    page.goto((out.root / "sub-01.html").as_uri())
    return out


def test_five_answers_fit_the_first_screen(out, page):
    assert page.locator("#summary h3").all_inner_texts() == QUESTIONS
    assert page.locator("#summary .answer figure").count() == len(QUESTIONS)
    box = page.locator("#summary").bounding_box()
    assert box["y"] + box["height"] < 900
    assert not re.search("[λσ]", page.inner_text("#summary"))
    assert not page.is_visible("form.planner >> nth=0")


def test_the_tables_of_each_run(out, page):
    unfold(page)
    for run in Participant.read(out.root, "01").runs:
        rows = pd.concat([out.noise(run.name).set_index("roi"), out.regions(run.name)])
        smoothed = read_tsv(run.paths.smoothing).set_index(["roi", "fwhm_mm"])
        checked = 0
        for header, *lines in page.eval_on_selector_all(f"#{run.name} table", CELLS):
            if header[0] == "Finding":
                for line, loss in zip(lines, out.findings(run.name).tsnr_loss, strict=True):
                    assert_shows(line[1], 100 * loss, line)
                continue
            for line in lines:
                row = rows.loc[line[0] if header[0] == "Region" else "active"]
                for title, text in zip(header, line, strict=True):
                    checked += check_cell(title, text, row, smoothed, (line[0], title))
        assert checked > 150


def test_the_first_screen_the_terminal_and_the_sliders(out, page, capsys):
    unfold(page)
    said, runs = page.inner_text("#summary"), Participant.read(out.root, "01").runs
    run = next((own for own in runs if f"figures are of {run_title(own)}" in said), runs[0])
    grey = read_tsv(run.paths.smoothing).set_index(["roi", "fwhm_mm"]).loc["GM"]
    assert_shows(re.search(r"In grey matter, tSNR is (\d+)", said)[1], grey.tsnr[0], said)
    assert_shows(re.search(r"smoothing, tSNR is (\d+)", said)[1], grey.tsnr[6], said)
    assert_shows(re.search(r"tSNR (\d+) in grey", one_line(run))[1], grey.tsnr[0], said)
    assert f"limited by {grey.limited_by[0]} noise" in one_line(run)
    assert re.search(rf"{grey.limited_by[0]} noise (\(.*\) )?limits it", said, re.I)
    assert ("no motion or scanner fault" in said) == all(not own.summary.findings for own in runs)

    capsys.readouterr()
    assert plan(["--from", str(out.root), "--run", run.name, "--smoothing-mm", "6", "--json"]) == 0
    planned = json.loads(capsys.readouterr().out)
    smallest = re.search(r"detect a signal change of ([\d.]+)%", said)[1]
    assert_shows(smallest, planned["smallest_effect_percent"], said)
    assert f"In one person it detects a change of {smallest}%" in page.inner_text("#planner")
    assert f"{planned['participants_needed']} participants" in page.inner_text("#planner")
    advice = re.search(r"(Try |The protocol is good|No change is advised).*?\.(?= |$)", said, re.M)[
        0
    ]
    assert advice in " ".join(planned["advice"])
    assert planned["tsnr"] == pytest.approx(grey.tsnr_clean[6], rel=0.002)


def tables_of(page, path):
    page.goto(path.as_uri())
    unfold(page)
    return page.eval_on_selector_all("table", CELLS)


def test_the_ranking_and_the_group_page(real_data, real_output, page, tmp_path):
    root = shutil.copytree(real_output("two-protocols").root, tmp_path / "out")
    assert main([str(real_data / "two-protocols"), str(root), "group"]) == 0
    own, group = (tables_of(page, root / name) for name in ("sub-01.html", "group.html"))
    ranking = read_tsv(root / "sub-01" / "sub-01_protocols.tsv").query("roi == 'GM'")
    for tables, labels in ((own, ("“fine”", "“coarse”")), (group, ("protocol 1", "protocol 2"))):
        ((_, *lines),) = (table for table in tables if table[0][0] == "Protocol, in GM")
        cells = {line[0]: line[1:] for line in lines}
        for label, acq in zip(labels, ("fine", "coarse"), strict=True):
            rows = ranking[ranking.runs.str.contains(acq)].sort_values("fwhm_mm")
            for text, row in zip(cells[label], rows.itertuples(), strict=True):
                values = row.smallest_effect_percent, row.ci_low, row.ci_high
                for shown, value in zip(re.findall(r"[\d.]+", text), values, strict=True):
                    assert_shows(shown, value, text)
                assert text.endswith("best") == (row.standing == "best")

    noise = read_tsv(root / "group_noise.tsv")
    summaries = [table for table in group if table[0][:3] == ["Region", "n", "tSNR"]]
    for (header, *lines), acq in zip(summaries, ("fine", "coarse"), strict=True):
        rows = noise[noise.run.str.contains(acq)].set_index("roi")
        for line in lines:
            for title in ("tSNR", "SNR0", "σP/σ0", "λ"):
                assert_shows(line[header.index(title)], rows.loc[line[0], COLUMNS[title]], line)
