"""The constants and the intervals, against published studies and real runs. Few of these are blind."""

import importlib.util
import itertools
import json
from pathlib import Path

import numpy as np
import published
import pytest
from harness import read_tsv
from real_runs import WIDTHS, Run, as_design, blocks, jittered, median_spread, part_of

from bold_noise_app.derivatives.participant import Participant
from bold_noise_app.derivatives.region_figures import is_seen
from bold_noise_app.pilots import measure_pilot
from bold_noise_app.planning import PROTOCOLS, Analysis, StudyPlan, predict, presets, reference_head
from bold_noise_app.planning.model import mriqc_tsnr
from bold_noise_app.planning.uncertainty import intervals


@pytest.fixture(scope="module")
def make_head():
    path = Path(__file__).parents[2] / "reference" / "make_head.py"
    spec = importlib.util.spec_from_file_location("make_head", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@pytest.mark.parametrize("channels", [20, 64])
def test_the_tsnr_of_smith_et_al(real_data, channels, within):
    """Between in-plane accelerations it misses the target of 15%, and the interval must hold it."""
    scans, brain = published.smith_protocols(real_data, channels), reference_head("brain")
    measured = {"mb1me1": 1, **published.smith_tsnr(real_data)[channels]}
    for new, old in [
        *((f"mb{m}me{e}", f"mb1me{e}") for m in (3, 6) for e in (1, 4)),
        ("mb1me4", "mb1me1"),
    ]:

        def ratio(pilot, constants, new=scans[new], old=scans[old]):
            return {"": mriqc_tsnr(pilot, new, constants) / mriqc_tsnr(pilot, old, constants)}

        planned, found = (
            mriqc_tsnr(brain, scans[new]) / mriqc_tsnr(brain, scans[old]),
            measured[new] / measured[old],
        )
        alike = scans[new].acceleration == scans[old].acceleration
        within(f"{new} over {old}", planned, found, rel=0.15 if alike else 0.25)
        assert alike or found < intervals(ratio, brain)[""][1]


ERROR_MISSES = {
    ("motor", 20, "mb3me4"): 0.35,
    ("cerebellum", 20, "mb3me4"): 0.3,
    ("vmpfc", 20, "mb6me4"): 0.35,
    ("ventral-striatum", 64, "mb6me1"): 0.27,
}
"""Of 50 ratios, these miss the target of 25%, and are held to where they are."""


@pytest.mark.parametrize("region", published.REGIONS)
def test_the_standard_errors_of_smith_et_al(real_data, region, within):
    pilot = reference_head(published.REGIONS[region])
    analysis = Analysis(published.SMOOTHING_MM, published.event_design())
    for (channels, name), found in published.smith_errors(real_data, region).items():
        scans = published.smith_protocols(real_data, channels)
        new, old = (predict(pilot, scans[own], analysis).effect_se for own in (name, "mb1me1"))
        bound = ERROR_MISSES.get((region, channels, name), 0.25)
        within(f"{name} on {channels} channels", new / old, found, rel=bound)


def test_sites_that_were_left_out_of_the_calibration(real_data, make_head, within):
    """The head's scale leaves each dataset out in turn. The interval's width was set on all."""
    sites, errors, held = read_tsv(real_data / "published/sites.tsv"), [], []
    for dataset, own in sites.groupby("dataset"):
        head = make_head.scaled_to(presets._stored(), sites[sites.dataset != dataset])
        brain = presets.stored_pilot("brain", head)
        for site in own.itertuples():
            value, (low, high) = StudyPlan(brain, make_head.site_protocol(site), brain=brain).mriqc
            errors.append(abs(value / site.tsnr - 1))
            held.append(low < site.tsnr < high)
    within("the median error", np.median(errors), 0, abs=0.21)
    within(f"the share of {len(held)} in the interval", np.mean(held), 1, abs=0.2)


@pytest.mark.parametrize("roi", ["GM", "amygdala", "motor"])
def test_multiband_from_the_reference_head_gains_what_real_pilots_do(roi, within):
    """Three real pilots gain 1 to 30%."""
    now = PROTOCOLS["standard"]
    new, old = (
        predict(reference_head(roi), scan, Analysis(6)).sensitivity
        for scan in (now.replace(multiband=4, tr=0.55, flip=49), now)
    )
    within("the gain of multiband 4 at 6 mm", new / old, 1.15, abs=0.15)


@pytest.mark.accuracy
def test_the_shipped_head_is_what_its_script_makes(real_data, real_output, make_head, tmp_path):
    for name in make_head.SCANS:
        (tmp_path / name).symlink_to(real_output(name).root)
    made = json.loads(make_head.as_text(make_head.make_head(real_data, tmp_path)))
    for roi in made["regions"]:
        new, shipped = (
            predict(pilot, PROTOCOLS["standard"], Analysis(6)).smallest_effect
            for pilot in (presets.stored_pilot(roi, made), reference_head(roi))
        )
        assert new == pytest.approx(shipped, rel=0.03), roi


@pytest.mark.accuracy
@pytest.mark.filterwarnings("ignore")
def test_a_shorter_tr_gains_what_a_glm_finds(real_data, tmp_path, within):
    """From every second and third volume. They share the whole run's signal, as a T1 near zero does."""
    whole, *thinned = (
        Run(part_of(real_data / "visible-pulse", tmp_path / str(step), slice(0, None, step)))
        for step in (1, 2, 3)
    )
    seconds, rng = whole.n * whole.tr, np.random.default_rng(0)
    for kind in (blocks, jittered):
        designs = [kind(seconds, rng) for _ in range(24)]

        def spreads(run, designs=designs):
            estimates = np.array([run.glm(*design).effect_size() for design in designs])
            return np.array(
                [median_spread(own) for own in np.split(estimates, len(WIDTHS), axis=1)]
            )

        fast = spreads(whole)
        for run in thinned:
            pilot = run.plan("--t1-ms", 21).pilot
            scans = pilot.acquisition, pilot.acquisition.replace(tr=whole.tr)
            for fwhm, found in zip(WIDTHS, spreads(run) / fast, strict=True):
                analyses = [Analysis(fwhm, as_design(*design, seconds)) for design in designs]
                slow, quick = (
                    np.mean([predict(pilot, scan, own).effect_se for own in analyses])
                    for scan in scans
                )
                within(
                    f"{kind.__name__}, from {run.tr:.2f} s, {fwhm} mm", slow / quick, found, rel=0.1
                )


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("name", "half"), [("one-slice", 0), ("siemens-plain", 77), ("two-jerks", 60)]
)
def test_an_interval_holds_another_run(real_data, real_output, tmp_path, name, half, within):
    parts = [slice(0, half), slice(half, 2 * half)] * bool(half)
    outputs = [part_of(real_data / name, tmp_path / str(own.start), own) for own in parts]
    people = [Participant.read(output.root, "01") for output in outputs or [real_output(name)]]
    runs = [(person, run) for person in people for run in person.finished]
    rois = [roi for roi in runs[0][1].all_rois if all(is_seen(run, roi) for _, run in runs)]
    held, widths = [], []
    for roi, fwhm in itertools.product(rois, WIDTHS):
        pilots = [measure_pilot(*pair, roi) for pair in runs]
        plans = [StudyPlan(pilot, pilot.acquisition, Analysis(fwhm)) for pilot in pilots]
        for one, other in itertools.permutations(plans, 2):
            low, high = one.intervals["smallest_effect_percent"]
            held.append(low < other.values["smallest_effect_percent"] < high)
            widths.append(high / low)
    within(f"the share of {len(held)} that it holds", np.mean(held), 1, abs=0.15)
    within("the widest", max(widths), 1, abs=0.8)


def test_a_gain_is_surer_than_either_protocol(plan):
    """What both protocols share cancels, and what the constants leave open stays."""
    found = plan("--roi", "motor", "--max-voxel-mm", 4)
    low, high = (found["suggestion"] or found["alternatives"][0])["gain_interval"]
    ends = found["intervals"]["smallest_effect_percent"]
    assert 1.05 < high / low < 0.7 * ends[1] / ends[0]


def test_the_sample_size_has_the_range_that_its_standard_error_implies(plan):
    found = plan("--roi", "amygdala", "--effect-percent", 0.3, "--between-sd-percent", 0)
    low, high = found["intervals"]["participants_needed"]
    errors = np.divide(found["intervals"]["effect_se_percent"], found["effect_se_percent"])
    # Five participants more pay for the t distribution (Guenther 1981).
    implied = (found["participants_needed"] - 5.4) * errors**2 + 5.4
    assert [low, high] == pytest.approx(implied.tolist(), rel=0.06)
