"""AVIF, GIF, JPEG 2000, MPO and HEIC; masks as people paint them; folders of everything."""

import importlib.util
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageCms, ImageSequence

from dctv_cli.formats import access
from dctv_cli.formats.pictures.headers.boxes import boxes, find, packed
from dctv_cli.formats.reading import Reading
from tests.pictures import astronaut, rms

RGB = astronaut(32, 40).astype(np.uint8)


@pytest.mark.parametrize(
    "values", [RGB, RGB[..., 0], RGB * np.uint16(251), np.dstack([RGB, RGB[..., :1]])]
)
def test_jpeg_2000_loses_nothing(dctv, values):
    imagecodecs.imwrite("in.png", values.copy())
    for source, target in (("in.png", "a.jp2"), ("a.jp2", "b.j2k"), ("b.j2k", "out.png")):
        dctv(f"denoise {source} -o {target} --weight 0")
    assert np.array_equal(imagecodecs.imread("out.png"), values)


@pytest.mark.parametrize("channels", [slice(3), slice(1)])
def test_a_deep_avif_stays_deep(dctv, channels):
    values = np.ascontiguousarray(RGB[..., channels] * np.uint16(4) + np.uint16(1))
    Path("in.avif").write_bytes(imagecodecs.avif_encode(values, 100, bitspersample=10))
    assert "warning" not in dctv("denoise in.avif -o out.avif --weight 0 --quality 100").err
    assert rms(imagecodecs.imread("out.avif").squeeze(), values.squeeze()) < 1
    assert "cannot hold uint16" in dctv("denoise in.avif -o out.jpg --weight 0").err


@pytest.mark.parametrize("loop", [{}, {"loop": 0}, {"loop": 2}], ids=str)
def test_an_animation_plays_as_often_as_it_did(dctv, loop):
    frames = [Image.fromarray(RGB[..., channel]) for channel in range(3)]
    frames[0].save("in.gif", append_images=frames[1:], duration=[40, 50, 60], **loop)
    for source, target in (("in.gif", "a.png"), ("a.png", "b.webp"), ("b.webp", "out.gif")):
        assert "warning" not in dctv(f"denoise {source} -o {target} --weight 0").err
    with Image.open("out.gif") as out:
        assert out.info.get("loop") == loop.get("loop")
        out.seek(2)
        assert out.info["duration"] == 60
        assert np.array_equal(out.convert("L"), RGB[..., 2])


def test_each_view_of_an_mpo_is_a_series(dctv):
    Image.fromarray(RGB).save("in.mpo", append_images=[Image.fromarray(255 - RGB)], quality=98)
    assert "--series" in dctv("denoise in.mpo -o out/ --weight 0").err
    dctv("denoise in.mpo -o second.png --weight 0 --series 1")
    assert rms(imagecodecs.imread("out/in.jpg"), RGB) < 5
    assert rms(imagecodecs.imread("second.png"), 255 - RGB) < 5


def test_heic_is_written_as_jpeg(dctv, public_data):
    said = dctv(f"denoise {public_data}/phone/RGB_10__128x128.heif -o out/ --weight 0").err
    assert "cannot hold uint16" in said
    assert imagecodecs.imread("out/RGB_10__128x128.jpg").shape == (128, 128, 3)


@pytest.mark.parametrize(
    ("head", "words"),
    [
        (b"ZISRAWFILE", "CZI"),
        (b"8BPS", "PSD"),
        (b"\0\0\0\x18ftypmp42", "ffmpeg"),
    ],
)
def test_a_foreign_format_is_named(refused, head, words):
    Path("in.bin").write_bytes(head + bytes(300))
    refused("denoise in.bin -o out.png", words, 1)


def test_a_folder_counts_what_it_passes_over(dctv, monkeypatch):
    Path("in").mkdir()
    for name in ("a.jpg", "b.gif"):
        Image.fromarray(RGB).save(f"in/{name}")
    for name in ("a.heic", "c.dng", "d.dng", "e.nii"):
        Path("in", name).write_bytes(b"never opened")
    real = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "nibabel" else real(name)
    )
    assert "passed over 2 .dng, 1 .nii, 1 .heic" in dctv("denoise in -o out/ --weight 0").err
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.jpg", "b.gif"]


def test_masks_as_people_paint_them(dctv):
    mask = np.full(RGB.shape[:2], 255, np.uint8)
    mask[11:17, 13:22] = 0
    Image.fromarray(RGB).save("in.png")
    for suffix in ("png", "jpg"):
        Image.fromarray(mask).save(f"mask.{suffix}")
        run = dctv(f"inpaint in.png -o out.png --mask mask.{suffix} --invert-mask --json")
        assert (run.record["missing"], run.record["warnings"]) == (3 * 6 * 9, [])
    (warning,) = (
        line for line in dctv("inpaint in.png -o out.png --mask mask.png").err.splitlines()
        if "warning" in line
    )  # fmt: skip
    assert all(words in warning for words in ("96%", "--invert-mask", "--mask alpha"))


def jp2(path, values, **header):
    """With these boxes in its header, and no `cdef` unless it is given."""
    outer = dict(boxes(bytes(imagecodecs.jpeg2k_encode(values.copy(), codecformat="jp2"))))
    inner = {b"ihdr": find(outer[b"jp2h"], b"ihdr"), b"colr": b"\1\0\0\0\0\0\x11"}
    inner |= {name.encode(): body for name, body in header.items()}
    outer[b"jp2h"] = b"".join(packed(*box) for box in inner.items())
    Path(path).write_bytes(b"".join(packed(*box) for box in outer.items()))


def stored(path):
    (picture,) = access.read(Path(path), Reading(10**6, 1))[1]
    return picture


def test_a_jpeg_2000_profile_is_carried_and_not_applied(dctv):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    profile = profile.replace(b"rXYZ", b"TEMP").replace(b"gXYZ", b"rXYZ").replace(b"TEMP", b"gXYZ")
    jp2("in.jp2", RGB, colr=b"\2\0\0" + profile)
    dctv("denoise in.jp2 -o out.jp2 --weight 0")
    assert np.array_equal(Image.open("out.jp2"), RGB)
    assert stored("out.jp2").icc == profile


@pytest.mark.parametrize(
    ("roles", "order", "colour", "alpha"),
    [
        (None, [0, 1, 2, 3], "other", False),
        (None, [0, 1], "other", False),
        ([(0, 1), (0, 2), (0, 3), (65535, 65535)], [0, 1, 2, 3], "other", False),
        ([(0, 1), (0, 2), (0, 3), (1, 0)], [0, 1, 2, 3], "rgb", True),
        ([(1, 0), (0, 3), (0, 2), (0, 1)], [3, 2, 1, 0], "rgb", True),
        ([(1, 0), (0, 1)], [1, 0], "grey", True),
    ],
)
def test_cdef_decides_what_is_alpha(dctv, roles, order, colour, alpha):
    values = np.dstack([RGB, 255 - RGB])[..., : len(order)]
    rows = b"".join(struct.pack(">3H", band, *role) for band, role in enumerate(roles or []))
    jp2("in.jp2", values, **({"cdef": len(order).to_bytes(2) + rows} if roles else {}))
    dctv("denoise in.jp2 -o out.tif --weight 0")
    for source, target in (("in.jp2", "a.jp2"), ("out.tif", "b.jp2")):
        assert "warning" not in dctv(f"denoise {source} -o {target} --weight 0").err
    for picture in map(stored, ("in.jp2", "out.tif", "a.jp2", "b.jp2")):
        assert (picture.colour, picture.alpha) == (colour, alpha)
        assert np.array_equal(picture.values, values[..., order])


@pytest.mark.parametrize("frames", [1, 3])
@pytest.mark.parametrize(("colours", "clear"), [(1, False), (64, True), (255, True), (256, False)])
@pytest.mark.parametrize("grey", [True, False])
def test_a_gif_holds_few_colours_exactly(dctv, frames, colours, clear, grey):
    chance = np.random.default_rng(0)
    values = np.full((frames, 32, 40, 4), 255, np.uint8)
    for number, frame in enumerate(values):
        palette = np.c_[np.arange(colours), chance.integers(256, size=(colours, 2))]
        frame[..., :3] = palette[np.arange(1280).reshape(32, 40) % colours][..., [0, 1 - grey, 0]]
        frame[number : 3 * number + (frames == 1), :, 3] = 0 if clear else 255
    Path("in.png").write_bytes(imagecodecs.apng_encode(values if frames > 1 else values[0]))
    assert "warning" not in dctv("denoise in.png -o out.gif --weight 0").err
    with Image.open("out.gif") as out:
        seen = np.stack([frame.convert("RGBA") for frame in ImageSequence.Iterator(out)])
    assert np.array_equal(seen[..., 3], values[..., 3])
    assert np.array_equal(seen[seen[..., 3] > 0], values[values[..., 3] > 0])


def test_a_gif_of_too_many_colours_is_reduced_with_a_warning(dctv):
    alpha = np.where(np.arange(40) < 5, 0, 255).astype(np.uint8) + 0 * RGB[..., 0]
    Image.fromarray(np.dstack([RGB, alpha])).save("in.png")
    assert "256 colours" in dctv("denoise in.png -o out.gif --weight 0").err
    seen = stored("out.gif").values
    assert np.array_equal(seen[..., 3], alpha)
    assert rms(seen[:, 5:, :3], RGB[:, 5:]) < 4
