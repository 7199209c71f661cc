import io
import json
from contextlib import redirect_stdout

import pytest

from bold_noise_app.cli.plan import main


@pytest.fixture(scope="session")
def plan():
    """The JSON of ``bold-noise-plan`` with these flags."""

    def run(*flags):
        with redirect_stdout(io.StringIO()) as printed:
            assert main([*map(str, flags), "--json"]) == 0
        return json.loads(printed.getvalue())

    return run
