"""Check the canvas and the frames of a WebP file against the limits and its data."""

import struct
from collections.abc import Iterator

from dctv_cli.errors import InputError
from dctv_cli.formats.reading import Reading

_LOSSY, _LOSSLESS = b"VP8 ", b"VP8L"
_SMALL, _USUAL_PIXELS_PER_BYTE = 2**22, 100
_TRUNCATED = "the WEBP file is truncated"


def check(data: bytes, reading: Reading) -> None:
    chunks = list(_chunks(data[12 : 8 + int.from_bytes(data[4:8], "little")]))
    inner = [each for kind, body in chunks if kind == b"ANMF" for each in _chunks(body[16:])]
    frames = [each for each in (*chunks, *inner) if each[0] in (_LOSSY, _LOSSLESS)]
    if not frames:
        raise InputError(_TRUNCATED)
    sizes = [_size(*frame) for frame in frames]
    canvas = [_canvas(body) for kind, body in chunks if kind == b"VP8X"]
    height, width = map(max, zip(*canvas, *sizes, strict=True))
    reading.check_canvas(len(frames), height, width, sum(h * w for h, w in sizes))
    for (kind, body), (height, width) in zip(frames, sizes, strict=True):
        if height * width > max(_SMALL, _USUAL_PIXELS_PER_BYTE * len(body)):
            _try_decoding(kind, body)


def _try_decoding(kind: bytes, body: bytes) -> None:
    """Raise if a frame's data end early. Pillow would first clear the whole canvas in memory."""
    import imagecodecs

    chunk = kind + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)
    imagecodecs.webp_decode(b"RIFF" + struct.pack("<I", 4 + len(chunk)) + b"WEBP" + chunk)


def _canvas(body: bytes) -> tuple[int, int]:
    return 1 + int.from_bytes(body[7:10], "little"), 1 + int.from_bytes(body[4:7], "little")


def _size(kind: bytes, body: bytes) -> tuple[int, int]:
    if kind == _LOSSY:
        width, height = struct.unpack_from("<HH", body, 6)
        return height % 2**14, width % 2**14
    (fields,) = struct.unpack_from("<I", body, 1)
    return 1 + (fields >> 14) % 2**14, 1 + fields % 2**14


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from("<4sI", data, at)
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + size % 2
