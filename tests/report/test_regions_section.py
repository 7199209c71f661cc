"""What the participant's page says of regions and targets, on real runs."""

from dataclasses import replace

import pytest
from harness import unfold

from bold_noise_app.derivatives.participant import Participant
from bold_noise_app.report.participant_page import participant_page
from bold_noise_app.report.words import one_line


def changed(out, *targets, regions=lambda rows: rows, **summary):
    participant = Participant.read(out.root, "01")
    runs = [
        replace(
            run,
            summary=replace(run.summary, targets=list(targets), **summary),
            regions=regions(run.regions),
        )
        for run in participant.runs
    ]
    return replace(participant, runs=runs)


@pytest.fixture
def first_screen(page):
    def show(participant):
        page.set_content(participant_page(participant))
        unfold(page)
        return page.inner_text("#summary")

    return show


def test_badly_served_regions_are_named_in_one_sentence(real_output, first_screen, page):
    said = first_screen(changed(real_output("philips-task")))
    (sentence,) = [line for line in said.splitlines() if "orbitofrontal" in line]
    assert sentence.count(".") == 1
    dropout, slices, noise = sentence.split(";")
    assert ("orbitofrontal" in dropout, "cerebellum" in slices, "thalamus" in noise) == (True,) * 3
    assert "motor" not in sentence
    assert page.locator(".ranks:not(.lengths) .name").count() == 20
    assert page.locator("img[alt=Coronal]").count() == 1
    assert "Notter MP" in page.inner_text("#methods")
    assert "A field map" in page.inner_text("#further")


def test_the_verdict_and_the_advice_are_of_the_targets(real_output, first_screen):
    participant = changed(real_output("philips-task"), "amygdala", "orbitofrontal")
    (run,), said = participant.runs, first_screen(participant)
    tsnr = f"{run.lead('amygdala')['tsnr']:.0f}"
    assert f"In the amygdala, tSNR is {tsnr}" in said
    assert f"tSNR {tsnr} in the amygdala" in one_line(run)
    assert "in orbitofrontal cortex (mostly lost), limited by dropout" in one_line(run)
    assert "in the typical voxel of orbitofrontal" in said
    assert "grey matter" not in said + one_line(run)


def test_a_withheld_target_borrows_nothing(real_output, first_screen, page):
    out = real_output("philips-task")
    participant = changed(out, "amygdala", regions=lambda _: [], regions_withheld="<b>no</b> fit")
    said = first_screen(participant)
    assert "withheld, because <b>no</b> fit" in said
    assert "tSNR is 9" not in said
    assert page.locator("form.planner").count() == 0
    assert one_line(participant.runs[0]).endswith("amygdala is withheld.")


@pytest.mark.accuracy
def test_a_large_atlas_keeps_its_figure_short_and_its_target(real_output, first_screen, page):
    def many(rows):
        return rows + [rows[i % 20] | {"roi": f"<i>{i}"} for i in range(400)]

    first_screen(changed(real_output("philips-task"), "amygdala", regions=many))
    assert page.locator(".ranks:not(.lengths) .name").count() == 31
    assert page.inner_text(".ranks .name.target") == "amygdala (target)"
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.accuracy
def test_a_region_of_both_tables_has_one_tsnr(real_output, first_screen, page):
    def with_own(rows):
        return [*rows, rows[0] | {"roi": "WM", "tsnr": 12.3}]

    first_screen(changed(real_output("philips-task"), regions=with_own))
    rows = page.locator("table:has(th:text-is('SNR0')) tr:has(td:text-is('WM'))")
    assert rows.count() == 1
    assert "12.3" in rows.inner_text()


@pytest.mark.accuracy
def test_a_protocol_that_misses_a_region_is_not_ranked_in_it(real_output, first_screen):
    participant = changed(real_output("two-protocols"), "amygdala", "motor")
    rows = [row for row in participant.ranking if row["roi"] == "amygdala" and not row["fwhm_mm"]]
    own = {run.name: run.lead("amygdala")["smallest_effect_percent"] for run in participant.runs}
    assert {row["runs"]: row["smallest_effect_percent"] for row in rows} == pytest.approx(own)
    assert "motor" not in {row["roi"] for row in participant.ranking}
    said = first_screen(participant)
    assert "In the amygdala, after 6 mm" in said
    assert "In motor cortex, the protocols are not ranked: “coarse” covers 2" in said
    assert "These figures are of task-rest acq-fine" in said
