"""AVIF: 8 bits through imageio, with metadata; 10 and 12 bits through imagecodecs, without."""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from dctv_cli.errors import warn
from dctv_cli.formats.metadata.updating import upright
from dctv_cli.formats.picture import Capacity, Picture, stretched
from dctv_cli.formats.pictures import pillow
from dctv_cli.formats.pictures.headers import heif
from dctv_cli.formats.reading import Reading

CODING = "colour coding (HDR or wide gamut)"
_KEEPS = "alpha", "icc", "exif", "xmp", "durations", CODING
CAPACITY = Capacity(("uint8", "uint16"), ("grey", "rgb"), "TYXC", _KEEPS, lossy=True, longest=16384)
_QUALITY, _DEEPEST = 90, 12
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20
_NCLX = re.compile(rb"colrnclx(....)", re.DOTALL)
_LIKE_SRGB = {0, 1, 2, 5, 6}, {0, 1, 2, 6, 13}  # primaries and transfer functions, as in H.273


def read(path: Path, reading: Reading) -> list[Picture]:
    data = path.read_bytes()
    heif.check(data, reading)
    pillow.opened(path, reading, "AVIF").close()
    picture, _ = pillow.read_frames(path)
    native = coding(data)
    flags = data[data.index(b"av1C") + 6]
    if flags & _HIGH_DEPTH:
        native["coded depth"] = bits = 12 if flags & _TWELVE_BITS else 10
        deep = Picture.flat(stretched(imagecodecs.avif_decode(data), bits), bool(picture.durations))
        picture = replace(
            picture, values=deep.values, axes=deep.axes, colour=deep.colour, alpha=deep.alpha
        )
    return [upright(replace(picture, native=native, loss=pillow.SOME_LOSS))]


def coding(data: bytes) -> dict[str, Any]:
    """The primaries and the transfer function of an AVIF or HEIF, unless they are sRGB's."""
    found = _NCLX.search(data)
    codes = struct.unpack(">HH", found[1]) if found else (1, 13)
    ordinary = all(code in usual for code, usual in zip(codes, _LIKE_SRGB, strict=True))
    return {} if ordinary else {CODING: codes}


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    quality = quality or _QUALITY
    if picture.values.dtype == np.uint8:
        subsampling = "4:0:0" if picture.colour == "grey" else "4:4:4"
        pillow.write_frames(path, picture, ".avif", quality=quality, subsampling=subsampling)
    else:
        path.write_bytes(_deep(picture, quality))
    if codes := picture.native.get(CODING):  # they only label the values, so are patched in
        label = b"colrnclx" + struct.pack(">HH", *codes)
        path.write_bytes(_NCLX.sub(lambda _: label, path.read_bytes(), count=1))


def _deep(picture: Picture, quality: int) -> bytes:
    bits = picture.native.get("coded depth")
    if not bits:
        warn(f"AVIF holds {_DEEPEST} bits of the 16")
    held = {"ICC profile": picture.icc, "EXIF": picture.exif, "XMP": picture.xmp}
    if lost := [name for name, each in (held | {"timing": picture.durations}).items() if each]:
        warn(f"a deep AVIF is written without its {', '.join(lost)}; .png or --depth 8 keeps them")
    bits = min(bits or _DEEPEST, _DEEPEST)
    values = np.rint(picture.values * np.float32((2**bits - 1) / (picture.white or 65535)))
    values = values if "C" in (picture.axes or "") else values[..., None]
    return imagecodecs.avif_encode(values.astype(np.uint16), quality, bitspersample=bits, speed=8)
