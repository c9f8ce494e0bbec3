"""PNG of every colour type, and animated PNG. Pillow would read 16-bit colour as 8."""

import logging
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np

from dctv_cli.formats.metadata.updating import upright
from dctv_cli.formats.picture import Capacity, Picture
from dctv_cli.formats.pictures import png_text
from dctv_cli.formats.pictures.headers import png
from dctv_cli.formats.reading import Reading

_CARRIED = {
    "PNG colour tags": b"gAMA cHRM sRGB cICP".split(),
    "PNG text": b"tEXt zTXt iTXt".split(),
}
_KEEPS = "alpha", "icc", "exif", "xmp", "iptc", "comment", "dpi", "durations", *_CARRIED
CAPACITY = Capacity(("uint8", "uint16"), ("grey", "rgb"), "TYXC", _KEEPS)
_INCH = 0.0254
_HEADER = 33  # bytes, up to the end of the first chunk

# imagecodecs warns of every interlaced file, though it reads them correctly.
logging.getLogger("imagecodecs").setLevel(logging.ERROR)


def read(path: Path, reading: Reading) -> list[Picture]:
    data = path.read_bytes()
    png.check(data, reading)
    chunks = list(_chunks(data))
    first = dict(reversed(chunks))
    delays = [struct.unpack_from(">HH", body, 20) for kind, body in chunks if kind == b"fcTL"]
    values = _frames(path, data) if len(delays) > 1 else imagecodecs.png_decode(data)

    native = {name: [c for c in chunks if c[0] in kinds] for name, kinds in _CARRIED.items()}
    facts, native["PNG text"] = png_text.read(native["PNG text"])
    facts["exif"] = first.get(b"eXIf") or facts.get("exif")
    if b"iCCP" in first:
        packed = first[b"iCCP"].partition(b"\0")[2][1:]
        facts["icc"] = zlib.decompressobj().decompress(packed, 2**26)
    across, down, metric = struct.unpack(">IIB", first.get(b"pHYs", bytes(9)))
    picture = Picture.flat(
        values,
        frames=len(delays) > 1,
        plays=int.from_bytes(first.get(b"acTL", b"")[4:]),
        dpi=(across * _INCH, down * _INCH) if metric and across and down else None,
        durations=[1000 * n / (d or 100) for n, d in delays] if len(delays) > 1 else None,
        native={name: own for name, own in native.items() if own},
        **facts,
    )
    return [upright(picture)]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    values = np.ascontiguousarray(picture.values)
    if picture.length("T") > 1:
        data = imagecodecs.apng_encode(values, photometric=picture.colour.replace("grey", "gray"))
    else:
        # One fixed filter and a light level: a fifth of the time, for a tenth more bytes.
        data = imagecodecs.png_encode(values, level=2, filter=imagecodecs.PNG.FILTER.UP)
    added = [chunk for name in _CARRIED for chunk in picture.native.get(name, [])]
    added += png_text.chunks(picture)
    if picture.icc:
        added = [chunk for chunk in added if chunk[0] != b"sRGB"]
        added.insert(0, (b"iCCP", b"ICC\0\0" + zlib.compress(picture.icc)))
    if picture.exif:
        added.append((b"eXIf", picture.exif))
    if picture.dpi:
        per_metre = (min(round(each / _INCH), 2**31 - 1) for each in picture.dpi)
        added.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    with path.open("wb") as file:
        file.write(data[:_HEADER] + b"".join(_packed(*chunk) for chunk in added))
        file.write(_timed(data, picture) if picture.durations else memoryview(data)[_HEADER:])


def _frames(path: Path, data: bytes) -> np.ndarray:
    """Decode an animation: by Pillow, which composes frames as browsers do, unless it is 16-bit."""
    if data[24] == 16:
        return imagecodecs.apng_decode(data)
    from PIL import Image, ImageSequence

    with Image.open(path) as image:
        mode = image.mode if image.mode in ("L", "LA", "RGB", "RGBA") else "RGBA"
        frames = [np.asarray(frame.convert(mode)) for frame in ImageSequence.Iterator(image)]
        return np.stack(frames[bool(image.info.get("default_image")) :])


def _timed(data: bytes, picture: Picture) -> bytes:
    times, pieces = iter(picture.durations or ()), []
    for kind, body in list(_chunks(data, pixels=True))[1:]:
        if kind == b"fcTL":
            body = body[:20] + struct.pack(">HH", min(round(next(times)), 65535), 1000) + body[24:]
        elif kind == b"acTL":
            body = body[:4] + struct.pack(">I", picture.plays)
        pieces.append(_packed(kind, body))
    return b"".join(pieces)


def _chunks(data: bytes, pixels: bool = False) -> Iterator[tuple[bytes, bytes]]:
    for kind, body in png.chunks(data):
        if pixels or kind not in (b"IDAT", b"fdAT"):
            yield kind, bytes(body)


def _packed(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
