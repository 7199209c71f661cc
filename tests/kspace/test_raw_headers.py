"""Headers that say more than the data hold."""

import json

import pytest
from ismrmrd import xsd
from raw_scans import Raw, write_groups

from bold_noise_app.dataset.raw_data.scan import open_raw
from bold_noise_app.errors import InputError
from bold_noise_app.stages.kellman import reconstruct_file

RAW = Raw(n=16, repetitions=1, channels=2, noise_lines=8)


def written(folder, header):
    readouts = [*RAW.noise_readouts(), *RAW.readouts()]
    return write_groups(folder / "raw.h5", header, {"dataset": readouts})


@pytest.mark.parametrize(("axis", "size"), [("x", 60000), ("y", 60000), ("x", 0)])
def test_an_absurd_matrix_is_refused(tmp_path, axis, size):
    header = RAW.header()
    setattr(header.encoding[0].encodedSpace.matrixSize, axis, size)
    with pytest.raises(InputError, match=f"raw.h5: its header claims a matrix of .*{size}"):
        open_raw(written(tmp_path, header))


@pytest.mark.parametrize("declared", [1, 4])
def test_fewer_slices_than_declared_may_be_multiband(tmp_path, declared):
    header = RAW.header()
    header.encoding[0].encodingLimits.slice = xsd.limitType(minimum=0, maximum=declared - 1)
    report = reconstruct_file(written(tmp_path, header), tmp_path / "out")
    warnings = json.loads(report.with_name("noise.json").read_text())["warnings"]
    assert any("multiband" in warning for warning in warnings) == (declared > 1)
    assert ("declares 4 slices" in report.read_text()) == (declared > 1)
