"""JPEG: 8 bits through Pillow, which notices truncation, and 12 through imagecodecs."""

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from dctv_cli.errors import warn
from dctv_cli.formats.metadata.exif import PREFIX, upright
from dctv_cli.formats.picture import Capacity, Picture, Reading
from dctv_cli.formats.pictures import pillow
from dctv_cli.formats.pictures.jpeg_stream import check_whole, frame_header, headers

CAPACITY = Capacity(
    ("uint8", "uint12"),
    ("grey", "rgb", "cmyk"),
    "YXC",
    ("icc", "exif", "dpi", "XMP"),
    lossy=True,
    longest=65500,
)
_QUALITY = 95
_ICC = b"ICC_PROFILE\0"
_SEGMENT = 65_500


def read(path: Path, reading: Reading) -> list[Picture]:
    data = path.read_bytes()
    segments = list(headers(data))
    bits, height, width = struct.unpack_from(">BHH", frame_header(segments)[1])
    reading.check((height, width))
    check_whole(data)
    if bits > 8:
        return [upright(_deep(data, segments, bits))]
    with Image.open(path, formats=["JPEG"]) as image:
        if getattr(image, "n_frames", 1) > 1:
            warn("only the main picture is read, not the previews or other views stored with it")
        facts: dict[str, Any] = pillow.metadata(image) | (
            {"colour": "cmyk", "alpha": False} if image.mode == "CMYK" else {}
        )
        # XMP may repeat the orientation, which would then be applied a second time.
        xmp = image.info.get("xmp")
        native = {"XMP": xmp} if xmp and image.getexif().get(0x0112, 1) == 1 else {}
        # Flat blocks, where noise is measured, show none of it; the steps of the coarse terms tell.
        steps = np.reshape(getattr(image, "quantization", {}).get(0, [0] * 64), (8, 8))[:4, :4]
        facts["loss"] = 1.3 * math.sqrt(max(steps.mean() - 1, 0))
        return [upright(Picture.flat(np.asarray(image), native=native, **facts))]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    values, exif = np.ascontiguousarray(picture.values), picture.exif
    if exif and len(exif) > _SEGMENT:
        warn("the EXIF data are too long for JPEG, and are lost")
        exif = None
    if values.dtype != np.uint8:
        _write_deep(path, values, picture.icc, exif, quality or _QUALITY)
        return
    mode = {"grey": "L", "rgb": "RGB", "cmyk": "CMYK"}[picture.colour]
    image = Image.frombuffer(mode, values.shape[1::-1], values, "raw", mode, 0, 1)
    facts = {
        "icc_profile": picture.icc,
        "exif": exif and PREFIX + exif,
        "dpi": picture.dpi,
        "xmp": picture.native.get("XMP"),
    }
    image.save(
        path,
        "JPEG",
        quality=quality or _QUALITY,
        subsampling=0,
        **{k: v for k, v in facts.items() if v},
    )


def _deep(data: bytes, segments: list[tuple[int, bytes]], bits: int) -> Picture:
    import imagecodecs

    icc = b"".join(body[len(_ICC) + 2 :] for _, body in segments if body.startswith(_ICC))
    exif = next((body for _, body in segments if body.startswith(PREFIX)), None)
    white = 2**bits - 1 if bits < 16 else None
    return Picture.flat(imagecodecs.jpeg8_decode(data), white=white, icc=icc or None, exif=exif)


def _write_deep(
    path: Path, values: np.ndarray, icc: bytes | None, exif: bytes | None, quality: int
) -> None:
    import imagecodecs

    data = imagecodecs.jpeg8_encode(values, level=quality, subsampling="444", bitspersample=12)
    pieces = [(icc or b"")[at : at + _SEGMENT] for at in range(0, len(icc or b""), _SEGMENT)]
    added = [(0xE1, PREFIX + exif)] if exif else []
    added += [
        (0xE2, _ICC + bytes([number, len(pieces)]) + piece)
        for number, piece in enumerate(pieces, 1)
    ]
    after_jfif = 4 + struct.unpack_from(">H", data, 4)[0]
    packed = b"".join(
        struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body for marker, body in added
    )
    path.write_bytes(data[:after_jfif] + packed + data[after_jfif:])
