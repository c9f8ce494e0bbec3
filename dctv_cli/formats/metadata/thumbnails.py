"""Remove the thumbnails in EXIF, which would still show the unrestored picture."""

import contextlib
import re
import struct

# Where a directory's pixels start, and how many bytes they take: a JPEG, or strips.
_EXTENTS = {0x0201: 0x0202, 0x0111: 0x0117}
# Minolta and Sony overwrite a preview's first byte, so it is recognised by its first table.
_JPEG = re.compile(
    rb"(\xff\xd8\xff[\xe0-\xef\xfe]|.\xd8\xff(\xdb\x00[\x43\x84]|\xc4\x01\xa2|\xc0\x00\x11))"
    rb".*?(\xff\xd9|\Z)",
    re.DOTALL,
)


def without_thumbnails(exif: bytes) -> bytes:
    """Zero every preview, those in maker notes too. Nothing moves, since the notes hold offsets."""
    block, order = bytearray(exif), "<" if exif.startswith(b"II") else ">"
    links, pixels = [], []
    with contextlib.suppress(struct.error):  # damaged EXIF is carried along as it is
        _, link = _directory(exif, order, 4)
        while (link, link + 4) not in links and any(exif[link : link + 4]):
            links.append((link, link + 4))
            tags, link = _directory(exif, order, link)
            for starts, sizes in _EXTENTS.items():
                pieces = zip(tags.get(starts, ()), tags.get(sizes, ()), strict=False)
                pixels += [(start, start + size) for start, size in pieces]
    for start, stop in [*links, *pixels, *(found.span() for found in _JPEG.finditer(exif))]:
        block[start:stop] = bytes(len(block[start:stop]))
    for start, stop in sorted(pixels, reverse=True):
        if start > 8 and not any(block[stop:]):  # nothing follows, so the block can be cut short
            del block[start:]
    return bytes(block)


def _directory(exif: bytes, order: str, link: int) -> tuple[dict[int, tuple[int, ...]], int]:
    """The pixel offsets and sizes in the directory that `link` points to, and its own link."""
    (start,) = struct.unpack_from(order + "I", exif, link)
    (count,) = struct.unpack_from(order + "H", exif, start)
    tags, end = {}, start + 2 + 12 * count
    for at in range(start + 2, end, 12):
        tag, kind, length, offset = struct.unpack_from(order + "HHII", exif, at)
        if kind in (3, 4) and tag in (*_EXTENTS, *_EXTENTS.values()):
            layout = f"{order}{length}{'H' if kind == 3 else 'I'}"
            place = at + 8 if struct.calcsize(layout) <= 4 else offset
            tags[tag] = struct.unpack_from(layout, exif, place)
    return tags, end
