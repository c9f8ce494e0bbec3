"""Camera RAW files, against what LibRaw makes of them."""

from pathlib import Path

import numpy as np
import pytest
import rawpy
import tifffile

from dctv_cli.formats import access
from dctv_cli.formats.pictures.raw import colour, reading
from dctv_cli.formats.reading import Reading
from tests.pictures import rms

TO_CAMERA = [[0.70, -0.08, -0.10], [-0.44, 1.26, 0.21], [-0.09, 0.20, 0.58]]


def dng(path, scale=(1, 1), orientation=1, matrix=TO_CAMERA):
    """A smooth grey ramp of 48 by 64, with DefaultScale across and down."""
    tags = [
        (271, "s", 0, "Test"),
        (272, "s", 0, "Sensor"),
        (274, "H", 1, orientation),
        (50706, "B", 4, (1, 4, 0, 0)),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50717, "H", 1, 4095),
        (50718, "2I", 2, (round(100 * scale[0]), 100, round(100 * scale[1]), 100)),
        (50728, "2I", 3, (1, 1) * 3),
    ]
    if matrix:
        tags.append((50721, "2i", 9, [n for x in np.ravel(matrix) for n in (round(100 * x), 100)]))
    ramp = 500 + 20 * np.arange(48)[:, None] + 10 * np.arange(64)
    tifffile.imwrite(path, ramp.astype(np.uint16), photometric="cfa", extratags=tags, subfiletype=0)


class WithoutMatrices(rawpy.RawPy):
    """As rawpy shows a Kodak DC50, whose matrix only LibRaw has."""

    color_matrix, rgb_xyz_matrix = np.zeros((3, 4)), np.zeros((4, 3))


@pytest.mark.parametrize("scale", [(1, 1), (1, 2)])
def test_a_matrix_that_rawpy_does_not_show(tmp_path, scale):
    dng(path := str(tmp_path / "in.dng"), scale)
    with rawpy.imread(path) as shown, WithoutMatrices() as hidden:
        hidden.open_file(path)
        hidden.unpack()
        assert np.allclose(colour.to_srgb(hidden), shown.color_matrix[:, :3], atol=0.002)


def test_an_unknown_matrix_is_told(dctv):
    dng("in.dng", matrix=None)
    assert "no colour matrix" in dctv("demosaic in.dng -o out.tif --sigma 0").err


def test_libraw_prints_nothing(tmp_path, capfd):
    dng(tmp_path / "in.dng")
    (tmp_path / "in.dng").write_bytes((tmp_path / "in.dng").read_bytes()[:-2000])
    with rawpy.RawPy() as file:
        file.open_file(str(tmp_path / "in.dng"))
        with pytest.raises(rawpy.LibRawError):
            reading._unpack(file)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("line", "scale", "orientation"),
    [
        ("demosaic in.dng -o out.tif", (1, 2), 1),
        ("demosaic in.dng -o out.tif", (1.33, 1), 6),
        ("demosaic in.dng -o out.tif --tile 32", (1, 1.07), 8),
        ("demosaic in.dng -o out.zarr --tile 32", (2, 1), 1),
        ("fuse in.dng too.dng -o out.tif", (1, 2), 1),
    ],
)
def test_pixels_come_out_square(dctv, line, scale, orientation):
    for name in ("in.dng", "too.dng"):
        dng(name, scale, orientation)
    assert "no place" not in dctv(line).err.replace("no place for the ICC", "")
    (output,) = set(Path().iterdir()) - {Path("in.dng"), Path("too.dng")}
    ours = np.asarray(access.read(output, Reading(10**6, 1))[1][0].values)
    with rawpy.imread("in.dng") as file:
        theirs = file.postprocess(
            use_camera_wb=True, no_auto_bright=True, gamma=(2.4, 12.92), output_bps=16
        )
    assert ours.shape == theirs.shape
    assert rms(ours[4:-4, 4:-4], theirs[4:-4, 4:-4]) < 0.01 * 65535


def test_square_pixels_have_the_limit_too(refused):
    dng("in.dng", (1, 4))
    refused("demosaic in.dng -o out.tif --max-pixels 4000", "it would be 192x64", 1)
