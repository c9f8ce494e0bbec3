"""JPEG and MPO: 8 bits through Pillow, which notices truncation, and 12 through imagecodecs."""

import contextlib
import io
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from dctv_cli.errors import warn
from dctv_cli.formats.metadata import exif, photoshop, xmp
from dctv_cli.formats.metadata.updating import upright
from dctv_cli.formats.picture import Capacity, Picture
from dctv_cli.formats.pictures import pillow
from dctv_cli.formats.pictures.jpeg_stream import check_whole, frame_header, headers
from dctv_cli.formats.reading import Reading
from dctv_cli.networks.conditions import Quantisation

_COLOURS, _KEEPS = ("grey", "rgb", "cmyk"), ("icc", "exif", "xmp", "iptc", "comment", "dpi")
CAPACITY = Capacity(("uint8", "uint12"), _COLOURS, "YXC", _KEEPS, lossy=True, longest=65500)
_QUALITY = 95
_ICC, _XMP = b"ICC_PROFILE\0", b"http://ns.adobe.com/xap/1.0/\0"
_APP0, _APP1, _APP2, _APP13, _COMMENT = 0xE0, 0xE1, 0xE2, 0xED, 0xFE
_SEGMENT = 65_500
_VIDEO = re.compile(rb"\x00\x00\x00.ftyp(mp4|iso|qt )", re.DOTALL)
_GAIN_MAP = re.compile(rb"hdr-gain-map|hdrgainmap|urn:iso:std:iso:ts:21496")

Segments = list[tuple[int, bytes]]


def read(path: Path, reading: Reading) -> list[Picture]:
    data = path.read_bytes()
    segments = list(headers(data))
    bits, height, width = struct.unpack_from(">BHH", frame_header(segments)[1])
    reading.check((height, width))
    check_whole(data, reading)
    facts = _metadata(segments)
    facts["left_out"] += (xmp.VIDEO,) * bool(_VIDEO.search(data))
    if bits > 8:
        import imagecodecs

        white = 2**bits - 1 if bits < 16 else None
        return [upright(Picture.flat(imagecodecs.jpeg8_decode(data), white=white, **facts))]
    with Image.open(path, formats=["JPEG"]) as image:
        numbers, beside = _other_pictures(image, has_gain_map=bool(_GAIN_MAP.search(data)))
    reading.check_frames(1 + len(numbers), height, width)
    with Image.open(path, formats=["JPEG"]) as image:
        facts["dpi"] = pillow.metadata(image.info)["dpi"]
        facts |= {"colour": "cmyk", "alpha": False} if image.mode == "CMYK" else {}
        # Flat blocks, where noise is measured, hide the loss; low-frequency quantisers show it.
        steps = np.reshape(getattr(image, "quantization", {}).get(0, [0] * 64), (8, 8))[:4, :4]
        facts["loss"] = max(1.3 * math.sqrt(max(steps.mean() - 1, 0)), pillow.SOME_LOSS)
        facts["quantisation"] = _quantisation(image)
        main = Picture.flat(np.asarray(image), **facts)
        views = list(_whole_views(image, numbers, data, reading))
    beside += ("a view that is damaged",) * (len(views) < len(numbers))
    main = replace(main, left_out=main.left_out + beside)
    return [upright(each) for each in (main, *(replace(main, values=view) for view in views))]


def _quantisation(image: Any) -> Quantisation | None:
    """The tables of a grey or YCbCr file; None for any other."""
    layers, tables = image.layer, getattr(image, "quantization", {})
    is_rgb = image.info.get("adobe_transform") == 0 or bytes(c for c, *_ in layers) == b"RGB"
    if not all(table in tables for *_, table in layers) or (len(layers) > 1 and is_rgb):
        return None
    if len(layers) == 1:
        return Quantisation(tuple(tables[layers[0][3]]))
    (_, *luma, first), (_, *chroma, second), *others = layers
    own = tuple(tables[first]), tuple(tables[second])
    return Quantisation(*own, is_subsampled=luma != chroma) if len(others) == 1 else None


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    values, quality = np.ascontiguousarray(picture.values), quality or _QUALITY
    if values.dtype == np.uint8:
        mode = {"grey": "L", "rgb": "RGB", "cmyk": "CMYK"}[picture.colour]
        image = Image.frombuffer(mode, values.shape[1::-1], values, "raw", mode, 0, 1)
        stream = io.BytesIO()
        image.save(stream, "JPEG", quality=quality, subsampling=0, dpi=picture.dpi or (0, 0))
        data = stream.getvalue()
    else:
        import imagecodecs

        data = imagecodecs.jpeg8_encode(values, level=quality, subsampling="444", bitspersample=12)
    after_jfif = 4 + struct.unpack_from(">H", data, 4)[0] if data[3] == _APP0 else 2
    with path.open("wb") as file:
        file.write(data[:after_jfif])
        for marker, body in _segments(picture):
            file.write(struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body)
        file.write(data[after_jfif:])


def _metadata(segments: Segments) -> dict[str, Any]:
    def bodies(marker: int, prefix: bytes) -> list[bytes]:
        own = (body for each, body in segments if each == marker and body.startswith(prefix))
        return [body.removeprefix(prefix) for body in own]

    return {
        "icc": b"".join(body[2:] for body in sorted(bodies(_APP2, _ICC))) or None,
        "exif": b"".join(bodies(_APP1, exif.PREFIX)) or None,
        "xmp": next(iter(bodies(_APP1, _XMP)), None),
        "comment": b"\n".join(body.rstrip(b"\0") for body in bodies(_COMMENT, b"")) or None,
        **photoshop.read(b"".join(bodies(_APP13, photoshop.PREFIX))),
    }


def _other_pictures(image: Any, has_gain_map: bool) -> tuple[list[int], tuple[str, ...]]:
    """The indices of an MPO's further views, and names for its other pictures except previews."""
    numbers, beside, like = [], [], (image.size, image.mode)
    for number in range(1, getattr(image, "n_frames", 1)):
        if "Thumbnail" in image.mpinfo[0xB002][number]["Attribute"]["MPType"]:
            continue
        try:
            image.seek(number)
        except (OSError, ValueError, SyntaxError):  # editors cut these off but keep their index
            continue
        if (image.size, image.mode) == like and not has_gain_map:
            numbers.append(number)
        else:
            beside.append(xmp.GAIN_MAP if has_gain_map else "the smaller pictures stored with it")
    return numbers, tuple(beside)


def _whole_views(
    image: Any, numbers: list[int], data: bytes, reading: Reading
) -> Iterator[np.ndarray]:
    for number in numbers:
        with contextlib.suppress(OSError, ValueError):
            image.seek(number)
            check_whole(data[image.offset :], reading)
            yield np.asarray(image)


def _segments(picture: Picture) -> Iterator[tuple[int, bytes]]:
    packet = picture.xmp_with_history
    packet = packet if len(packet or b"") <= _SEGMENT else picture.xmp  # the user's own comes first
    for name, prefix, body in (("EXIF", exif.PREFIX, picture.exif), ("XMP", _XMP, packet)):
        if body and len(body) > _SEGMENT:
            warn(f"the {name} data are too long for JPEG, and are lost")
        elif body:
            yield _APP1, prefix + body
    profile = _pieces(picture.icc)
    for number, piece in enumerate(profile, start=1):
        yield _APP2, _ICC + bytes([number, len(profile)]) + piece
    for piece in _pieces(picture.iptc and photoshop.holding(picture.iptc)):
        yield _APP13, photoshop.PREFIX + piece
    for piece in _pieces(picture.comment):
        yield _COMMENT, piece


def _pieces(data: bytes | None) -> list[bytes]:
    return [data[at : at + _SEGMENT] for at in range(0, len(data), _SEGMENT)] if data else []
