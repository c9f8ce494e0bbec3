"""However a TIFF stores its pixels, they come out upright, and compressed if they came so."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from dctv_cli.formats.pictures import tiff
from dctv_cli.formats.reading import Reading
from tests.pictures import astronaut

RGB = astronaut(32, 48).astype(np.uint8)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("mode", "compression"),
    [("YCbCr", None), ("YCbCr", "tiff_lzw"), ("YCbCr", "jpeg"), ("P", None), ("1", "group4")],
)
def test_orientation_is_applied_once(dctv, mode, compression, orientation):
    image = Image.fromarray(RGB).convert(mode)
    for name, tags in (("plain", {}), ("turned", {274: orientation})):
        image.save(f"{name}.tif", compression=compression, tiffinfo=tags, dpi=(100, 200))
        dctv(f"denoise {name}.tif -o {name}.png --weight 0")
    with Image.open("plain.png") as plain, Image.open("turned.png") as turned:
        plain.getexif()[274] = orientation
        assert np.array_equal(turned, ImageOps.exif_transpose(plain))
        assert round(turned.info["dpi"][0]) == (200 if orientation > 4 else 100)


def test_pages_that_differ_in_orientation_are_told(dctv):
    with tifffile.TiffWriter("in.tif") as file:
        for orientation in (1, 3):
            file.write(RGB[..., 0], metadata=None, extratags=[(274, 3, 1, orientation)])
    assert "orientation" in dctv("denoise in.tif -o out.tif --weight 0").err


@pytest.mark.parametrize(
    ("came", "goes"),
    [
        (None, 1), ("lzw", 5), ("zlib", 8), ("packbits", 8), ("jpeg", 8), ("webp", 8),
        ("jpeg2000", 8), ("lerc", 8), ("lzma", 34925), ("zstd", 50000),
    ],
)  # fmt: skip
def test_what_came_compressed_is_compressed_without_loss(dctv, came, goes):
    tifffile.imwrite("in.tif", RGB, compression=came)
    dctv("denoise in.tif -o out.tif --weight 0")
    with tifffile.TiffFile("out.tif") as out:
        assert out.pages.first.compression == goes
        assert np.array_equal(out.asarray(), tifffile.imread("in.tif"))


def test_a_set_of_files_is_read_whole_or_refused(refused):
    entry = '<TiffData FirstZ="{0}" IFD="0"><UUID FileName="{0}.ome.tif">{0}</UUID></TiffData>'
    sizes = 'DimensionOrder="XYCZT" SizeX="48" SizeY="32" SizeC="1" SizeZ="2" SizeT="1"'
    image = f"<Image><Pixels {sizes}>{entry.format(0)}{entry.format(1)}</Pixels></Image>"
    for z in range(2):
        text = f'<OME xmlns="x" UUID="{z}">{image}</OME>'
        options = {"description": text, "metadata": None, "compression": "zlib"}
        tifffile.imwrite(f"{z}.ome.tif", RGB[..., z], **options)
    (picture,) = tiff.read(Path("0.ome.tif"), Reading(10**6, 1, spool=lambda _: Path("spool.npy")))
    assert np.array_equal(picture.values, [RGB[..., 0], RGB[..., 1]])
    Path("1.ome.tif").unlink()
    refused("denoise 0.ome.tif -o out.tif", "another file of its set", 1)


def test_a_fax_stays_small(dctv):
    page = np.random.default_rng(0).random((40, 80)).repeat(8, 0).repeat(8, 1) > 0.2
    Image.fromarray(page).save("in.tif", compression="group4")
    dctv("denoise in.tif -o out.tif --weight 0")
    assert Path("out.tif").stat().st_size < 3 * Path("in.tif").stat().st_size
