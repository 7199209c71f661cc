import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bold_noise_app.designs import parse_contrast
from bold_noise_app.errors import InputError

KINDS = ["a", "b", "c", "go-left", "go-right", "happy faces", "2back", "0-back", "1", "2", "3"]
KINDS += ["Häuser", "CS+", "CS-", "cue – Loss", "win (big)"]


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("0.5*a + 0.5*b - c", {"a": 0.5, "b": 0.5, "c": -1}),
        ("(a+b)/2 - c", {"a": 0.5, "b": 0.5, "c": -1}),
        ("1/2*a + b*.5 - 1e0*c", {"a": 0.5, "b": 0.5, "c": -1}),
        ("0.5 (a + b) > c", {"a": 0.5, "b": 0.5, "c": -1}),
        ("2 a - b", {"a": 2, "b": -1}),
        ("2×a − b", {"a": 2, "b": -1}),
        ("a + -1*b", {"a": 1, "b": -1}),
        ("a > b", {"a": 1, "b": -1}),
        ("A-B", {"a": 1, "b": -1}),
        ("-a", {"a": -1}),
        ("a - rest", {"a": 1}),
        ("go-left - go-right", {"go-left": 1, "go-right": -1}),
        ("go_left-GO RIGHT", {"go-left": 1, "go-right": -1}),
        ("Happy_Faces – 'go-left'", {"happy faces": 1, "go-left": -1}),
        ("2back - 0-back", {"2back": 1, "0-back": -1}),
        ("(1 + 2)/2 - 3", {"1": 0.5, "2": 0.5, "3": -1}),
        ("2*1 - 2", {"1": 2, "2": -1}),
        ("HA\u0308USER - ａ", {"Häuser": 1, "a": -1}),
        ("CS+ - CS-", {"CS+": 1, "CS-": -1}),
        ("cs+ > cs-", {"CS+": 1, "CS-": -1}),
        ("cue – Loss - win (big)", {"cue – Loss": 1, "win (big)": -1}),
    ],
)
def test_a_contrast_as_people_write_it(text, weights):
    assert parse_contrast(text, KINDS) == weights


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hapy faces - a", "Did you mean happy faces?"),
        ("go-lef - go-right", "Did you mean go-left?"),
        ("__import__('os')", "there is no trial type __import__"),
        ("a * b", "multiplies trial types"),
        ("a / 0", "by zero"),
        ("(a - b", "do not match"),
        ("", "do not match"),
        ("(" * 500 + "a" + ")" * 500, "do not match"),
        ("a - a", "cancel"),
        ("a + 7", "multiplies no trial type"),
        ("1e999*a", "out of range"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wrong_contrast_gets_its_cause(text, words):
    with pytest.raises(InputError) as error:
        parse_contrast(text, KINDS)
    assert words in str(error.value)


@settings(max_examples=300)
@given(st.text() | st.lists(st.sampled_from([*KINDS, *"+-*/()> '.0e", "rest"])).map("".join))
def test_any_text_is_a_contrast_or_an_input_error(text):
    try:
        weights = parse_contrast(text, KINDS)
    except InputError:
        return
    assert weights
    assert set(weights) <= set(KINDS)
