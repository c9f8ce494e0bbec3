"""Check the size, the bands and the tiles of a JPEG 2000 codestream."""

import math
import struct

from dctv_cli.errors import InputError
from dctv_cli.formats.reading import Reading

_START_OF_TILE = 0xFF90
_PIXELS_PER_BYTE = 2000  # only a nearly blank picture compresses better
_TRUNCATED = "the JPEG 2000 file is truncated"


def check(stream: bytes, palette: bytes, reading: Reading) -> None:
    if b"\xff\xd9" not in stream[-16:]:
        raise InputError(_TRUNCATED)
    right, bottom, left, top, *tiling, components = struct.unpack_from(">8IH", stream, 8)
    tile_width, tile_height, tile_left, tile_top = tiling
    if min(right - left, bottom - top, tile_width, tile_height, components) < 1:
        raise InputError("the JPEG 2000 header is damaged")
    bands = max(components, int.from_bytes(palette[2:3]))
    shape = (bottom - top, right - left, bands)[: 2 + (bands > 1)]
    reading.check(shape)
    across, down = (right - tile_left) / tile_width, (bottom - tile_top) / tile_height
    if (held := len(_tiles(stream))) < (claimed := math.ceil(across) * math.ceil(down)):
        raise InputError(f"it has {held} of its {claimed} tiles, so {_TRUNCATED}")
    if shape[0] * shape[1] > _PIXELS_PER_BYTE * len(stream):
        reading.check_blank(shape, f"it has only {len(stream)} bytes")


def _tiles(stream: bytes) -> set[int]:
    """The numbers of the tiles of which the stream holds at least one part."""
    at, numbers = 2, set()
    while at + 10 <= len(stream):
        marker, length, number, part = struct.unpack_from(">HHHI", stream, at)
        if marker == _START_OF_TILE:
            numbers.add(number)
            at += part or len(stream)  # the last part need not give its length
        else:
            at += 2 + length
    return numbers
