"""Every reader checks what decoding would take before it decodes."""

import io
import struct
import tracemalloc
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import scipy
import tifffile
from PIL import Image, ImageFile

from dctv_cli.errors import InputError
from dctv_cli.formats import access
from dctv_cli.formats.pictures import png
from dctv_cli.formats.pictures.headers import heif
from dctv_cli.formats.pictures.headers.boxes import packed
from dctv_cli.formats.reading import Reading
from tests.pictures import astronaut

RGB = astronaut(32, 40).astype(np.uint8)
USUAL = Reading(10**9, 10**8)


def saved(kind, frames=1, **options):
    first, *others = (Image.fromarray(np.roll(RGB, n, axis=0)) for n in range(frames))
    more = {"save_all": True, "append_images": others} if others else {}
    first.save(stream := io.BytesIO(), kind, **more, **options)
    return stream.getvalue()


def resized(data, layout, side, count=-1):
    """With this side wherever the first `count` headers said 40 by 32."""
    assert struct.pack(layout, 40, 32) in data
    return data.replace(struct.pack(layout, 40, 32), struct.pack(layout, side, side), count)


def patched(data, at, new):
    return data[:at] + new + data[at + len(new) :]


def rechunked(data, change):
    """A PNG with true checksums."""
    chunks = png._chunks(data, pixels=True)
    return data[:8] + b"".join(png._packed(kind, change(kind, body)) for kind, body in chunks)


def gif(screen, *frames):
    """Each frame has its left, top, width and height, and one pixel of data."""
    head = b"GIF89a" + struct.pack("<HH", screen, screen) + b"\x80\0\0\0\0\0\xff\xff\xff"
    return (
        head + b"".join(b"," + struct.pack("<4HB", *at, 0) + b"\2\2D\1\0" for at in frames) + b";"
    )


def bmp_of_runs(side):
    runs = b"\0\2\xff\xff" * 200 + b"\0\1"
    header = struct.pack("<IiiHHI20x", 40, side, side, 1, 8, 1)
    return b"BM" + struct.pack("<3I", 0, 0, 1078) + header + bytes(1024) + runs


def dng(side, **options):
    tags = [(271, "s", 0, "Test"), (272, "s", 0, "Sensor"), (50706, "B", 4, (1, 4, 0, 0))]
    tags += [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    mosaic = np.random.default_rng(0).integers(4000, size=(64, 64), dtype=np.uint16)
    tifffile.imwrite(file := io.BytesIO(), mosaic, photometric="cfa", extratags=tags, **options)
    data = file.getvalue()
    with tifffile.TiffFile(io.BytesIO(data)) as parsed:
        for tag in filter(None, map(parsed.pages.first.tags.get, (256, 257, 278))):
            data = patched(data, tag.valueoffset, struct.pack("<I", side))
    return data


LOSSLESS = {"compression": "jpeg", "compressionargs": {"lossless": True, "bitspersample": 16}}
DOT, JP2 = (0, 0, 1, 1), bytes(imagecodecs.jpeg2k_encode(RGB, codecformat="jp2"))
OVERSTATED = {
    "late frame.gif": (lambda: gif(8, DOT, (60_000, 60_000, 1, 1)), "over the limit"),
    "outside.gif": (lambda: gif(8, DOT, (20, 20, 1, 1)), "outside the screen"),
    "screen.gif": (lambda: resized(saved("GIF"), "<HH", 9000, 1), "paint only 1280 pixels"),
    "many screens.gif": (lambda: gif(2000, *[DOT] * 100), "paint only 100 pixels"),
    "frame.gif": (lambda: gif(9000, (0, 0, 9000, 9000)), "truncated"),
    "still.avif": (lambda: resized(saved("AVIF"), ">II", 9000), "holds 32x40"),
    "slightly.avif": (lambda: resized(saved("AVIF"), ">II", 48), "holds 32x40"),
    "track.avif": (lambda: resized(saved("AVIF", 2), ">H2xH2x", 9000, 1), "holds 32x40"),
    "canvas.webp": (lambda: patched(saved("WEBP", 2), 24, b"\0\x23\0" * 2), "paint only"),
    "lossy.webp": (lambda: resized(saved("WEBP"), "<HH", 9000), "damaged"),
    "frames.png": (
        lambda: rechunked(saved("PNG", 2), lambda _, body: body.replace(
            struct.pack(">II", 40, 32), struct.pack(">II", 40, 400))),
        "lacks some of its 400x40",
    ),
    "count.png": (
        lambda: rechunked(saved("PNG", 2), lambda kind, body: patched(
            body, 0, b"\1" * (kind == b"acTL"))),
        "it has 2 of its",
    ),
    "tiles.jp2": (lambda: resized(JP2, ">II", 4000, 1), "1 of its 12500 tiles"),
    "one tile.jp2": (lambda: resized(JP2, ">II", 20_000), "it has only"),
    "rows.bmp": (lambda: resized(saved("BMP"), "<II", 9000), "truncated"),
    "runs.bmp": (lambda: bmp_of_runs(20_000), "it has only"),
    "lossless.jpg": (
        lambda: imagecodecs.jpeg8_encode(RGB, lossless=True).replace(
            struct.pack(">HH", 32, 40), struct.pack(">HH", 900, 900)),
        "truncated",
    ),
    "strip.dng": (lambda: dng(128, **LOSSLESS), "128x128"),
    "tiles.dng": (lambda: dng(128, tile=(32, 32), **LOSSLESS), "128x128"),
    "wrapping.pgm": (lambda: b"P2 2 1 255 1 300", "above its maximum"),
    "faces.ply": (
        lambda: b"ply\nformat binary_little_endian 1.0\nelement vertex 1\nproperty char x\n"
        b"property char y\nproperty char z\nelement face 9999999999\n"
        b"property list char char vertex_indices\nend_header\n\0\0\0\xff",
        "truncated",
    ),
    "padded.csv": (
        lambda: b"a," * 3000 + b"a\n" + b"1" + b",x" * 3000 + b"\n" + b"1\n" * 3000,
        "far shorter",
    ),
}  # fmt: skip


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read some bytes, and fail as soon as Pillow is asked for pixels."""

    def call(name, data, reading=USUAL):
        (tmp_path / name).write_bytes(data)
        with monkeypatch.context() as patch:
            patch.setattr(ImageFile.ImageFile, "load_prepare", lambda _: pytest.fail("decoded"))
            return access.read(tmp_path / name, reading)

    return call


@pytest.mark.parametrize("name", OVERSTATED)
def test_a_header_that_claims_more_than_the_file_holds(read, name):
    make, words = OVERSTATED[name]
    with pytest.raises(InputError, match=words):
        read(name, make())


@pytest.mark.parametrize("kind", ["GIF", "PNG", "WEBP", "AVIF", "MPO"])
def test_all_frames_count_together(dctv, refused, kind):
    Path("in.bin").write_bytes(saved(kind, 3))
    dctv("info in.bin --max-pixels 3840")
    refused("info in.bin --max-pixels 3839", "3 frames of 32x40", 1)


def test_the_coded_size_counts_where_the_container_understates_it(read):
    data = imagecodecs.avif_encode(np.tile(RGB, (4, 4, 1)))
    with pytest.raises(InputError, match="128x160, over the limit"):
        read("in.avif", data.replace(struct.pack(">II", 160, 128), b"\0\0\0\2" * 2), Reading(99, 1))


def test_bands_count(read):
    data = imagecodecs.jpeg2k_encode(np.tile(RGB, 3), codecformat="jp2", planar=False)
    with pytest.raises(InputError, match="32x40x9"):
        read("in.jp2", data, Reading(2000, 1))


def test_a_grid_is_no_larger_than_its_tiles():
    def container(side):
        kinds = [struct.pack(">B3xHH4s", 2, *each) for each in [(1, 0, b"grid"), (2, 0, b"hvc1")]]
        size = packed(b"ipco", packed(b"ispe", struct.pack(">4xII", 64, 64)))
        meta = {
            b"iinf": b"\0\0\0\0\0\2" + b"".join(packed(b"infe", each) for each in kinds),
            b"iprp": size + packed(b"ipma", struct.pack(">4xIHBB", 1, 2, 1, 1)),
            b"iref": bytes(4) + packed(b"dimg", struct.pack(">3H", 1, 1, 2)),
            b"iloc": struct.pack(">B3xBx5H2I", 1, 0x44, 1, 1, 1, 0, 1, 0, 8),
            b"idat": struct.pack(">4xHH", side, side),
        }
        return packed(b"meta", bytes(4) + b"".join(packed(*each) for each in meta.items()))

    heif.check(container(60), USUAL)
    with pytest.raises(InputError, match="says 9000x9000, but it holds 64x64"):
        heif.check(container(9000), USUAL)


def test_a_heic_without_a_picture_that_opens(refused, monkeypatch):
    monkeypatch.setattr("pi_heif.open_heif", lambda *_, **__: [])
    Path("in.heic").write_bytes(packed(b"ftyp", b"heic\0\0\0\0mif1"))
    refused("zoom in.heic -o out.png", "main picture cannot be opened", 1)


def test_a_damaged_view_is_named(dctv):
    data = saved("MPO", 2)
    Path("in.mpo").write_bytes(data[:-200] + b"\xff\xd9")
    assert "a view that is damaged" in dctv("denoise in.mpo -o out.tif --weight 0").err


def test_sound_files_are_not_mistaken(tmp_path):
    flat = np.zeros((2500, 2500), np.uint8)
    sound = {
        "flat.jp2": imagecodecs.jpeg2k_encode(flat, codecformat="jp2"),
        "flat.webp": imagecodecs.webp_encode(np.dstack([flat] * 3), lossless=True, method=0),
        "tiles.jp2": saved("JPEG2000", tile_size=(16, 16)),
        "sprite.gif": gif(300, DOT, (200, 200, 1, 1)),
        "strip.dng": dng(64, **LOSSLESS),
        "tiles.dng": dng(64, tile=(48, 48), **LOSSLESS),
    }
    for name, data in sound.items():
        (tmp_path / name).write_bytes(data)
        access.read(tmp_path / name, Reading(10**9, 10**8, linear=True))


@pytest.mark.parametrize(
    ("name", "head", "line"),
    [
        ("a.obj", "", "v 1 2 3\n"),
        ("a.off", "OFF\n# a note\n50000 0 0\n", "1 2 3\n"),
        ("a.stl", "solid a\n", "vertex 1 2 3\n"),
        ("a.xyz", "", "1 2 3\n"),
        ("a.csv", "a,b\n", "10,20\n"),
    ],
)
def test_nodes_are_counted_before_text_is_parsed(read, name, head, line):
    data = (head + line * 50_000).encode()
    with pytest.raises(InputError, match="--max-nodes"):
        read(name, data, Reading(1, 10))  # the first time imports the reader
    tracemalloc.start()
    with pytest.raises(InputError, match="--max-nodes"):
        read(name, data, Reading(1, 10))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * len(data)


def test_a_graph_that_claims_too_many_entries(refused):
    np.save("in.npy", np.arange(5.0))
    Path("g.mtx").write_text(
        "%%MatrixMarket matrix coordinate real general\n5 5 9999999999\n1 2 1\n"
    )
    refused("denoise in.npy -o out.npy --graph g.mtx", "9999999999 entries", 1)
    repeated = np.ones(5000), (np.zeros(5000, int), np.ones(5000, int))
    scipy.sparse.save_npz("g.npz", scipy.sparse.coo_array(repeated, (5, 5)))
    refused("denoise in.npy -o out.npy --graph g.npz --max-pixels 1000", "says 5000", 1)


def test_no_advice_on_tiles_where_the_decoder_lacks_memory(refused, monkeypatch):
    Path("in.png").write_bytes(saved("PNG"))
    monkeypatch.setattr(imagecodecs, "png_decode", lambda _: bytearray(2**60))
    refused("denoise in.png -o out.png", "not enough memory to decode", 1)
