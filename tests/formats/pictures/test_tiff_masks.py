"""The pixels that GDAL takes for no data in a TIFF are the same before and after."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile

from dctv_cli.formats.disk import DiskArray
from dctv_cli.formats.picture import Picture
from dctv_cli.formats.pictures import tiff
from dctv_cli.formats.reading import Reading
from tests.pictures import noisy

HOLE = np.zeros((40, 45), bool)
HOLE[5:20, 8:30] = True
FLAT = np.where(HOLE, 0, noisy(np.full((3, *HOLE.shape), 200.0), 5)).astype(np.uint8)


def created(count, **options):
    size = {"width": HOLE.shape[1], "height": len(HOLE), "count": count, "dtype": "uint8"}
    return rasterio.open("in.tif", "w", transform=rasterio.Affine.scale(9), **size, **options)


def masked(internal=True, overviews=False, **options):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal), created(3, **options) as file:
        file.write(FLAT)
        file.write_mask(~HOLE)
        if overviews:
            file.build_overviews([2, 8])


def holes_and_values(name):
    with rasterio.open(name) as file:
        return file.dataset_mask() == 0, file.read()


@pytest.mark.parametrize("options", ["", "--tile 16", "--depth float"])
@pytest.mark.parametrize(
    "storage", [{}, {"internal": False}, {"interleave": "band", "compress": "lzw"}], ids=str
)
def test_a_mask_stays_and_does_not_bleed(dctv, storage, options):
    masked(**storage)
    assert "warning" not in dctv(f"denoise in.tif -o out.tif --sigma 20 {options}").err
    holes, values = holes_and_values("out.tif")
    assert np.array_equal(holes, HOLE)
    assert values[:, ~HOLE].min() * (255 if "float" in options else 1) > 190


def test_a_mask_follows_a_zoom_and_its_overviews_go(dctv):
    masked(overviews=True)
    dctv("zoom in.tif -o out.tif --series 0")
    assert np.array_equal(holes_and_values("out.tif")[0], HOLE.repeat(2, 0).repeat(2, 1))


def test_a_palette_marks_an_index_and_no_colour(dctv):
    with created(1, photometric="palette", nodata=0) as file:
        file.write(np.where(HOLE, 0, 1 + np.indices(HOLE.shape)[1] // 35).astype(np.uint8), 1)
        file.write_colormap(1, {0: (255, 0, 255), 1: (0, 90, 0), 2: (0, 0, 0)})
    dctv("denoise in.tif -o out.tif --sigma 20")
    holes, values = holes_and_values("out.tif")
    assert np.array_equal(holes, HOLE)
    assert values[0, ~HOLE].max() < 5


@pytest.mark.parametrize("storage", [{"nbits": 4}, {"photometric": "miniswhite"}], ids=str)
def test_a_marker_is_converted_with_the_values(dctv, storage):
    with created(1, nodata=15, **storage) as file:
        file.write(np.where(HOLE, 15, 3).astype(np.uint8), 1)
    dctv("denoise in.tif -o out.tif --sigma 20")
    assert np.array_equal(holes_and_values("out.tif")[0], HOLE)


def test_a_sidecar_that_cannot_be_used_is_named(dctv, refused):
    tifffile.imwrite("in.tif", FLAT[0])
    tifffile.imwrite("in.tif.msk", FLAT[0, :9])
    assert "in.tif.msk" in dctv("denoise in.tif -o out.npy").err
    Path("in.tif.msk").write_text("no TIFF")
    refused("denoise in.tif -o out.tif", "in.tif.msk", 1)


@pytest.mark.parametrize("compression", [1, 8])
@pytest.mark.parametrize("axes", ["ZYX", "CYX"])
def test_masks_are_written_and_read_by_slices(tmp_path, axes, compression):
    missing = np.stack([HOLE, ~HOLE, HOLE]) if axes == "ZYX" else HOLE
    stores = [
        DiskArray.create(tmp_path / f"{a.dtype}.npy", a.shape, a.dtype) for a in (FLAT, missing)
    ]
    stores[0][...], stores[1][...] = FLAT, missing
    layout = {"planar": True, "compression": compression, "few levels": False}
    picture = Picture(stores[0], axes, missing=stores[1], native={"TIFF layout": layout})
    tiff.write(tmp_path / "out.tif", [picture, replace(picture, missing=None), picture], None)
    spools = (tmp_path / f"{number}.npy" for number in range(9))
    read = tiff.read(tmp_path / "out.tif", Reading(10**6, 1, spool=lambda _: next(spools)))
    assert [each.missing is None for each in read] == [False, True, False]
    assert isinstance(read[2].missing, DiskArray)
    assert np.array_equal(read[2].missing, missing)
    assert np.array_equal(read[2].values, FLAT)
