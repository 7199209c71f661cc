"""The participant's page, in a browser."""

import re
import shutil

import nibabel as nib
import numpy as np
import pytest
from harness import RUN, TINY, analyse, unfold

from bold_noise_app.simulate.bids import write_run


@pytest.fixture(scope="module")
def ten(tmp_path_factory):
    root = tmp_path_factory.mktemp("ten")
    write_run(root / "bids", f"{RUN}_run-0", TINY, ".nii")
    for path in list(root.rglob("*run-0*")):
        for number in range(1, 10):
            shutil.copy(path, path.with_name(path.name.replace("run-0", f"run-{number}")))
    return analyse(root / "bids", root / "out", "--motion", "none")


@pytest.mark.accuracy
def test_ten_runs_are_short_until_one_is_opened(ten, page):
    page.goto((ten.root / "sub-01.html").as_uri())
    assert page.evaluate("document.documentElement.scrollHeight") < 3000
    assert page.locator("form.planner").count() == 1
    assert page.locator("#runs .bar").count() == 10
    assert not page.is_visible(f"#{RUN}_run-7 .viewer")
    page.press(f"#runs a[href='#{RUN}_run-7']", "Enter")
    page.click(f"#{RUN}_run-7 summary:has-text('Maps and regions')")
    page.wait_for_selector(f"#{RUN}_run-7 .viewer")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.is_visible(f"#{RUN}_run-3 .viewer")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_value_under_the_pointer_is_the_maps(real_output, page):
    out = real_output("siemens-plain")
    image = nib.load(out.one("*stat-tsnr*.nii.gz"))
    page.goto((out.root / "sub-01.html").as_uri())
    unfold(page)
    seen = set()
    for plane in range(3):
        page.locator(".viewer canvas").nth(plane).hover(position={"x": 150, "y": 110})
        value, *mm = map(float, re.findall(r"-?[\d.]+", page.inner_text(".viewer [role=status]")))
        voxel = nib.affines.apply_affine(np.linalg.inv(image.affine), mm).round().astype(int)
        assert value == pytest.approx(image.get_fdata()[tuple(voxel)], rel=0.01)
        seen.add(value)
    assert len(seen) == 3
