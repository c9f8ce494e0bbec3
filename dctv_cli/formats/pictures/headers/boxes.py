"""The boxes that JPEG 2000, AVIF and HEIF files are made of."""

import struct
from collections.abc import Iterator

Box = tuple[bytes, bytes]  # its type and its body


def boxes(data: bytes) -> Iterator[Box]:
    at = 0
    while at + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, at)
        head = 16 if size == 1 else 8
        size = int.from_bytes(data[at + 8 : at + 16]) if size == 1 else size or len(data) - at
        yield kind, data[at + head : at + size]
        at += max(size, head)


def find(data: bytes, *path: bytes) -> bytes:
    """The body of the first box on this path of nested types, or no bytes if there is none."""
    for wanted in path:
        data = next((body for kind, body in boxes(data) if kind == wanted), b"")
    return data


def packed(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body) + 8) + kind + body
