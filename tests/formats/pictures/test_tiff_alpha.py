"""A TIFF's last sample is alpha if ExtraSamples says so, however many bands precede it."""

import numpy as np
import pytest
import tifffile

from tests.pictures import noisy


def write(photometric, extras, planar="contig"):
    samples = (3 if photometric == "rgb" else 1) + len(extras)
    planes = noisy(np.full((samples, 24, 30), 150.0), 10).astype(np.uint8)
    values = planes if planar == "separate" else np.moveaxis(planes, 0, -1)
    tifffile.imwrite(
        "in.tif", values, photometric=photometric, extrasamples=extras, planarconfig=planar
    )
    return planes


@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize(
    ("photometric", "extras"),
    [("minisblack", (0, 0, 0, 0, 2)), ("minisblack", (0, 2)), ("rgb", (0, 2)), ("rgb", (0, 1))],
)
def test_alpha_after_other_extra_samples_is_not_denoised(dctv, photometric, extras, planar):
    before = write(photometric, extras, planar)
    dctv("denoise in.tif -o out.tif")
    assert dctv("info in.tif --json").record["alpha"]
    with tifffile.TiffFile("out.tif") as file:
        page = file.pages.first
        assert (page.photometric.name.lower(), page.extrasamples) == (photometric, extras)
        after = np.moveaxis(page.asarray(), page.axes.index("S"), 0)
    assert np.array_equal(after[-1], before[-1])
    assert not np.array_equal(after[-2], before[-2])


@pytest.mark.parametrize("extras", [(0, 0, 0, 0, 0), (2, 2, 2, 2, 2)])
def test_bands_with_no_alpha_or_several_are_all_data(dctv, extras):
    write("minisblack", extras)
    assert not dctv("info in.tif --json").record["alpha"]
