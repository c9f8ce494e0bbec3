"""JPEG 2000, through imagecodecs: Pillow would read deep colour as 8 bits."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from dctv_cli.errors import InputError, warn
from dctv_cli.formats.metadata.exif import PREFIX
from dctv_cli.formats.metadata.updating import upright
from dctv_cli.formats.picture import Capacity, Picture, widened
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(
    ("uint8", "int8", "uint16", "int16"),
    ("grey", "rgb"),
    "YXC",
    ("alpha", "white", "icc", "exif", "xmp", "iptc", "dpi"),
    lossy=True,
)
_UUIDS = {
    "exif": b"JpgTiffExif->JP2",
    "xmp": bytes.fromhex("be7acfcb97a942e89c71999491e3afac"),
    "iptc": bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38"),
}
_GEOJP2 = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_CODESTREAM, _INCH = b"\xff\x4f\xff\x51", 0.0254
_CMYK = b"\x01\0\0\0\0\0\x0c"


def read(path: Path, reading: Reading) -> list[Picture]:
    data = path.read_bytes()
    boxes = [(b"jp2c", data)] if data.startswith(_CODESTREAM) else list(_boxes(data))
    stream = dict(boxes).get(b"jp2c", b"")
    if b"\xff\xd9" not in stream[-16:]:
        raise InputError("the JPEG 2000 file is truncated")
    right, bottom, left, top, *_, precision = struct.unpack_from(">8IHB", stream, 8)
    reading.check((bottom - top, right - left))
    values, bits = imagecodecs.jpeg2k_decode(data), precision % 128 + 1
    header = dict(_boxes(dict(boxes).get(b"jp2h", b"")))
    facts = _metadata(boxes, header)
    if values.dtype.kind == "u" and b"pclr" not in header:
        values = widened(values, 2**bits - 1) if bits < 8 else values
        facts["white"] = 2**bits - 1 if 8 < bits < 8 * values.itemsize else None
    if header.get(b"colr") == _CMYK:
        facts |= {"colour": "cmyk", "alpha": False}
    elif values.ndim == 3 and values.shape[-1] > 4:
        facts["colour"] = "other"
    return [upright(Picture.flat(values, **facts))]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    bare = path.suffix.lower() == ".j2k"
    data = imagecodecs.jpeg2k_encode(
        np.ascontiguousarray(picture.values),
        level=quality and 20 + quality * 3 // 10,  # a PSNR, about that of JPEG at this quality
        codecformat="j2k" if bare else "jp2",
        colorspace=imagecodecs.JPEG2K.CLRSPC["GRAY" if picture.colour == "grey" else "SRGB"],
        planar=False,
        bitspersample=picture.white and picture.white.bit_length(),
        reversible=quality is None,
    )
    if bare and any(getattr(picture, name) for name in (*_UUIDS, "icc", "dpi")):
        warn("a bare codestream has no place for metadata; .jp2 keeps them")
    path.write_bytes(data if bare else b"".join(_described(data, picture)))


def _metadata(boxes: list[tuple[bytes, bytes]], header: dict[bytes, bytes]) -> dict[str, Any]:
    blocks = {body[:16]: body[16:] for kind, body in boxes if kind == b"uuid"}
    facts: dict[str, Any] = {name: blocks.get(uuid) for name, uuid in _UUIDS.items()}
    if header.get(b"colr", b"")[:1] in (b"\2", b"\3"):
        facts["icc"] = header[b"colr"][3:]
    for _, body in _boxes(header.get(b"res ", b"")):
        *ratios, down_power, across_power = struct.unpack(">4H2b", body)
        if all(ratios):
            down, across = ratios[0] / ratios[1], ratios[2] / ratios[3]
            facts["dpi"] = across * 10**across_power * _INCH, down * 10**down_power * _INCH
    if _GEOJP2 in blocks or b"asoc" in dict(boxes):
        facts["left_out"] = ("the georeference, which gdal_translate to GeoTIFF would keep",)
    return facts


def _described(data: bytes, picture: Picture) -> Iterator[bytes]:
    for kind, body in _boxes(data):
        if kind == b"jp2h":
            header = dict(_boxes(body))
            if picture.icc:
                header[b"colr"] = b"\2\0\0" + picture.icc
            if picture.dpi:
                across, down = (min(max(round(each), 1), 65535) for each in picture.dpi)
                header[b"res "] = _box(b"resc", struct.pack(">4H2b", down, 254, across, 254, 4, 4))
            body = b"".join(_box(*each) for each in header.items())
        for name, uuid in _UUIDS.items() if kind == b"jp2c" else ():
            if block := getattr(picture, name):
                yield _box(b"uuid", uuid + block.removeprefix(PREFIX))
        yield _box(kind, body)


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while at + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, at)
        head = 16 if size == 1 else 8
        size = int.from_bytes(data[at + 8 : at + 16]) if size == 1 else size or len(data) - at
        yield kind, data[at + head : at + size]
        at += max(size, head)


def _box(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body) + 8) + kind + body
