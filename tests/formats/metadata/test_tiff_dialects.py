"""What GDAL and ImageJ say about a TIFF's values and voxels is understood, and stays true."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile

from dctv_cli.formats.pictures import tiff
from dctv_cli.formats.reading import Reading
from tests.pictures import camera, noisy

COUNTS = (noisy(camera(24, 32), 5) * 40 + 2000).astype(np.uint16)
STACK = np.stack([COUNTS] * 5)


def block(path, name):
    return tiff.read(Path(path), Reading(10**6, 1))[0].native[name]


def told_by_imagej(path):
    with tifffile.TiffFile(path) as file:
        return file.imagej_metadata


def test_gdal_calibrates_each_band(tmp_path):
    size = {"width": 32, "height": 24, "count": 2, "dtype": "uint16"}
    with rasterio.open(tmp_path / "in.tif", "w", transform=rasterio.Affine.scale(9), **size) as out:
        out.scales, out.offsets = [0.5, 2], [-100, 0]
        out.write(STACK[:2])
    lines = [*map(block(tmp_path / "in.tif", "GDAL metadata").calibration, range(3))]
    assert lines == [(0.5, -100), (2, 0), None]


@pytest.mark.parametrize(
    ("dtype", "told", "line"),
    [
        ("u2", {"cf": 0, "c0": -32768, "c1": 1}, (1, -32768)),  # as ImageJ saves signed values
        ("i2", {"cf": 0, "c0": -32768, "c1": 1}, (1, 0)),
        ("i2", {"cf": 0, "c0": -66560, "c1": 2}, (2, -1024)),
        ("i2", {}, None),
        ("u2", {"cf": 1, "c0": 1, "c1": 2, "c2": 3}, None),
        ("u2", {"cf": 0, "c0": "none", "c1": 2}, None),
    ],
)
def test_imagej_calibrates_unsigned_values(tmp_path, dtype, told, line):
    tifffile.imwrite(tmp_path / "in.tif", COUNTS.astype(dtype), imagej=True, metadata=told)
    assert block(tmp_path / "in.tif", "ImageJ metadata").calibration(0) == line


@pytest.mark.parametrize("depth", ["", "--depth 16", "--depth float", "--depth unscaled"])
def test_a_signed_calibration_follows_the_depth(dctv, depth):
    told = {"cf": 0, "c0": -66560, "c1": 2, "vunit": "HU"}
    tifffile.imwrite("in.tif", COUNTS.astype(np.int16), imagej=True, metadata=told)
    dctv(f"denoise in.tif -o out.tif --weight 0 {depth}")
    stored, now = tifffile.imread("out.tif"), told_by_imagej("out.tif")
    held = stored.astype(float) + 32768 * (stored.dtype == np.int16)
    assert now["c0"] + now["c1"] * held == pytest.approx(2.0 * COUNTS - 1024, abs=0.1)


def test_no_z_step_is_invented(dctv, refused):
    told = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite("in.tif", STACK, imagej=True, resolution=(10, 10), metadata=told)
    refused("deblur in.tif -o out.tif --psf widefield:1.4,520", "--spacing", None)
    for name in ("out.tif", "out.ome.tif"):
        dctv(f"denoise in.tif -o {name}")
        assert dctv(f"info {name} --json").record["spacing"] == {"Y": 0.1, "X": 0.1}


@pytest.mark.parametrize("told", [{"spacing": 1}, {"zunit": "um"}])
def test_a_z_step_of_one_is_kept(dctv, told):
    tifffile.imwrite("in.tif", STACK, imagej=True, metadata={"axes": "ZYX", "unit": "nm"} | told)
    dctv("denoise in.tif -o out.tif --weight 0")
    assert told_by_imagej("out.tif")["spacing"] == (1000 if "zunit" in told else 1)


@pytest.mark.parametrize(
    ("dtype", "depth"), [("u1", ""), ("u1", "--depth 16"), ("u1", "--depth float"), ("u2", "")]
)
def test_a_lut_is_kept(dctv, dtype, depth):
    lut = np.arange(256, dtype=np.uint16) * np.uint16([[256], [64], [0]])
    values = (STACK // 64).astype(dtype)
    tifffile.imwrite("in.tif", values, imagej=True, colormap=lut, metadata={"axes": "ZYX"})
    assert "warning" not in dctv(f"denoise in.tif -o out.tif --weight 0 {depth}").err
    with tifffile.TiffFile("out.tif") as out:
        assert np.array_equal(out.pages.first.colormap, lut)
        assert depth or np.array_equal(out.asarray(), values)
    assert "ImageJ metadata" in dctv("denoise in.tif -o out.ome.tif --weight 0").err


def test_a_calibration_follows_an_inversion(tmp_path):
    told = {"cf": 0, "c0": 10, "c1": 2, "min": 5, "max": 20}
    options = {"imagej": True, "photometric": "miniswhite", "metadata": told}
    tifffile.imwrite(tmp_path / "in.tif", COUNTS, **options)
    kept = block(tmp_path / "in.tif", "ImageJ metadata")
    assert kept.calibration(0) == (-2, 10 + 2 * 65535)
    assert (kept.told["min"], kept.told["max"]) == (65515, 65530)
