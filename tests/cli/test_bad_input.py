"""One line, the right status, and nothing left behind."""

import struct
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import zarr
from PIL import Image

pytestmark = pytest.mark.usefixtures("samples")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--sigma -1", "--sigma"),
        ("--sigma nan", "--sigma"),
        ("--weight inf", "--weight"),
        ("--strength 0", "--strength"),
        ("--tol 0", "--tol"),
        ("--max-iter 0", "--max-iter"),
        ("--jobs 0", "--jobs"),
        ("--memory lots", "800M"),
        ("--model best", "one of"),
        ("--model tv --norm 1", "needs --model dctv"),
        ("--weight 3 --strength 2", "one of them"),
        ("--solver chambolle", "primal-dual"),
        ("--frobnicate", "No such option"),
        ("--report run.txt", ".html"),
        ("--quality 80", "JPEG"),
        ("--depth float", "write .tif"),
        ("--neighbors 4", "nonlocal"),
        ("--signal colors", "meshes"),
        ("--recursive", "folder"),
        ("--sigma 1 --sigma 2", "only fuse"),
        ("--format jpg", "contradicts"),
    ],
)
def test_wrong_usage(refused, options, words):
    refused(f"denoise noisy.png -o out.png {options}", words, 2)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("denoise noisy.png", "needs -o"),
        ("denoise noisy.png -o noisy.png", "is an input"),
        ("denoise noisy.png -o clean.png --reference clean.png", "is an input"),
        ("denoise noisy.png -o ./", "is an input"),
        ("denoise noisy.png -o out.heic", ".heic"),
        ("denoise noisy.png clean.png -o out.png", "several inputs"),
        ("denoise noisy.png -o -", "--format"),
        ("denoise noisy.png noisy.png -o out/", "both be written"),
        ("denoise noisy.png -o {nme}.png", "{stem}"),
        ("deblur noisy.png -o out.png --psf box:3 --psf-size 9", "--psf auto"),
        ("deblur noisy.png -o out.png --psf box:0", "--psf"),
        ("demosaic noisy.png -o out.png", "--pattern"),
        ("fuse noisy.png -o out.png", "two views"),
        ("decompose noisy.png -o out.png", "folder"),
        ("compare noisy.png", "reference"),
        ("inpaint noisy.png -o out.png", "--mask"),
    ],
)
def test_wrong_arguments(refused, line, words):
    refused(line, words, 2)


@pytest.mark.parametrize(
    "suffix", ["png", "tif", "jpg", "webp", "bmp", "ppm", "pfm", "npy", "fits"]
)
@pytest.mark.parametrize("share", [0, 0.01, 0.6])
def test_truncated_files(dctv, refused, suffix, share):
    dctv(f"denoise colour.png -o whole.{suffix} --weight 0")
    data = Path(f"whole.{suffix}").read_bytes()
    Path(f"cut.{suffix}").write_bytes(data[: int(share * len(data))])
    refused(f"denoise cut.{suffix} -o new/out.png", f"cut.{suffix}", 1)


def test_files_that_cannot_be_used(refused):
    Path("words.png").write_text("Dear reader")
    np.save("objects.npy", np.array([{}], object))
    np.save("stack.npy", np.zeros((6, 6, 6)))
    refused("denoise words.png -o out.png", "not an image", 1)
    refused("denoise absent.png -o out.png", "no such file", 1)
    refused("denoise objects.npy -o out.npy", "real numbers", 1)
    refused("denoise stack.npy -o out.png", "6 slices", 1)
    refused("denoise noisy.png -o out.png --reference colour.png", "reference", 1)
    refused("denoise noisy.png -o noisy.png/out.png", "not a folder", 1)
    refused("denoise noisy.png -o out.png --max-pixels 100", "--max-pixels", 1)


@pytest.mark.parametrize(
    ("option", "values", "words"),
    [
        ("deblur --psf", np.ones((60, 3)), "larger than the image"),
        ("deblur --psf", np.array([[1.0, -1]]), "sums to zero"),
        ("deblur --psf", np.array([[1.0, np.nan]]), "not finite"),
        ("deblur --max-psf 8 --psf", np.ones((3, 3)), "--max-psf"),
        ("inpaint --mask", np.ones((5, 5)), "must be 48x45"),
        ("inpaint --mask", np.ones((48, 45)), "no pixel is known"),
        ("denoise --sigma-map", np.zeros((48, 45)), "above zero"),
        ("denoise --node-weights", -np.ones((48, 45)), "negative"),
    ],
)
def test_companions_that_cannot_be_used(refused, option, values, words):
    np.save("given.npy", values)
    refused(f"{option} given.npy noisy.png -o out.png", words, 1)


@pytest.mark.parametrize("line", ["zoom in.zarr", "denoise in.zarr --tile 16 --weight 1"])
def test_damage_that_shows_only_when_a_chunk_is_read(refused, line):
    zarr.create_array("in.zarr", data=imagecodecs.imread("noisy.png"), chunks=(16, 16))
    Path("in.zarr/c/2/2").write_bytes(b"junk" * 9)
    refused(f"{line} -o out.tif", "ZARR file in.zarr is damaged", 1)


def test_a_traceback_only_with_debug(dctv):
    Path("empty.png").touch()
    assert "Traceback" in dctv("denoise empty.png -o out.png --debug", status=1).err


def test_a_missing_extra_gives_its_install_command(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "rawpy", None)
    Path("shot.cr3").write_bytes(b"\0\0\0\x18ftypcrx ")
    refused("demosaic shot.cr3 -o out.tif", 'pip install "dctv-cli[raw]"', 1)


@pytest.mark.parametrize("height", [64, 30_000])
@pytest.mark.parametrize(
    "how",
    [{}, {"progressive": True}, {"restart_marker_rows": 1}, {"subsampling": 0}, 12],
    ids=str,
)
def test_a_jpeg_that_claims_more_than_it_holds(dctv, refused, how, height):
    values = imagecodecs.imread("colour.png")[:32]
    if how == 12:
        Path("a.jpg").write_bytes(
            imagecodecs.jpeg8_encode(values * np.uint16(16), bitspersample=12)
        )
    else:
        Image.fromarray(values).save("a.jpg", **how)
    dctv("info a.jpg")
    size = struct.pack(">HH", 32, 45)
    Path("b.jpg").write_bytes(
        Path("a.jpg").read_bytes().replace(size, struct.pack(">HH", height, 45))
    )
    refused("denoise b.jpg -o out.tif", "truncated", 1)


@pytest.mark.parametrize(
    "line", ["zoom noisy.png -o out.tif", "decompose noisy.png -o out/ --into texture"]
)
def test_a_result_has_the_same_limit_as_an_input(refused, line):
    refused(f"{line} --factor 4 --max-pixels 5000", "the result would be 192x180", 1)


@pytest.mark.parametrize("psf", ["gaussian:1e308", "disk:1e308", "box:1e300", "motion:1e308,5"])
def test_a_vast_psf(refused, psf):
    refused(f"deblur noisy.png -o out.png --psf {psf}", "larger than the image", 1)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("deblur --psf box:3 --sigma 1e308 --tile 16", "out of all proportion"),
        ("decompose --weight 1e-308", "out of all proportion"),
        ("zoom --model patch --sigma 1e28", "overflowed"),
        ("demosaic --pattern RGGB --mask noisy.png --nodata 0", "no pixel is known"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_numbers_beyond_the_arithmetic(refused, line, words):
    refused(f"{line} noisy.png -o out/", words, 1)
