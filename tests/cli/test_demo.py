"""The demo, and its report in a browser."""

import re

import pytest

from bold_noise_app.cli.demo import main


def test_the_demo_is_near_the_truth_and_its_report_works_offline(tmp_path, capsys, page):
    assert main([str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    errors = re.findall(r"^[GW]M +(?:tsnr|snr0|sigma0) .* ([+-][\d.]+)%$", printed, re.M)
    assert len(errors) == 6
    assert max(abs(float(error)) for error in errors) < 5
    page.goto("file://" + printed.splitlines()[-1])
    assert "physiological noise (from the body and the brain itself) limits it" in page.inner_text(
        "#summary"
    )
    widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
    assert len(widths) >= 5
    assert min(widths) > 0
    page.set_viewport_size({"width": 420, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 420


@pytest.mark.accuracy
def test_the_experiment_of_krueger_and_glover(tmp_path, capsys):
    assert main([str(tmp_path), "--protocol", "krueger"]) == 0
    errors = re.findall(r" ([+-][\d.]+)% ", capsys.readouterr().out)
    assert len(errors) >= 14
    assert max(abs(float(error)) for error in errors) < 8


def test_a_folder_of_the_users_is_left_alone(tmp_path, capsys):
    (tmp_path / "bids").mkdir()
    (tmp_path / "bids" / "precious").touch()
    assert main([str(tmp_path)]) == 2
    assert (tmp_path / "bids" / "precious").exists()
