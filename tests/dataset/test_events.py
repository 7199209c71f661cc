"""Files of events as people write them, for the analysis and for the planner."""

import numpy as np
import pandas as pd
import pytest
from nilearn.glm.first_level import make_first_level_design_matrix

from bold_noise_app.dataset.events import read_design, read_events
from bold_noise_app.designs.response import regressors
from bold_noise_app.errors import InputError
from bold_noise_app.glm import task_regressors

HEADER = "onset\tduration\ttrial_type\n"


@pytest.fixture
def write(tmp_path):
    def written(text, name="events.tsv"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
        return path

    return written


@pytest.fixture(params=["analysis", "planner"])
def read(request, write):
    """The one run of a text, and the warnings."""

    def one_run(text):
        path, warnings = write(text), []
        if request.param == "analysis":
            return read_events(path, 200, warnings), warnings
        (events,), _ = read_design([path], warnings)
        return events, warnings

    return one_run


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("onset\tdur\tcondition\n10\t20\ta\n30\t20\trest\n50\t20\ta\n", None),
        ("onset\tduration_s\ttrialType\n10\t20\ta\n30\t20\tRest\n50\t20\ta\n", None),
        ("onset (s)\tduration (s)\ttrial type\n10\t20\ta\n50\t20\ta\n", None),
        ("Onset [ms],Duration [ms]\n10000,20000\n50000,20000\n", None),
        ("onset\tduration\tblock\n10\t20\ta\n30\t20\trest\n50\t20\ta\n", "block is taken"),
        ("onset\tduration\tstim\n10\t20\tface\n50\t20\thouse\n", "If stim holds"),
        (HEADER + "10\t20000\ta\n50\t20000\ta\n", "milliseconds"),
        (HEADER + "10000\t20000\ta\n50000\t20000\ta\n", "milliseconds"),
        (HEADER + "10\t20\ta\n50\t20\ta\n" * 2, "2 rows repeat"),
        ("10 20 1\n50 20 1\n0 0 0\n", None),
        ("10:20 50:20 *\n", "AFNI"),
    ],
)
def test_two_blocks_in_any_form(read, text, warned):
    events, warnings = read(text)
    assert (events.onsets.tolist(), events.durations.tolist()) == ([10, 50], [20, 20])
    assert warned in " ".join(warnings) if warned else not warnings


def test_brief_trials_in_milliseconds(read):
    events, _ = read(HEADER + "".join(f"{10 + 6 * i}\t150\ta\n" for i in range(20)))
    assert events.durations == pytest.approx([0.15] * 20)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("onset\thow_long\n10\t20\n", "no column duration, only onset, how_long"),
        ("0\n0\n1\n1\n0\n", "neither FSL"),
        (HEADER + "10\t-2\ta\n", "negative duration"),
    ],
)
def test_what_is_needed_gets_no_default(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_onsets_alone_are_said_to_be_brief(read):
    events, warnings = read("10.5\n32\n61\n")
    assert events.onsets.tolist() == [10.5, 32, 61]
    assert "3 trials have no duration" in " ".join(warnings)


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\trun\n10\t20\t1\n50\t20\t1\n12\t20\t2\n60\t20\t2\n",
        "10:20 50:20\n12:20 60:20\n",
    ],
)
def test_two_runs_in_one_file(write, text):
    runs, _ = read_design([path := write(text)], [])
    assert [run.onsets.tolist() for run in runs] == [[10, 50], [12, 60]]
    assert read_events(path, 200, [], "02").onsets.tolist() == [12, 60]
    with pytest.raises(InputError, match="2 runs"):
        read_events(path, 200, [])


def test_fsls_files_are_the_conditions_of_a_run(write):
    onsets = {"faces": 10, "houses": 50}
    paths = [
        write(f"{at} 20 1\n", f"run{n}/{name}.txt") for n in (1, 2) for name, at in onsets.items()
    ]
    runs, _ = read_design(paths, [])
    assert [(run.kinds.tolist(), run.onsets.tolist()) for run in runs] == [
        ([*onsets], [10, 50])
    ] * 2


def test_modulation_scales_each_trial_as_in_nilearn(read):
    table = pd.DataFrame({"onset": [10, 50, 90, 130], "duration": 8, "trial_type": "gain"})
    table["modulation"] = [-1.5, 0.5, 2, -1]
    events, times = read(table.to_csv(sep="\t", index=False))[0], 2.0 * np.arange(100)
    theirs = make_first_level_design_matrix(times, table, "spm", drift_model=None).gain.values
    assert regressors(events, ["gain"], times)[:, 0] == pytest.approx(theirs, abs=0.03)
    columns = task_regressors(
        events.onsets, events.durations, events.kinds, times, 20, events.modulation
    )
    left = theirs - columns @ np.linalg.lstsq(columns, theirs)[0]
    assert left.std() < 0.02 * theirs.std()
