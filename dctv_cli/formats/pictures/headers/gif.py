"""Check a GIF's screen and frames against the limits and the file's length."""

import struct
from collections.abc import Iterator

from dctv_cli.errors import InputError
from dctv_cli.formats.reading import Reading

_PIXELS_PER_BYTE = 4096 * 8 / 12  # at most: an LZW code of 12 bits stands for 4096 or fewer
_EXTENSION, _FRAME, _END = b"!,;"
_TRUNCATED = "the GIF file is truncated"


def check(data: bytes, reading: Reading) -> None:
    if len(data) < 13 or not (frames := list(_frames(data))):
        raise InputError(_TRUNCATED)
    # Pillow enlarges the screen to fit each frame.
    screen = struct.unpack_from("<HH", data, 6)
    corners = [(left + width, top + height) for left, top, width, height, _ in frames]
    width, height = map(max, screen, *corners)
    reading.check_canvas(len(frames), height, width, sum(w * h for _, _, w, h, _ in frames))
    if any(w * h > _PIXELS_PER_BYTE * length for _, _, w, h, length in frames):
        raise InputError(_TRUNCATED)
    if (width, height) != tuple(map(max, screen, corners[0])):
        raise InputError("a frame lies outside the screen, so the GIF file is damaged")


def _frames(data: bytes) -> Iterator[tuple[int, int, int, int, int]]:
    """The left, top, width and height of each frame, and the bytes of its coded pixels."""
    at = 13 + _palette_length(data[10])
    while at < len(data) and (kind := data[at]) != _END:
        at += 1
        if kind == _EXTENSION:
            at = _after_blocks(data, at + 1)
        elif kind == _FRAME:
            if at + 9 > len(data):
                raise InputError(_TRUNCATED)
            left, top, width, height, flags = struct.unpack_from("<4HB", data, at)
            start = at + 10 + _palette_length(flags)
            at = _after_blocks(data, start)
            yield left, top, width, height, at - start


def _palette_length(flags: int) -> int:
    return 6 << (flags & 7) if flags & 128 else 0


def _after_blocks(data: bytes, at: int) -> int:
    while at < len(data) and data[at]:
        at += 1 + data[at]
    return min(at + 1, len(data))
