"""A picture that a world file places stays where it is, as rasterio reads it."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from PIL import Image

from tests.pictures import camera

WORLD = "10\n1\n2\n-10\n500005\n3999995\n"


def placed(picture="in.tif", world="in.tfw", **options):
    Image.fromarray(camera(24, 32).astype(np.uint8)).save(picture, **options)
    Path(world).write_text(WORLD)


def corners(name):
    with rasterio.open(name) as file:
        return np.array(
            [file.xy(y, x, offset="ul") for x in (0, file.width) for y in (0, file.height)]
        )


@pytest.mark.parametrize(
    ("picture", "world", "line", "output"),
    [
        ("in.tif", "in.tfw", "zoom", "out.tif"),
        ("in.tif", "in.tifw", "zoom --factor 1.3", "out.png"),
        ("in.png", "in.wld", "zoom", "in.jpg"),
        ("in.JPG", "in.JGW", "denoise", "out.jp2"),
        ("in.png", "in.pgw", "degrade --factor 2", "out.pgm"),
    ],
)
def test_a_world_file_follows(dctv, picture, world, line, output):
    placed(picture, world)
    Path("in.prj").write_text("PROJCS[]")
    dctv(f"{line} {picture} -o {output}")
    assert corners(output) == pytest.approx(corners(picture), abs=1e-6)
    assert Path(output).with_suffix(".prj").read_text() == "PROJCS[]"
    assert Path(world).read_text() == WORLD


def test_each_part_gets_its_own(dctv):
    placed()
    for _ in range(2):
        assert "warning" not in dctv("decompose in.tif -o out/ --into texture --factor 2").err
    for name in ("cartoon", "texture"):
        assert corners(f"out/{name}.tif") == pytest.approx(corners("in.tif"), abs=1e-6)


def test_with_point_sampling_the_first_pixel_stays(dctv):
    placed()
    assert "warning" not in dctv("zoom in.tif -o out.tif --sampling point").err
    assert np.loadtxt("out.tfw").tolist() == [5, 0.5, 1, -5, 500005, 3999995]


def test_the_inputs_own_is_never_overwritten(dctv, refused):
    placed()
    assert "warning" not in dctv("denoise in.tif -o in.tiff").err
    assert "in.tfw" in dctv("zoom in.tif -o in.tiff").err
    Path("out.tfw").symlink_to("in.tfw")
    assert "in.tfw" in dctv("zoom in.tif -o out.tif").err
    refused("denoise in.tif -o in.tfw --format tif", "in.tfw", 2)
    assert Path("in.tfw").read_text() == WORLD


def test_what_cannot_follow_is_named(dctv):
    placed()
    assert "in.tfw" in dctv("denoise in.tif -o out.npy").err
    assert "in.tfw" in dctv("denoise in.tif -o - --format tif").err
    Path("in.tfw").write_text("1 2 3")
    Path("in.tif.aux.xml").write_text("<PAMDataset/>")
    said = dctv("denoise in.tif -o out.tif").err
    assert "in.tfw" in said
    assert "in.tif.aux.xml" in said
    assert not Path("out.tfw").exists()


@pytest.mark.parametrize(("picture", "world"), [("in.tif", "in.tfw"), ("in.jpg", "in.jgw")])
def test_that_of_a_turned_picture_does_not_follow(dctv, picture, world):
    exif = Image.Exif()
    exif[274] = 6
    placed(picture, world, exif=exif)
    assert world in dctv(f"denoise {picture} -o out.png").err
    assert not Path("out.pgw").exists()


def test_an_older_one_is_replaced_or_named(dctv):
    placed()
    for factor in (2, 3):
        assert "warning" not in dctv(f"zoom in.tif -o out.tif --factor {factor}").err
    assert corners("out.tif") == pytest.approx(corners("in.tif"))
    Path("in.tfw").unlink()
    assert "out.tfw" in dctv("denoise in.tif -o out.tif").err


def test_a_failure_leaves_none(refused):
    placed()
    refused("zoom in.tif -o out.tif --max-pixels 1000", "the result would be", 1)
