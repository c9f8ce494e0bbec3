"""Files made by other libraries must come through `denoise --weight 0` as they went in."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, ImageCms, ImageOps

from tests.pictures import astronaut, camera, noisy, rms

RGB = astronaut(20, 27).astype(np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def random(dtype, *shape):
    rng = np.random.default_rng(0)
    if np.dtype(dtype).kind == "f":
        return rng.normal(0, 100, shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def opened(name):
    with Image.open(name) as image:
        image.load()
        return image


@pytest.fixture
def copy(dctv):
    return lambda source, target, options="": (
        dctv(f"denoise {source} -o {target} --weight 0 {options}").err
    )


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [(), (2,), (3,), (4,)])
def test_png(copy, dtype, channels):
    values = random(dtype, 9, 7, *channels)
    Path("IN.JPG").write_bytes(imagecodecs.png_encode(values))  # the content decides
    assert "warning" not in copy("IN.JPG", "out.png")
    out = imagecodecs.imread("out.png")
    assert out.dtype == dtype
    assert np.array_equal(out, values)


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [
        ("png", "1"),
        ("png", "P"),
        ("bmp", "1"),
        ("bmp", "P"),
        ("bmp", "RGB"),
        ("pbm", "1"),
        ("pgm", "L"),
        ("ppm", "RGB"),
        ("pfm", "F"),
        ("webp", "RGB"),
        ("jpg", "L"),
        ("jpg", "RGB"),
        ("jpg", "CMYK"),
        ("tif", "1"),
        ("tif", "P"),
        ("tif", "YCbCr"),
    ],
)
def test_what_pillow_writes(copy, suffix, mode):
    Image.fromarray(RGB).convert(mode).save(f"in.{suffix}")
    seen = np.asarray(
        opened(f"in.{suffix}").convert({"1": "L", "P": "RGB", "YCbCr": "RGB"}.get(mode, mode))
    )
    copy(f"in.{suffix}", "out.npy")
    assert np.array_equal(np.load("out.npy"), seen)
    copy(f"in.{suffix}", f"out.{suffix}")
    assert rms(
        np.asarray(opened(f"out.{suffix}").convert("RGB")),
        np.asarray(opened(f"in.{suffix}").convert("RGB")),
    ) <= 3 * (suffix == "jpg")


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    "storage",
    [{"byteorder": ">"}, {"compression": "lzw", "tile": (16, 16), "bigtiff": True}],
    ids=str,
)
def test_tiff_types(copy, dtype, storage):
    tifffile.imwrite("in.tif", random(dtype, 20, 19), **storage)
    copy("in.tif", "out.tif")
    out = tifffile.imread("out.tif")
    assert out.dtype == dtype
    assert np.array_equal(out, random(dtype, 20, 19))


@pytest.mark.parametrize(
    ("shape", "options", "axes"),
    [
        ((3, 8, 9), {"photometric": "minisblack"}, "ZYX"),
        ((3, 8, 9), {"photometric": "rgb", "planarconfig": "separate"}, "CYX"),
        ((8, 9, 4), {"photometric": "separated"}, "YXC"),
        ((8, 9, 4), {"photometric": "rgb", "extrasamples": [1]}, "YXC"),
        ((8, 9, 3), {"photometric": "cielab"}, "YXC"),
        ((8, 9, 20), {"photometric": "minisblack", "planarconfig": "contig"}, "YXC"),
        ((2, 4, 3, 8, 9), {"imagej": True, "metadata": {"axes": "TZCYX"}}, "TZCYX"),
        (
            (2, 3, 8, 9),
            {"ome": True, "photometric": "minisblack", "metadata": {"axes": "CZYX"}},
            "CZYX",
        ),
    ],
)
def test_tiff_tags_decide_what_the_axes_are(dctv, copy, shape, options, axes):
    tifffile.imwrite("in.tif", random("u2", *shape), **options)
    assert "warning" not in copy("in.tif", "out.tif")
    assert [dctv(f"info {name}.tif --json").record["axes"] for name in ("in", "out")] == [axes] * 2
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert np.array_equal(before.asarray(), after.asarray())
        for name in ("photometric", "extrasamples", "planarconfig", "is_imagej", "is_ome"):
            assert getattr(before.pages[0], name) == getattr(after.pages[0], name)


def test_white_as_zero_is_inverted(copy):
    tifffile.imwrite("in.tif", RGB[..., 0], photometric="miniswhite")
    copy("in.tif", "out.png")
    assert np.array_equal(opened("out.png"), 255 - RGB[..., 0])


def test_voxel_size_is_used_and_kept(dctv):
    volume = noisy(np.stack([camera(20, 20)] * 6), 20)
    tifffile.imwrite(
        "in.tif",
        volume,
        imagej=True,
        resolution=(2, 2),
        metadata={"axes": "ZYX", "spacing": 3, "unit": "um"},
    )
    np.save("in.npy", volume)
    dctv("denoise in.npy -o stated.npy --spacing 6,1,1")
    dctv("denoise in.tif -o out.ome.tif")
    assert np.allclose(tifffile.imread("out.ome.tif"), np.load("stated.npy"), atol=1e-2)
    dctv("zoom out.ome.tif -o large.tif")
    assert dctv("info large.tif --json").record["spacing"] == {"Z": 3, "Y": 0.25, "X": 0.25}


def test_series_and_frames_are_never_dropped_in_silence(copy):
    with tifffile.TiffWriter("in.tif") as file:
        file.write(RGB)
        file.write(RGB[:9, :, 0])
    copy("in.tif", "out.tif")
    assert np.array_equal(tifffile.imread("out.tif", series=1), RGB[:9, :, 0])
    assert "--series" in copy("in.tif", "out.png")
    copy("in.tif", "out.png", "--series 1")
    assert opened("out.png").size == (27, 9)

    frames = np.stack([RGB, RGB[::-1], 255 - RGB])
    first, *others = map(Image.fromarray, frames)
    first.save("in.webp", save_all=True, append_images=others, lossless=True, duration=[40, 50, 60])
    for source, target in (("in.webp", "a.png"), ("a.png", "b.webp")):
        copy(source, target)
        with Image.open(target) as image:
            image.seek(2)
            assert np.array_equal(image.convert("RGB"), frames[2])
            assert image.info["duration"] == 60


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", ["jpg", "png", "webp"])
def test_orientation_is_applied_once(copy, orientation, suffix):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(RGB).save(f"in.{suffix}", exif=exif)
    copy(f"in.{suffix}", "out.png")
    upright = np.asarray(ImageOps.exif_transpose(opened(f"in.{suffix}")))
    assert np.array_equal(opened("out.png"), upright)
    assert np.array_equal(ImageOps.exif_transpose(opened("out.png")), upright)


def test_profile_exif_and_resolution_travel(copy):
    exif = Image.Exif()
    exif[271], exif[0x8769] = "Maker", {34855: 3200}
    Image.fromarray(RGB).save("0.jpg", exif=exif, icc_profile=PROFILE, dpi=(300, 150))
    for source, target in (("0.jpg", "1.tif"), ("1.tif", "2.png"), ("2.png", "3.jpg")):
        assert "warning" not in copy(source, target)
        with Image.open(target) as image:
            assert image.info["icc_profile"] == PROFILE
            assert [*map(float, image.info["dpi"])] == pytest.approx((300, 150), abs=0.1)
            assert (image.getexif()[271], image.getexif().get_ifd(0x8769)[34855]) == ("Maker", 3200)
    assert "the ICC profile, the EXIF data" in copy("0.jpg", "out.bmp")


def test_twelve_bits(copy):
    values = (camera(24, 24) * 16).astype(np.uint16)
    Path("in.jpg").write_bytes(imagecodecs.jpeg8_encode(values, level=100, bitspersample=12))
    copy("in.jpg", "out.pgm")
    assert Path("out.pgm").read_bytes().split(b"\n")[2:4] == [b"24 24", b"4095"]
    copy("out.pgm", "out.jpg")
    assert rms(imagecodecs.imread("out.jpg"), values) < 8
    copy("out.pgm", "out.png", "--depth 8")
    assert rms(opened("out.png"), values / 16) < 1


def test_depth_keeps_brightness_and_losses_are_told(copy):
    imagecodecs.imwrite("in.png", np.dstack([RGB, RGB[..., 0]]))
    copy("in.png", "16.png", "--depth 16")
    copy("16.png", "float.tif", "--depth float")
    assert np.array_equal(imagecodecs.imread("16.png")[..., :3], RGB * np.uint16(257))
    assert np.allclose(tifffile.imread("float.tif")[..., :3], RGB / 255)
    said = copy("float.tif", "out.bmp")
    assert "alpha" in said
    assert "float32" in said
    assert np.array_equal(opened("out.bmp"), RGB)


def test_fits_keeps_headers_and_tables(copy):
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.0, 2.0])])
    image = fits.ImageHDU(random("u2", 9, 8), fits.Header({"OBJECT": "M13"}), name="SCI")
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"TELESCOP": "ours"})), image, table]).writeto(
        "in.fits"
    )
    copy("in.fits", "out.fits")
    with fits.open("out.fits") as out:
        assert (out[0].header["TELESCOP"], out["SCI"].header["OBJECT"], *out[2].data["flux"]) == (
            "ours",
            "M13",
            1,
            2,
        )
        assert np.array_equal(out["SCI"].data, random("u2", 9, 8))


def test_a_marker_of_no_data_is_kept_and_does_not_spread(dctv):
    values = noisy(camera(30, 30), 5).astype(np.int16)
    values[5:12, 5:12] = -9999
    tifffile.imwrite(
        "in.tif", values, extratags=[(42113, "s", 0, "-9999"), (33550, "d", 3, (30, 30, 0))]
    )
    dctv("denoise in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as out:
        assert np.array_equal(out.asarray() < -20, values == -9999)
        assert (out.pages[0].nodata, out.pages[0].tags[33550].value) == (-9999, (30, 30, 0))


def dng(path, mosaic, pattern):
    side = int(len(pattern) ** 0.5)
    identity = [
        part
        for entry in np.array(
            [[3.24, -1.537, -0.499], [-0.969, 1.876, 0.042], [0.056, -0.204, 1.057]]
        ).flat
        for part in (round(1000 * entry), 1000)
    ]
    tags = [
        (271, "s", 0, "Test"),
        (272, "s", 0, "Sensor"),
        (50706, "B", 4, (1, 4, 0, 0)),
        (33421, "H", 2, (side, side)),
        (33422, "B", len(pattern), ["RGB".index(letter) for letter in pattern]),
        (50714, "H", 1, 200),
        (50717, "H", 1, 4200),
        (50721, "2i", 9, identity),
        (50728, "2I", 3, (1, 2, 1, 1, 4, 5)),
    ]
    tifffile.imwrite(
        path, mosaic.astype(np.uint16), photometric="cfa", extratags=tags, subfiletype=0
    )


def test_raw_is_developed_or_left_linear(dctv, refused):
    dng("grey.dng", 200 + np.tile([[800, 400], [640, 800]], (32, 32)), "GRBG")
    dctv("demosaic grey.dng -o out/")
    assert np.allclose(
        tifffile.imread("out/grey.tif") / 65535, 1.055 * 0.2 ** (1 / 2.4) - 0.055, atol=0.01
    )
    dctv("demosaic grey.dng -o linear.tif --linear")
    assert np.allclose(tifffile.imread("linear.tif"), [400, 800, 640], atol=1)
    assert dctv("info grey.dng --json").record["pattern"] == "GRBG"
    refused("denoise grey.dng -o no.png", "demosaic", 1)
    dng("fuji.dng", np.full((72, 72), 900), "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG")
    dctv("demosaic fuji.dng -o fuji.tif --linear")
    assert np.allclose(tifffile.imread("fuji.tif"), 700, atol=1)
