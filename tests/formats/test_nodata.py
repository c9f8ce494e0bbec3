"""The same samples are no data before and after, as astropy, xarray, rasterio and nibabel read."""

import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits

from tests.marked import HOLE, LEVELS, MAKERS, check, output_as, output_like, read

SOME = ["FITS BLANK", "xarray 3", "xarray 2, packed", "GeoTIFF, float", "GeoTIFF, mask", "NIfTI"]


@pytest.mark.parametrize("kind", MAKERS)
def test_no_data_stays_and_does_not_bleed(dctv, kind):
    name = MAKERS[kind]()
    to, path = output_like(name)
    record = dctv(f"denoise {name} {to} --json").record
    assert record["missing"] == dctv(f"info {name} --json").record["missing"] == HOLE.sum()
    check(read(path))
    dctv(f"inpaint {name} {to}")
    check(read(path), np.zeros_like(HOLE))


@pytest.mark.parametrize("kind", SOME)
def test_it_stays_through_zoom_tiles_depth_and_fuse(dctv, kind):
    name = MAKERS[kind]()
    to, path = output_like(name)
    dctv(f"zoom {name} {to}")
    check(read(path), HOLE.repeat(2, 0).repeat(2, 1))
    for line in ("denoise --tile 16", "denoise --depth unscaled", f"fuse {name}"):
        dctv(f"{line} {name} {to}")
        check(read(path))
    for depth in ("float", "16", "8")[: 1 if kind == "NIfTI" else 3]:
        dctv(f"denoise {name} {to} --depth {depth}")
        check(read(path), levels=False)


@pytest.mark.parametrize("kind", SOME)
@pytest.mark.parametrize("suffix", ["fits", "fits.fz", "tif", "zarr", "nii", "npy"])
def test_it_stays_in_another_format_or_a_warning_says_so(dctv, kind, suffix):
    name, (to, path) = MAKERS[kind](), output_as(suffix)
    is_integer = "int" in dctv(f"info {name} --json").record["dtype"]
    is_lost = "no-data" in dctv(f"denoise {name} {to} --weight 0").err
    assert is_lost == (is_integer and suffix in ("nii", "npy"))
    if is_lost:
        assert "no-data" not in dctv(f"denoise {name} {to} --weight 0 --depth unscaled").err
    check(read(path), levels="packed" not in kind)


@pytest.mark.parametrize("kind", ["xarray 2, zero", "GeoTIFF, mask", "NIfTI"])
def test_a_picture_format_warns_of_the_loss(dctv, kind):
    assert "no-data" in dctv(f"denoise {MAKERS[kind]()} -o out.png").err


@pytest.mark.parametrize("kind", ["xarray 2, zero", "GeoTIFF, mask", "FITS NaN"])
def test_ome_zarr_holds_it(dctv, kind):
    dctv(f"denoise {MAKERS[kind]()} -o out.ome.zarr")
    dctv("denoise out.ome.zarr -o out.fits")
    check(read("out.fits"))


@pytest.mark.parametrize("kind", SOME)
def test_it_has_no_part_in_a_score(dctv, kind):
    name = MAKERS[kind]()
    np.save("truth.npy", LEVELS + 1)
    for pair in (f"truth.npy {name}", f"{name} truth.npy"):
        assert dctv(f"compare {pair} --json").record["snr"] == pytest.approx(61, abs=1)


def test_each_view_has_its_own_marker(dctv):
    first = MAKERS["GeoTIFF"]()
    other = np.zeros_like(HOLE)
    other[10:20, 15:25] = True
    unit = fits.PrimaryHDU(np.where(other, 7, LEVELS).astype("i2"))
    unit.header["BLANK"] = 7
    unit.writeto("second.fits")
    dctv(f"fuse {first} second.fits -o out.tif")
    check(read("out.tif"), HOLE & other)


def test_a_value_at_the_floor_is_not_taken_for_the_marker(dctv):
    values = np.where(HOLE, 0, np.where(LEVELS > 1120, 100, 0.01)).astype("f4")
    tifffile.imwrite("in.tif", values, extratags=[(42113, 2, None, "0", True)])
    dctv("deblur in.tif -o out.tif --psf gaussian:1 --weight 0.1 --floor 0")
    check(read("out.tif"), levels=False)


def test_every_declared_marker_counts(dctv):
    values = np.where(HOLE, -1, LEVELS).astype("i2")
    values[25, 30] = -2
    told = {"_FillValue": -1, "missing_value": -2}
    zarr.create_array("in.zarr", data=values, attributes=told, dimension_names=["y", "x"])
    dctv("denoise in.zarr -o out/t.zarr")
    check(read("out/t.zarr"))


def test_the_usual_fill_of_zero_is_data(dctv):
    zarr.create_array("in.zarr", data=np.where(HOLE, 0, LEVELS), zarr_format=2)
    assert dctv("info in.zarr --json").record["missing"] == 0
