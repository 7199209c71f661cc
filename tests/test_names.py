"""Names are found in whatever form they are typed."""

import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bold_noise_app.anatomy.atlas import NAMED_REGIONS
from bold_noise_app.errors import InputError
from bold_noise_app.names import find_name, require_name

FORMS = st.sampled_from(["NFC", "NFD", "NFKC", "NFKD"])
WORDS = st.lists(st.text("abzéüñßåσж海한7", min_size=1), min_size=1, max_size=3)


@given(WORDS, FORMS, st.sampled_from(" _-–\xa0\u3000"), st.sampled_from([str.upper, str.title]))
def test_case_form_and_space_do_not_matter(words, form, space, case):
    name = " ".join(words)
    typed = unicodedata.normalize(form, case(space.join(words)))
    assert find_name(typed, ["other", name]) == name


@given(st.text(), FORMS)
def test_any_text_is_found_in_any_form(name, form):
    assert find_name(unicodedata.normalize(form, name), [name]) == name


def test_the_very_same_name_comes_first_and_then_the_earliest():
    assert find_name("insula", ["Insula", "insula"]) == "insula"
    assert find_name("INSULA", ["Insula", "insula"]) == "Insula"


@pytest.mark.parametrize(
    ("typed", "meant"), [("Amigdala", "amygdala"), ("inferior temp", "inferior-temporal")]
)
def test_a_wrong_name_gets_the_nearest(typed, meant):
    with pytest.raises(InputError, match=f"Did you mean {meant}"):
        require_name(typed, NAMED_REGIONS, "--target", "region")


def test_a_name_like_none_gets_the_list_alone():
    with pytest.raises(InputError, match="Give one of amygdala") as raised:
        require_name("qqq", NAMED_REGIONS, "--target", "region")
    assert "Did you mean" not in str(raised.value)
