"""Places and values stay true, as astropy, rasterio, nibabel, tifffile and zarr read them."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from astropy import wcs
from astropy.io import fits

from dctv_cli.formats.pictures import tiff
from dctv_cli.formats.reading import Reading
from tests.pictures import astronaut, camera, noisy

GREY = noisy(camera(24, 32), 5)
COUNTS = (GREY * 40 + 2000).astype(np.uint16)
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150, "CRVAL2": 20, "CRPIX1": 9}
SKY["CRPIX2"] = 14
SYSTEMS = {
    "PC": {"PC1_1": -3e-4, "PC1_2": 1e-4, "PC2_2": 3e-4},
    "CROTA": {"CDELT1": -3e-4, "CDELT2": 4e-4, "CROTA2": 20.0},
    "SIP": {
        "CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "CD1_1": -3e-4, "CD2_1": 1e-4,
        "CD2_2": 3e-4, "A_ORDER": 3, "B_ORDER": 3, "A_2_0": 1e-3, "B_1_2": 1e-4,
    },
}  # fmt: skip


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize(("sampling", "shift"), [("area", 1), ("point", 0)])
def test_stars_stay_where_they_are(dctv, system, sampling, shift):
    fits.writeto("in.fits", GREY, fits.Header(SKY | SYSTEMS[system]))
    dctv(f"zoom in.fits -o out.fits --factor 3 --sampling {sampling}")
    before, after = (wcs.WCS(fits.getheader(name)) for name in ("in.fits", "out.fits"))
    places = np.array([[0.0, 0], [30, 3], [11, 22]])
    moved = after.all_pix2world(3 * places + shift, 0) - before.all_pix2world(places, 0)
    assert np.abs(moved).max() * 3600 < 1e-4


def test_a_solution_that_cannot_follow_is_dropped(dctv):
    fits.writeto("in.fits", GREY, fits.Header(SKY | {"CPDIS1": "Lookup", "OBJECT": "M13"}))
    assert "world coordinates" in dctv("zoom in.fits -o out.fits").err
    assert not fits.getheader("out.fits")["C*1"]


def test_flags_and_errors_pass_through(dctv):
    flags = (GREY > 100).astype(np.int16) * 4
    named = {"SCI": GREY, "ERR": GREY / 9, "DQ": flags}
    units = [fits.ImageHDU(values, name=name) for name, values in named.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("in.fits")
    dctv("zoom in.fits -o out.fits")
    with fits.open("out.fits") as out:
        for name in ("ERR", "DQ"):
            assert np.array_equal(out[name].data, named[name].repeat(2, 0).repeat(2, 1))
        assert "zoom" in str(out["SCI"].header["HISTORY"])
    dctv("denoise in.fits -o out.npy --series 1")
    assert not np.array_equal(np.load("out.npy"), named["ERR"])


@pytest.mark.parametrize(("order", "stored"), [("TOP-DOWN", "RGGB"), ("BOTTOM-UP", "GBRG")])
def test_a_header_tells_the_pattern(dctv, order, stored):
    levels = np.reshape([{"R": 900, "G": 500, "B": 100}[letter] for letter in stored], (2, 2))
    header = fits.Header({"BAYERPAT": "RGGB", "ROWORDER": order})
    fits.writeto("in.fits", np.tile(levels, (8, 8)).astype(np.uint16), header)
    dctv("demosaic in.fits -o out.fits")
    assert np.array_equal(fits.getdata("out.fits")[:, 5, 5], [900, 500, 100])
    assert "BAYERPAT" not in fits.getheader("out.fits")
    assert "mosaic" in dctv("denoise in.fits -o out.fits").err


def geotiff(values, transform, point=False, **options):
    size = {"width": values.shape[1], "height": len(values), "count": 1, "dtype": values.dtype}
    with rasterio.open("in.tif", "w", crs=32632, transform=transform, **size, **options) as file:
        file.update_tags(AREA_OR_POINT="Point" if point else "Area")
        file.scales, file.offsets = [0.1], [-100]
        file.write(values, 1)


@pytest.mark.parametrize("point", [False, True])
@pytest.mark.parametrize("skew", [0, 4])
def test_the_ground_and_its_heights_stay(dctv, point, skew):
    geotiff(COUNTS.astype(np.int16), rasterio.Affine(30, skew, 5e5, skew, -30, 4e6), point)
    dctv("zoom in.tif -o out.tif --factor 4 --depth float")
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        assert after.bounds == pytest.approx(before.bounds, abs=1e-6)
        heights = [
            f.read(1).mean(dtype=float) * f.scales[0] + f.offsets[0] for f in (before, after)
        ]
    assert heights[1] == pytest.approx(heights[0], abs=0.01)


def test_the_sea_stays_sea(dctv):
    values = np.full((32, 32), -9999, np.int16)
    values[:16] = COUNTS[:16]
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}
    geotiff(values, rasterio.Affine(30, 0, 5e5, 0, -30, 4e6), nodata=-9999, **tiles)
    (unpacked,) = tiff.read(Path("in.tif"), Reading(10**6, 1, spool=lambda _: Path("spool.npy")))
    assert np.array_equal(unpacked.values, values)
    dctv("zoom in.tif -o out.tif")
    with rasterio.open("out.tif") as out:
        assert np.array_equal(out.read_masks(1) == 0, (values < 0).repeat(2, 0).repeat(2, 1))


def test_no_value_is_rounded_to_the_marker(dctv):
    values = (GREY > 100) * np.uint8(200) + np.uint8(1)
    geotiff(values, rasterio.Affine(30, 0, 5e5, 0, -30, 4e6), nodata=0)
    dctv("deblur in.tif -o out.tif --psf gaussian:1 --weight 0.1")
    assert tifffile.imread("out.tif").min() == 1


def test_ome_is_kept_whole_with_a_unit_for_each_axis(dctv):
    told = {
        "axes": "ZCYX", "PhysicalSizeX": 100, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 100,
        "PhysicalSizeYUnit": "nm", "PhysicalSizeZ": 0.3, "Plane": {"ExposureTime": [0.1] * 6},
        "Channel": {"Name": ["DAPI", "GFP"], "EmissionWavelength": [460, 510]},
    }  # fmt: skip
    tifffile.imwrite("in.ome.tif", np.tile(COUNTS, (3, 2, 1, 1)), metadata=told)
    assert dctv("info in.ome.tif --json").record["spacing"] == {"Z": 300, "Y": 100, "X": 100}
    assert "warning" not in dctv("zoom in.ome.tif -o out.ome.tif --depth unscaled").err
    with tifffile.TiffFile("out.ome.tif") as out:
        pixels = tifffile.xml2dict(out.ome_metadata)["OME"]["Image"]["Pixels"]
        assert (out.series[0].shape, out.series[0].dtype) == ((3, 2, 48, 64), np.float32)
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeZ"]) == (50, 0.3)
    assert [each["EmissionWavelength"] for each in pixels["Channel"]] == [460, 510]
    assert [each["ExposureTime"] for each in pixels["Plane"]] == [0.1] * 6


def test_a_file_of_a_set_opens_without_its_companion(dctv):
    text = '<?xml version="1.0"?><OME xmlns="x"><BinaryOnly MetadataFile="a.ome" UUID="u"/></OME>'
    tifffile.imwrite("in.ome.tif", COUNTS, description=text, metadata=None)
    dctv("denoise in.ome.tif -o out.npy --weight 0")
    assert np.array_equal(np.load("out.npy"), COUNTS)


def test_imagej_calibration_stays_true(dctv):
    told = {
        "axes": "ZYX",
        "unit": "nm",
        "zunit": "um",
        "spacing": 0.3,
        "cf": 0,
        "c0": -1e3,
        "c1": 2,
    }
    tifffile.imwrite("in.tif", np.stack([COUNTS] * 2), imagej=True, metadata=told)
    dctv("denoise in.tif -o out.tif --weight 0 --depth float")
    with tifffile.TiffFile("out.tif") as out:
        now = out.imagej_metadata
        assert now["c0"] + now["c1"] * out.asarray()[0] == pytest.approx(2.0 * COUNTS - 1e3)
    assert (now["spacing"], now["unit"]) == (300, "nm")


@pytest.mark.parametrize("suffix", ["nii", "nii.gz"])
def test_nifti_keeps_its_space_its_time_and_its_scaling(dctv, suffix):
    affine = nibabel.affines.from_matvec(
        nibabel.eulerangles.euler2mat(0.3, 0.1) * [1, 2, 3], [10, 20, 30]
    )
    image = nibabel.Nifti1Image(np.tile(COUNTS.T[..., None, None], (3, 2)), affine)
    image.set_qform(affine, 1)
    image.header.set_slope_inter(0.5, -7)
    image.header.set_zooms((1, 2, 3, 2.5))
    image.to_filename(f"brain.{suffix}")
    dctv(f"zoom brain.{suffix} -o out/ --depth float")
    out = nibabel.load(f"out/brain.{suffix}")
    assert (out.shape, out.header.get_zooms()) == ((64, 48, 3, 2), (0.5, 1, 3, 2.5))
    for form in (out.get_sform(), out.get_qform()):
        assert form @ [8.5, 4.5, 1, 1] == pytest.approx(affine @ [4, 2, 1, 1], abs=1e-4)
    assert out.get_fdata().mean() == pytest.approx(0.5 * COUNTS.mean() - 7, rel=1e-5)


@pytest.mark.parametrize("tiles", ["", "--tile 16"])
def test_ome_zarr_has_its_colours_first(dctv, tiles):
    rgb = astronaut(24, 40).astype(np.uint8)
    tifffile.imwrite("in.tif", rgb)
    dctv(f"denoise in.tif -o out.ome.zarr --weight 0 {tiles}")
    group = zarr.open("out.ome.zarr")
    assert [axis["name"] for axis in group.attrs["ome"]["multiscales"][0]["axes"]] == [*"cyx"]
    assert np.array_equal(group["0"], rgb.transpose(2, 0, 1))
    assert dctv("info out.ome.zarr --json").record["color"] == "rgb"


def ome_zarr(group, values, names, **image):
    finest = {
        "path": "0",
        "coordinateTransformations": [{"type": "scale", "scale": [2] * len(names)}],
    }
    image |= {"axes": [{"name": name} for name in names], "datasets": [finest]}
    group.attrs["ome"] = {"version": "0.5", "multiscales": [image]}
    group["0"] = values


def test_a_store_with_its_colours_last_still_opens(dctv):
    ome_zarr(zarr.open_group("old.zarr"), astronaut(8, 9), "yxc")
    dctv("denoise old.zarr -o out.npy --weight 0")
    assert np.array_equal(np.load("out.npy"), astronaut(8, 9))


def test_ome_zarr_keeps_its_outer_scale_and_its_labels(dctv):
    group, cells = zarr.open_group("in.zarr"), (GREY > 100).astype(np.uint8) * 7
    ome_zarr(group, GREY, "yx", coordinateTransformations=[{"type": "scale", "scale": [5, 1]}])
    ome_zarr(group.create_group("labels/cells"), cells, "yx")
    for _ in range(2):  # its own copy of the labels may be replaced
        dctv("zoom in.zarr -o out.zarr")
    assert dctv("info out.zarr --json").record["spacing"] == {"Y": 5, "X": 1}
    assert np.array_equal(zarr.open("out.zarr/labels/cells/0"), cells.repeat(2, 0).repeat(2, 1))


def test_an_array_keeps_its_names_and_its_fill(dctv):
    zarr.create_array("in.zarr", data=GREY, dimension_names=["lat", "lon"], fill_value=7)
    dctv("denoise in.zarr -o out.zarr")
    out = zarr.open("out.zarr")
    assert (out.metadata.dimension_names, out.fill_value) == (("lat", "lon"), 7)


def test_clipped_light_is_told_and_unscaled_keeps_it(dctv):
    y, x = np.indices((48, 48)) - 24
    spot = 1e6 * np.exp(-(y**2 + x**2) / 8) / (8 * np.pi)
    tifffile.imwrite("in.tif", noisy(spot + 500, 10).astype(np.uint16))
    assert "--depth unscaled" in dctv("deblur in.tif -o out.tif --psf gaussian:2").err
    assert "warning" not in dctv("deblur in.tif -o out.tif --psf gaussian:2 --depth unscaled").err
    assert (tifffile.imread("out.tif") - 500).sum() == pytest.approx(1e6, rel=0.05)
