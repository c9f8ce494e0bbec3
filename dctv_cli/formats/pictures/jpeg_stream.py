"""The segments of a JPEG stream, and whether its scans hold the picture that its header claims.

libjpeg fills what is missing with grey, and its warning reaches neither Pillow nor imagecodecs.
"""

import io
import math
import re
import struct
from collections.abc import Iterable, Iterator

import numpy as np
from PIL import Image

from dctv_cli.errors import InputError
from dctv_cli.formats.reading import Reading

_FRAME_HEADERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_HUFFMAN_BLOCKS = 0xC0, 0xC1, 0xC2
_LOSSLESS = 0xC3
_SCAN, _RESTART_INTERVAL = 0xDA, 0xDD
_END_OF_SCAN = re.compile(rb"\xff[^\x00\xd0-\xd7]")
_RESTART = re.compile(rb"\xff[\xd0-\xd7]")
_JUNK = b"\x5a\xa5\x3c" * 16
_TRUNCATED = "the JPEG file is truncated"


def headers(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The marker and the body of each segment, up to the first scan."""
    return ((marker, data[start:stop]) for marker, start, stop in _spans(data))


def frame_header(segments: Iterable[tuple[int, bytes]]) -> tuple[int, bytes]:
    found = [(marker, body) for marker, body in segments if marker in _FRAME_HEADERS]
    if len(found) != 1:
        raise InputError("the JPEG header is damaged" if found else _TRUNCATED)
    return found[0]


def check_whole(data: bytes, reading: Reading) -> None:
    segments = dict(headers(data))
    coding, frame = frame_header(segments.items())
    *_, (marker, _, start) = _spans(data)
    end = _END_OF_SCAN.search(data, start)
    # With 8 bits, a missing end marker may be harmless: Pillow notices if more is lost.
    if marker != _SCAN or (frame[0] > 8 and data.find(b"\xff\xd9", start) < 0):
        raise InputError(_TRUNCATED)
    scan = data[start : end.start() if end else None]
    units = _units(frame, segments[_SCAN])
    interval = int.from_bytes(segments.get(_RESTART_INTERVAL, b""))
    size = struct.unpack_from(">HH", frame, 1)
    if coding == _LOSSLESS and 8 * len(scan) < math.prod(size):  # each pixel takes a bit
        raise InputError(_TRUNCATED)
    if coding not in _HUFFMAN_BLOCKS:
        if 8 * len(data) < units:  # which arithmetic coding allows
            reading.check_blank(size, f"it has only {len(data)} bytes", channels=frame[5])
        return
    # Each unit takes at least one bit. This is checked before anything is allocated.
    if 8 * len(scan) < units or (interval and interval * (len(_RESTART.findall(scan)) + 1) < units):
        raise InputError(_TRUNCATED)
    # Junk after a complete scan is never read, so it changes the picture only if data are missing.
    padded = data[: start + len(scan)] + _JUNK + data[start + len(scan) :]
    if end and not np.array_equal(_thumbnail(data, frame[0]), _thumbnail(padded, frame[0])):
        raise InputError(_TRUNCATED)


def _units(frame: bytes, scan: bytes) -> int:
    """The minimum coded units in a scan: blocks of its one component, or groups of all."""
    height, width = struct.unpack_from(">HH", frame, 1)
    sampling = {frame[at]: divmod(frame[at + 1], 16) for at in range(6, 6 + 3 * frame[5], 3)}
    densest = np.max(list(sampling.values()), axis=0)
    across, down = 8 * densest / (sampling.get(scan[1], 1) if scan[0] == 1 else 1)
    return math.ceil(width / across) * math.ceil(height / down)


def _thumbnail(data: bytes, bits: int) -> np.ndarray:
    """Decode the picture at the smallest scale that the decoder offers."""
    if bits > 8:
        import imagecodecs

        return imagecodecs.jpeg8_decode(data)
    with Image.open(io.BytesIO(data), formats=["JPEG"]) as image:
        image.draft(image.mode, (1, 1))
        return np.asarray(image)


def _spans(data: bytes) -> Iterator[tuple[int, int, int]]:
    at, marker = 2, 0
    while marker != _SCAN and 0 <= (at := data.find(b"\xff", at)) <= len(data) - 4:
        if (marker := data[at + 1]) in (0, 0xFF):
            at += 1
            continue
        (size,) = struct.unpack_from(">H", data, at + 2)
        yield marker, at + 4, at + 2 + size
        at += 2 + size
