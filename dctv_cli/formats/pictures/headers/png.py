"""The chunks of a PNG file, and whether they hold the frames that its header claims."""

import struct
import zlib
from collections.abc import Iterator

from dctv_cli.errors import InputError
from dctv_cli.formats.reading import Reading

_CHANNELS = {2: 3, 4: 2, 6: 4}  # by colour type; the others have one
_MOST_PACKED = 1032  # the highest compression ratio of deflate
_PIECE = 2**14  # bytes inflated at a time, which give 17 MB at most
_TRUNCATED = "the PNG file is truncated"


def chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    at, kind, view = 8, b"", memoryview(data)
    while kind != b"IEND":
        if at + 12 > len(data):
            raise InputError(_TRUNCATED)
        size, kind = struct.unpack_from(">I4s", data, at)
        yield kind, view[at + 8 : at + 8 + size]
        at += size + 12


def check(data: bytes, reading: Reading) -> None:
    listed = list(chunks(data))
    kinds = [kind for kind, _ in listed]
    if kinds.count(b"IHDR") != 1:
        raise InputError("the PNG header is damaged")
    width, height, depth, colour = struct.unpack_from(">IIBB", dict(listed)[b"IHDR"])
    held, bits = kinds.count(b"fcTL"), depth * _CHANNELS.get(colour, 1)
    claimed = max((int.from_bytes(body[:4]) for kind, body in listed if kind == b"acTL"), default=0)
    reading.check_frames(max(held, 1), height, width)
    if 0 < held < claimed:
        raise InputError(f"it has {held} of its {claimed} frames, so {_TRUNCATED}")
    if height * width * bits > 8 * _MOST_PACKED * len(data):
        raise InputError(f"its header says {height}x{width}, which so short a file cannot hold")
    # libpng notices that a still ends early; Pillow fills in the frames of an animation.
    for rows, columns, pieces in _frames(listed, height, width) if held > 1 else ():
        if not _unpacks_to(pieces, rows * (1 + -(-columns * bits // 8))):
            raise InputError(f"a frame lacks some of its {rows}x{columns} pixels, so {_TRUNCATED}")


def _frames(
    listed: list[tuple[bytes, memoryview]], height: int, width: int
) -> list[tuple[int, int, list[memoryview]]]:
    """The rows, columns and compressed data of the first picture, and of each later frame."""
    frames: list[tuple[int, int, list[memoryview]]] = [(height, width, [])]
    for kind, body in listed:
        if kind == b"fcTL" and frames[0][2]:
            columns, rows = struct.unpack_from(">II", body, 4)
            frames.append((rows, columns, []))
        elif kind in (b"IDAT", b"fdAT"):
            frames[-1][2].append(body[4 * (kind == b"fdAT") :])
    return frames


def _unpacks_to(pieces: list[memoryview], size: int) -> bool:
    inflater = zlib.decompressobj()
    for piece in pieces:
        for at in range(0, len(piece), _PIECE):
            size -= len(inflater.decompress(piece[at : at + _PIECE]))
            if size <= 0:
                return True
    return False
