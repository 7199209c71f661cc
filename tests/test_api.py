"""Each subject is light to import, and the manual lists its public names."""

import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "python-api.md").read_text()
SUBJECTS = (
    "anatomy",
    "designs",
    "dropout",
    "faults",
    "glm",
    "kspace",
    "models",
    "motion",
    "physio",
    "planning",
    "simulate",
    "thermal",
    "uncertainty",
)


@pytest.mark.parametrize("subject", SUBJECTS)
def test_a_subject_imports_neither_nipype_nor_pyplot(subject):
    code = f"import sys, bold_noise_app.{subject}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert f"bold_noise_app.{subject}" in loaded
    assert not {"nipype", "matplotlib.pyplot"} & set(loaded)


@pytest.mark.parametrize("package", [*SUBJECTS, "confounds", "interfaces", "pilots"])
def test_the_manual_lists_exactly_the_public_names(package):
    module = import_module(f"bold_noise_app.{package}")
    (row,) = re.findall(rf"^\| `{package}` \|(.*)", PAGE, re.M)
    assert sorted(re.findall(r"`(\w+)`", row)) == sorted(module.__all__)
    assert all(hasattr(module, name) for name in module.__all__)
