"""Tables and sidecars as people really save them."""

import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bold_noise_app.dataset.events import read_events
from bold_noise_app.dataset.labels import read_names
from bold_noise_app.dataset.readout_files import read_trajectory
from bold_noise_app.dataset.recordings import read_recording
from bold_noise_app.dataset.runs import Source
from bold_noise_app.dataset.sidecars import Metadata
from bold_noise_app.derivatives import files
from bold_noise_app.errors import InputError

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"]
forms = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(ENCODINGS),
        "separator": st.sampled_from(["\t", ",", ";", " ", ", "]),
        "end": st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "title": st.sampled_from([[], ["Exported on Monday"], ["# notes", ""]]),
        "backwards": st.booleans(),
        "decimal_comma": st.booleans(),
    }
)


def saved(path, header, rows, form):
    step, comma = (
        -1 if form["backwards"] else 1,
        form["decimal_comma"] and "," not in form["separator"],
    )
    table = [
        [form["case"](name) for name in header],
        *([str(c).replace(".", "," if comma else ".") for c in row] for row in rows),
    ]
    lines = form["title"] + [form["separator"].join(cells[::step]) for cells in table]
    content = form["end"].join([*lines, ""]).encode(form["encoding"])
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("text")


@given(forms)
def test_events(folder, form):
    rows = [(30.5, "n/a", "µ"), (4, 0, "face"), (10.25, 2.5, "n/a"), (900, 1, "late")]
    warnings = []
    events = read_events(
        saved(folder / "e.tsv", ["onset", "duration", "trial_type"], rows, form), 100, warnings
    )
    assert [*zip(events.onsets, events.durations, events.kinds, strict=True)] == [
        (4, 0, "face"),
        (10.25, 2.5, "event"),
        (30.5, 0, "µ"),
    ]
    assert "outside the run" in warnings[-1]


@given(forms)
def test_label_tables(folder, form):
    path = saved(folder / "l.tsv", ["index", "name"], [(1, "Hübe"), (12, "V1")], form)
    assert read_names(path) == {1: "Hübe", 12: "V1"}


@given(
    forms,
    st.sampled_from(
        [("cardiac", "respiratory"), ("pulse", "resp"), ("PPG", "belt"), ("ECG", "RESP")]
    ),
)
def test_recordings(folder, form, names):
    sidecar = folder / "p.json"
    sidecar.write_text(json.dumps({"SamplingFrequency": "50", "StartTime": -2, "Columns": names}))
    path = saved(folder / "p.tsv.gz", names, [(1.5, 2e6), ("n/a", -3), (0.25, 4)], form)
    traces = {t.kind: t for t in read_recording(Source(path, (sidecar,)))}
    np.testing.assert_equal(traces["cardiac"].values, [1.5, np.nan, 0.25])
    np.testing.assert_equal(traces["respiratory"].values, [2e6, -3, 4])
    assert (traces["cardiac"].rate, traces["cardiac"].start) == (50, -2)


@given(forms, st.sampled_from([1, 1e3, 1e6]))
def test_trajectories(folder, form, unit):
    samples = np.array([(0.002 * i, i * np.cos(i), i * np.sin(i)) for i in range(12)])
    path = saved(folder / "k.tsv", ["t", "kx", "ky"], (samples * [unit, 1, 1]).tolist(), form)
    assert read_trajectory(path) == pytest.approx(samples)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_sidecars(folder, encoding):
    (path := folder / "s.json").write_text('{"echotime": "0.03",\r\n "Note": "5 µs"}', encoding)
    metadata = Metadata.read([path])
    assert (metadata.numbers("EchoTime"), metadata.text("Note")) == ([0.03], "5 µs")


@pytest.mark.parametrize("text", ["", "onset\tduration\n", "onset\tduration\n\t\n\n"])
def test_no_rows_mean_rest(folder, text):
    (path := folder / "e.tsv").write_text(text)
    assert read_events(path, 100, []) is None


def test_events_in_milliseconds(folder):
    (path := folder / "e.tsv").write_text("onset\tduration\n10000\t15000\n50000\t15000\n")
    events = read_events(path, 100, warnings := [])
    assert (list(events.onsets), list(events.durations)) == ([10, 50], [15, 15])
    assert "milliseconds" in warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset\tduration\n1\t2\nsoon\t2\n", "line 3 has 'soon'"),
        ("start\tstop\n1\t2\n", "header was not found"),
        ("PK\x03\x04", "spreadsheet"),
    ],
)
def test_what_is_ambiguous_is_named(folder, text, message):
    (path := folder / "e.tsv").write_text(text)
    with pytest.raises(InputError, match=f"e.tsv: .*{message}"):
        read_events(path, 100, [])


@given(st.text(st.sampled_from("=+-@'\"\t\n\r a1("), min_size=1).filter(str.strip))
def test_text_cannot_become_a_formula_and_comes_back(folder, text):
    path = files.write_table(folder / "t.tsv", ["name", "value"], [{"name": text, "value": -1.5}])
    _, line = path.read_text().splitlines()
    assert not line.removeprefix('"').startswith(tuple("=+-@\t"))
    assert files.read_table(path, ["name"]) == [{"name": " ".join(text.split()), "value": -1.5}]


def test_what_spreadsheets_do_to_cells(folder):
    content = (
        'onset\ttrial_type\tduration\n(s)\t\n1,061.5\t"two\nlines"\n#N/A\tgone\n1\xa0200,25\tcafé\n'
    )
    (path := folder / "e.tsv").write_bytes(content.encode() + b"1.300,5\t\xb5\x00\n")
    events = read_events(path, 2000, warnings := [])
    assert dict(zip(events.onsets, events.kinds, strict=True)) == {
        1061.5: "two lines",
        1200.25: "café",
        1300.5: "µ",
    }
    assert "1 rows have no onset" in warnings[0]
    path.write_text("onset\tduration\n2.5\n1,200\n")
    with pytest.raises(InputError, match="line 3 has '1,200'"):
        read_events(path, 2000, [])


def test_a_trailing_comma_in_a_sidecar(folder):
    (path := folder / "s.json").write_text('{"Note": "a \\",]", "SliceTiming": [0, 1,\n],\n}')
    metadata = Metadata.read([path])
    assert (metadata.text("Note"), metadata.numbers("SliceTiming")) == ('a ",]', [0, 1])


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    (path := tmp_path / "events.tsv").write_text("onset\tduration\n# note\n#DIV/0!\t2\n4\t2\n")
    with pytest.raises(InputError, match="line 3 has '#DIV/0!'"):
        read_events(path, 100, [])
