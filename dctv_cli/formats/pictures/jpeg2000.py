"""JPEG 2000, through imagecodecs: Pillow would read deep colour as 8 bits."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from dctv_cli.errors import warn
from dctv_cli.formats.metadata.exif import PREFIX
from dctv_cli.formats.metadata.updating import upright
from dctv_cli.formats.picture import Array, Capacity, Picture, widened
from dctv_cli.formats.pictures.headers import jpeg2000
from dctv_cli.formats.pictures.headers.boxes import Box, boxes, find, packed
from dctv_cli.formats.reading import Reading

_RGB_BANDS = "colours of the first three bands"  # in a picture with more than three
_TYPES = "uint8", "int8", "uint16", "int16"
_KEEPS = "alpha", "white", "icc", "exif", "xmp", "iptc", "dpi", _RGB_BANDS
CAPACITY = Capacity(_TYPES, ("grey", "rgb", "other"), "YXC", _KEEPS, lossy=True)
_UUIDS = {
    "exif": b"JpgTiffExif->JP2",
    "xmp": bytes.fromhex("be7acfcb97a942e89c71999491e3afac"),
    "iptc": bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38"),
}
_GEOJP2 = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_CODESTREAM, _INCH = b"\xff\x4f\xff\x51", 0.0254
_CMYK, _SRGB, _GREY, _SYCC = (b"\1\0\0" + code.to_bytes(4) for code in (12, 16, 17, 18))
_BY_PROFILE = b"\2", b"\3"  # methods of a `colr` box
_COLOUR, _OPACITY, _PREMULTIPLIED, _UNSPECIFIED = 0, 1, 2, 65535  # types in a `cdef` box


def read(path: Path, reading: Reading) -> list[Picture]:
    data = path.read_bytes()
    bare = data.startswith(_CODESTREAM)
    stream = data if bare else find(data, b"jp2c")
    outer = [] if bare else [box for box in boxes(data) if box[0] != b"jp2c"]
    inner = list(boxes(dict(outer).get(b"jp2h", b"")))
    header = dict(reversed(inner))  # the first of a type counts
    jpeg2000.check(stream, header.get(b"pclr", b""), reading)
    values = imagecodecs.jpeg2k_decode(data if bare else _without_metadata(outer, header, stream))
    facts, bits = _metadata(outer, inner), stream[42] % 128 + 1
    if values.dtype.kind == "u" and b"pclr" not in header:
        values = widened(values, 2**bits - 1) if bits < 8 else values
        facts["white"] = 2**bits - 1 if 8 < bits < 8 * values.itemsize else None
    # A bare codestream cannot name its bands, and is taken for grey or RGB with or without alpha.
    if values.ndim == 3 and not (bare and values.shape[-1] <= 4):
        values, opacity = _in_order(values, header.get(b"cdef", b""))
        facts |= {"alpha": bool(opacity), "premultiplied": opacity == _PREMULTIPLIED}
        facts |= _colour(values.shape[-1] - bool(opacity), header.get(b"colr", b""))
    return [upright(Picture.flat(values, **facts))]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    bare, is_rgb = path.suffix.lower() == ".j2k", picture.colour == "rgb"
    is_rgb |= _RGB_BANDS in picture.native
    data = imagecodecs.jpeg2k_encode(
        np.ascontiguousarray(picture.values),
        level=quality and 20 + quality * 3 // 10,  # a PSNR, about that of JPEG at this quality
        codecformat="j2k" if bare else "jp2",
        colorspace=imagecodecs.JPEG2K.CLRSPC["SRGB" if is_rgb else "GRAY"],
        planar=False,
        bitspersample=picture.white and picture.white.bit_length(),
        reversible=quality is None,
    )
    if bare and any(getattr(picture, name) for name in (*_UUIDS, "icc", "dpi")):
        warn("a bare codestream has no place for metadata; .jp2 keeps them")
    if bare and picture.alpha != (picture.length("C") in (2, 4)):
        warn("a bare codestream cannot say whether its last band is alpha; .jp2 can")
    path.write_bytes(data if bare else b"".join(_with_metadata(data, picture, is_rgb)))


def _without_metadata(outer: list[Box], header: dict[bytes, bytes], stream: bytes) -> bytes:
    """Rebuild the file without its ICC profile and band order, which the decoder would apply."""
    needed = b"ihdr", b"bpcc", b"pclr", b"cmap"
    kept: dict[bytes, bytes] = {kind: header[kind] for kind in needed if kind in header}
    space = header.get(b"colr", _SRGB)
    kept[b"colr"] = _SRGB if space.startswith(_BY_PROFILE) else space
    opening = [box for box in outer if box[0] in (b"jP  ", b"ftyp")]
    described = b"jp2h", b"".join(packed(*box) for box in kept.items())
    return b"".join(packed(*box) for box in (*opening, described, (b"jp2c", stream)))


def _in_order(values: Array, definitions: bytes) -> tuple[Array, int]:
    """Order the bands by `cdef`: colours, others, alpha. Also returns alpha's type, or 0."""
    info = {band: rest for band, *rest in struct.iter_unpack(">3H", definitions[2:])}
    roles = [info.get(band, (_UNSPECIFIED, 0)) for band in range(values.shape[-1])]
    alphas = [band for band, (kind, _) in enumerate(roles) if kind in (_OPACITY, _PREMULTIPLIED)]
    alphas = alphas if len(alphas) == 1 else []  # several opacities are treated as plain bands
    places = [place if kind == _COLOUR and place else _UNSPECIFIED for kind, place in roles]
    order = sorted(range(len(roles)), key=lambda band: (band in alphas, places[band]))
    values = values if order == sorted(order) else values.take(order, axis=-1)
    return values, roles[alphas[0]][0] if alphas else 0


def _colour(bands: int, specification: bytes) -> dict[str, Any]:
    """The colour fields of a `Picture`, from a `colr` box and the count of bands without alpha."""
    by_profile = specification.startswith(_BY_PROFILE)
    space = specification[19:23] if by_profile else specification[:1] + bytes(2) + specification[3:]
    if bands == 4 and space in (_CMYK, b"CMYK"):
        return {"colour": "cmyk"}
    native = {_RGB_BANDS: True} if bands > 3 and space in (_SRGB, _SYCC, b"RGB ") else {}
    return {"colour": {1: "grey", 3: "rgb"}.get(bands, "other"), "native": native}


def _metadata(outer: list[Box], inner: list[Box]) -> dict[str, Any]:
    blocks = {body[:16]: body[16:] for kind, body in outer if kind == b"uuid"}
    facts: dict[str, Any] = {name: blocks.get(uuid) for name, uuid in _UUIDS.items()}
    profiles = (body for kind, body in inner if kind == b"colr" and body.startswith(_BY_PROFILE))
    facts["icc"] = next(profiles, b"")[3:] or None
    for _, body in boxes(dict(inner).get(b"res ", b"")):
        *ratios, down_power, across_power = struct.unpack(">4H2b", body)
        if all(ratios):
            down, across = ratios[0] / ratios[1], ratios[2] / ratios[3]
            facts["dpi"] = across * 10**across_power * _INCH, down * 10**down_power * _INCH
    if _GEOJP2 in blocks or b"asoc" in dict(outer):
        facts["left_out"] = ("the georeference, which gdal_translate to GeoTIFF would keep",)
    return facts


def _with_metadata(data: bytes, picture: Picture, is_rgb: bool) -> Iterator[bytes]:
    picture = replace(picture, xmp=picture.xmp_with_history)
    for kind, body in boxes(data):
        if kind == b"jp2h":
            header = {name: each for name, each in boxes(body) if name != b"cdef"}
            header[b"colr"] = b"\2\0\0" + picture.icc if picture.icc else _SRGB if is_rgb else _GREY
            if picture.alpha:
                header[b"cdef"] = _definitions(picture.length("C"), 3 if is_rgb else 1)
            if picture.dpi:
                across, down = (min(max(round(each), 1), 65535) for each in picture.dpi)
                resolution = struct.pack(">4H2b", down, 254, across, 254, 4, 4)
                header[b"res "] = packed(b"resc", resolution)
            body = b"".join(packed(*each) for each in header.items())
        for name, uuid in _UUIDS.items() if kind == b"jp2c" else ():
            if block := getattr(picture, name):
                yield packed(b"uuid", uuid + block.removeprefix(PREFIX))
        yield packed(kind, body)


def _definitions(bands: int, colours: int) -> bytes:
    """The body of a `cdef` box for bands that start with the colours and end with alpha."""
    roles = [(_COLOUR, place + 1) for place in range(colours)]
    roles += [(_UNSPECIFIED, _UNSPECIFIED)] * (bands - colours - 1) + [(_OPACITY, 0)]
    entries = (struct.pack(">3H", band, *role) for band, role in enumerate(roles))
    return bands.to_bytes(2) + b"".join(entries)
