"""A TIFF that claims too much is refused before anything is allocated for it."""

import struct
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile

from dctv_cli.formats.metadata import xmp
from dctv_cli.formats.metadata.changes import Zoom
from tests.pictures import camera

GREY = camera(32, 40).astype(np.uint8)


@pytest.fixture
def cheaply_refused(refused):
    def call(words, options=""):
        tracemalloc.start()
        try:
            refused(f"info in.tif {options}", words, 1)
            assert tracemalloc.get_traced_memory()[1] < 2**27
        finally:
            tracemalloc.stop()

    return call


def described(old, new, values=GREY, **options):
    tifffile.imwrite("in.tif", values, **options)
    text = tifffile.tiffcomment("in.tif")
    assert old in text
    tifffile.tiffcomment("in.tif", text.replace(old, new))


def tagged(page=0, **values):
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        for name, value in values.items():
            file.pages[page].tags[name].overwrite(value, dtype=4)


MODULO = (
    '<StructuredAnnotations><XMLAnnotation ID="a" Namespace="modulo"><Value><Modulo>'
    '<ModuloAlongT Start="0" End="3e7"/></Modulo></Value></XMLAnnotation></StructuredAnnotations>'
)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('SizeT="1"', 'SizeT="2000000000"', "--max-pixels"),
        ('SizeZ="1"', 'SizeZ="30000000"', "does not hold"),
        ('SizeX="40"', 'SizeX="2000000000"', "does not hold"),
        ('PlaneCount="1"', 'PlaneCount="30000000"', "does not hold"),
        ("</OME>", MODULO + "</OME>", "does not hold"),
        ('SizeC="1"', 'SizeC="3"', "only 1 of those 3 planes"),
    ],
)
def test_ome_claims(cheaply_refused, old, new, words):
    described(old, new, ome=True)
    cheaply_refused(words)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_imagej_claims(cheaply_refused, compression):
    described("images=1", "frames=2000000000", imagej=True, compression=compression)
    cheaply_refused("--max-pixels")


def test_an_imagej_stack_that_is_cut_short(dctv, cheaply_refused):
    tifffile.imwrite("in.tif", np.stack([GREY] * 6), imagej=True, truncate=True)
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:-2000])
    cheaply_refused("truncated")
    described("images=1", "images=6\nslices=6", imagej=True)  # a page taken out of a stack
    assert "says 6 images" in dctv("denoise in.tif -o out.tif --weight 0").err


@pytest.mark.parametrize(("side", "words"), [(2**16, "--max-pixels"), (2**14, "so short a file")])
def test_the_tiles_of_a_later_page(cheaply_refused, side, words):
    with tifffile.TiffWriter("in.tif") as file:
        file.write(GREY, metadata=None)
        file.write(GREY, metadata=None, tile=(48, 48), compression="zlib")
    tagged(1, TileWidth=side, TileLength=side)
    cheaply_refused(words)


def test_samples_count(cheaply_refused):
    tifffile.imwrite("in.tif", GREY, metadata=None, compression="zlib")
    tagged(SamplesPerPixel=60000)
    cheaply_refused("so short a file")


def test_strips_that_are_not_there(cheaply_refused):
    tifffile.imwrite("in.tif", GREY, metadata=None, compression="zlib")
    tagged(ImageLength=64)
    cheaply_refused("truncated")


def test_a_jpeg_strip_with_a_size_of_its_own(cheaply_refused):
    tifffile.imwrite("in.tif", GREY, compression="jpeg")
    sizes = (struct.pack(">BHH", 8, *shape) for shape in (GREY.shape, (20000, 20000)))
    Path("in.tif").write_bytes(Path("in.tif").read_bytes().replace(*sizes))
    cheaply_refused("20000x20000")


def test_series_count_together(cheaply_refused):
    with tifffile.TiffWriter("in.tif") as file:
        for _ in range(4):
            file.write(GREY, compression="zlib")
    cheaply_refused("together", "--max-pixels 3000")


def test_deep_xml_is_cut(dctv):
    deep = "<a>" * 5000 + "</a>" * 5000
    gdal = (42112, "s", 0, f"<GDALMetadata>{deep}</GDALMetadata>")
    described("</OME>", deep + "</OME>", ome=True, extratags=[gdal])
    assert "nested" in dctv("zoom in.tif -o out.tif --depth 16").err


@pytest.mark.parametrize(
    "piece",
    [
        "<xmp:Thumbnails>", "<xmp:Thumbnails ", "</xmp:Thumbnails>", "<hdrgm:a{}>", " hdrgm:a='",
        "<GDepth:a{0}><GDepth:b></GDepth:b>", " xmlns:Item=", " ", "GPano:Width", " stDim:w =",
        "<stArea:x> ", "<xmp:Thumbnails a='/'",
    ],
)  # fmt: skip
def test_xmp_takes_linear_time(piece):
    packet = "".join(map(piece.format, range(20_000))).encode()
    started = time.process_time()
    xmp.sized(xmp.zoomed(xmp.upright(xmp.without_claims(packet)[0], 6), Zoom(2, 2)), 1, 1)
    assert time.process_time() - started < 1


def test_xmp_loses_its_claims_and_nothing_else():
    packet = b'<a><xmp:Thumbnails><hdrgm:b/></xmp:Thumbnails><c hdrgm:d="1"/><GDepth:e f="/"/></a>'
    assert xmp.without_claims(packet)[0] == b"<a><c/></a>"
