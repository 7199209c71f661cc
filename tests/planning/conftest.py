import io
import json
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
import pytest
from nilearn.glm.first_level import make_first_level_design_matrix

from bold_noise_app.cli.plan import main, make_plan
from bold_noise_app.cli.plan_parser import build_parser


@pytest.fixture(scope="session")
def plan():
    """The JSON of ``bold-noise-plan`` with these flags."""

    def run(*flags):
        with redirect_stdout(io.StringIO()) as printed:
            assert main([*map(str, flags), "--json"]) == 0
        return json.loads(printed.getvalue())

    return run


@pytest.fixture(scope="session")
def quick_plan():
    """The plan that these flags make, without the search for advice."""
    return lambda *flags: make_plan(build_parser().parse_args(list(map(str, flags))))


@pytest.fixture(scope="session")
def blocks_matrix():
    """nilearn's design for so many volumes of 20 s blocks, at a TR of 2 s. The task comes first."""

    def matrix(n):
        events = pd.DataFrame({"onset": range(20, 2 * n, 40), "duration": 20, "trial_type": "a"})
        times = 2.0 * np.arange(n)
        return make_first_level_design_matrix(times, events, "spm", high_pass=1 / 128).values

    return matrix
