"""Tables of regressors as people save them."""

import pytest

from bold_noise_app.dataset.confounds import read_columns
from bold_noise_app.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "Trans X\tRot X\n1\t2\n3\t4\n",
        "trans_x;rot_x;remarks\n1,0;2;checked\n3;4;\n",
        "Motion of run 1\ntrans_x\trot_x\nmm\trad\n1\t2\n3\t4\n",
    ],
)
def test_titles_units_and_remarks(tmp_path, text):
    (path := tmp_path / "motion.tsv").write_text(text)
    columns = {name: list(values) for name, values in read_columns(path, 2).items()}
    assert columns == {"trans_x": [1, 3], "rot_x": [2, 4]}


@pytest.mark.parametrize(
    "text", ["a\tb\n0\tx\n1\ty\n3\tz\n", "Title\na\tb\n1\t2\n", "1\t2\n3\t4\n"]
)
def test_a_row_too_many_or_too_few(tmp_path, text):
    (path := tmp_path / "motion.tsv").write_text(text)
    with pytest.raises(InputError):
        read_columns(path, 2)
