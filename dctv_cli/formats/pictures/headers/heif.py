"""Check the picture sizes in a HEIF or AVIF container.

The container states each picture's size, and so does the coded stream inside it. A decoder
allocates both, and libavif stretches the one to the other.
"""

import itertools
import math
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator

from dctv_cli.errors import InputError
from dctv_cli.formats.pictures.headers.bits import Bits
from dctv_cli.formats.pictures.headers.boxes import boxes, find
from dctv_cli.formats.pictures.headers.video import Size, av1_sizes, hevc_sizes
from dctv_cli.formats.reading import Reading, shape_text

_PADDING = 64  # encoders round a frame up to whole blocks


def check(data: bytes, reading: Reading) -> None:
    _check_items(data, reading)
    for kind, track in boxes(find(data, b"moov")):
        table = find(track, b"mdia", b"minf", b"stbl")
        if kind == b"trak" and b"av01" in find(table, b"stsd"):
            width, height = struct.unpack(">H2xH2x", find(track, b"tkhd")[-8:])
            frames = int.from_bytes(find(table, b"stsz")[8:12])
            reading.check_frames(frames, height, width)
            coded = (size for sample in _samples(data, table) for size in av1_sizes(sample))
            _check_coded((height, width), coded, reading, frames)


def _check_items(data: bytes, reading: Reading) -> None:
    meta = find(data, b"meta")[4:]
    kinds, properties = dict(_kinds(find(meta, b"iinf"))), _properties(find(meta, b"iprp"))
    sizes = {item: _size(own[b"ispe"]) for item, own in properties.items() if b"ispe" in own}
    for item, content in _contents(data, meta):
        if kinds.get(item) == b"av01":
            _check_coded(sizes.get(item), av1_sizes(content), reading)
        elif kinds.get(item) == b"hvc1":
            _check_coded(sizes.get(item), hevc_sizes(properties[item].get(b"hvcC", b"")), reading)
        elif kinds.get(item) == b"grid":
            tiles = [sizes[tile] for tile in _sources(meta, item) if tile in sizes]
            _check_grid(sizes.get(item), content, tiles, reading)


def _check_coded(
    stated: Size | None, coded: Iterable[Size], reading: Reading, frames: int = 1
) -> None:
    for size in set(coded):
        is_padded = stated and all(0 <= c - s < _PADDING for c, s in zip(size, stated, strict=True))
        reading.check_frames(frames, *(stated if stated and is_padded else size))
        if stated and math.prod(stated) > math.prod(size):
            raise _overstated(stated, size)


def _check_grid(stated: Size | None, grid: bytes, tiles: list[Size], reading: Reading) -> None:
    bits = Bits(grid)
    length = 32 if bits.take(16) & 1 else 16
    rows, columns = bits.take(8) + 1, bits.take(8) + 1
    width, height = bits.take(length), bits.take(length)
    reading.check((height, width))
    if len(tiles) < rows * columns:
        raise InputError("its grid lacks tiles, so the file is damaged")
    held = rows * tiles[0][0], columns * tiles[0][1]
    for size in filter(None, [(height, width), stated]):
        if math.prod(size) > math.prod(held):
            raise _overstated(size, held)


def _overstated(stated: Size, held: Size) -> InputError:
    sizes = f"says {shape_text(stated)}, but it holds {shape_text(held)}"
    return InputError(f"its header {sizes}, so the file is damaged")


def _size(extents: bytes) -> Size:
    width, height = struct.unpack_from(">II", extents, 4)
    return height, width


def _kinds(information: bytes) -> Iterator[tuple[int, bytes]]:
    """The number and the type of each item."""
    for _, entry in boxes(information[8 if any(information[:1]) else 6 :]):
        end = 8 if entry[0] > 2 else 6
        yield int.from_bytes(entry[4:end]), entry[end + 2 : end + 6]


def _properties(box: bytes) -> dict[int, dict[bytes, bytes]]:
    """The boxes that describe each item, by their types."""
    listed = dict(enumerate(boxes(find(box, b"ipco")), start=1))
    found: dict[int, dict[bytes, bytes]] = defaultdict(dict)
    for bits in (Bits(body) for kind, body in boxes(box) if kind == b"ipma"):
        version, wide = bits.take(8), bits.take(24) & 1
        for _ in range(bits.take(32)):
            own = found[bits.take(32 if version else 16)]
            for _ in range(bits.take(8)):
                bits.take(1)  # whether it is essential
                if (index := bits.take(15 if wide else 7)) in listed:
                    own.setdefault(*listed[index])
    return found


def _contents(data: bytes, meta: bytes) -> Iterator[tuple[int, bytes]]:
    """The number and the bytes of each item, as far as the file has them."""
    if not (locations := find(meta, b"iloc")):
        return
    bits, inline = Bits(locations), find(meta, b"idat")
    version = bits.take(32) >> 24
    offset_bits, length_bits, base_bits, index_bits = (8 * bits.take(4) for _ in range(4))
    for _ in range(bits.take(32 if version > 1 else 16)):
        item = bits.take(32 if version > 1 else 16)
        source = inline if version and bits.take(16) & 15 == 1 else data
        bits.take(16)  # which file it is in
        base, content = bits.take(base_bits), bytearray()
        for _ in range(bits.take(16)):
            bits.take(index_bits if version else 0)
            start = base + bits.take(offset_bits)
            content += source[start : start + (bits.take(length_bits) or len(source))]
            if len(content) > len(data):
                raise InputError("a picture in it is longer than the file, so the file is damaged")
        yield item, bytes(content)


def _sources(meta: bytes, item: int) -> Iterator[int]:
    """The numbers of the items that `item` is derived from, such as a grid's tiles."""
    references = find(meta, b"iref")
    length = 32 if any(references[:1]) else 16
    for bits in (Bits(body) for kind, body in boxes(references[4:]) if kind == b"dimg"):
        if bits.take(length) == item:
            yield from (bits.take(length) for _ in range(bits.take(16)))


def _samples(data: bytes, table: bytes) -> Iterator[bytes]:
    """The coded frames of a track."""

    def rows(kind: bytes, layout: str, start: int = 8) -> Iterator[tuple[int, ...]]:
        return struct.iter_unpack(layout, find(table, kind)[start:])

    common, count = struct.unpack_from(">II", find(table, b"stsz"), 4)
    lengths = itertools.repeat((common,), count) if common else rows(b"stsz", ">I", 12)
    runs, in_chunk, left = {first: n for first, n, _ in rows(b"stsc", ">III")}, 0, len(data)
    for chunk, (at,) in enumerate([*rows(b"stco", ">I"), *rows(b"co64", ">Q")], start=1):
        in_chunk = runs.get(chunk, in_chunk)
        for (length,) in itertools.islice(lengths, in_chunk):
            if (left := left - length) < 0 or at + length > len(data):
                raise InputError("the AVIF file is truncated")
            yield data[at : at + length]
            at += length
