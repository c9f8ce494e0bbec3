"""Check what a TIFF claims against the limits and the file's length, before any of it is allocated.

tifffile believes every claim, and fills what the file lacks with zeros.
"""

import contextlib
import io
import math
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from dctv_cli.errors import InputError, warn
from dctv_cli.formats.pictures import jpeg_stream, pillow
from dctv_cli.formats.reading import Reading, pixel_count, shape_text

_TRUNCATED = "the TIFF file is truncated"
# The most that a byte can unpack to: stored as it is, and in LZW, Deflate and PackBits.
_EXPANSIONS, _ANY_EXPANSION = {1: 1, 5: 2731, 8: 1032, 32946: 1032, 32773: 64}, 2**15
_HARMLESS_BYTES, _HARMLESS_PLANES = 2**24, 2**20
# Compressions in which each strip or tile is a picture with a size of its own.
_PICTURE_CODECS = {
    **dict.fromkeys((7, 33007, 34892), "JPEG"),
    **dict.fromkeys((33003, 33004, 33005, 34712), "JPEG2000"),
    **dict.fromkeys((34927, 50001), "WEBP"),
    34933: "PNG",
}


def check_pages(file: Any, pages: Sequence[Any], reading: Reading) -> None:
    """Check the pages. Call it before `file.series`, which allocates what the OME-XML claims."""
    handle = file.filehandle
    handle.seek(file.pages.next_page_offset)
    following = handle.read(file.tiff.offsetsize)
    if int.from_bytes(following, "little" if file.byteorder == "<" else "big") >= handle.size:
        raise InputError(_TRUNCATED)
    for page in pages:
        _check_page(page, reading)
    if pages and file.is_ome:
        _check_ome(file.ome_metadata, pages, reading)
    elif pages and file.is_imagej:
        _check_imagej(file, pages, reading)


def check_series(file: Any, reading: Reading) -> None:
    """Check that the file holds each series, and that together they are within the limit."""
    for series in file.series:
        if series.dtype is None or series.dtype.kind not in "buif":
            raise InputError(f"it must hold real numbers, not {series.dtype}")
        reading.check(series.shape, streamed=True)
        if _is_in(series, file):
            _check_room(series.shape, series.nbytes, _ANY_EXPANSION * file.filehandle.size)
        _check_planes(series)
        for page in series.pages:
            if page is not None and (page.parent is not file or page.is_subifd):
                with opened(page.parent.filehandle):
                    _check_page(page, reading)
    check_together(file.series, reading, streamed=True)
    stored = sum(series.nbytes for series in file.series if _is_in(series, file))
    if stored > _HARMLESS_BYTES + _ANY_EXPANSION * file.filehandle.size:
        raise InputError(f"its images take {stored} bytes, which so short a file cannot hold")


def check_together(several: Sequence[Any], reading: Reading, streamed: bool) -> None:
    for series in several:
        reading.check(series.shape, streamed)
    pixels = sum(pixel_count(series.shape) for series in several)
    reading.check((pixels,), streamed, "its images together have")


def _is_in(series: Any, file: Any) -> bool:
    """Whether a series lies in this file, rather than in others of a set."""
    return series.keyframe.parent is file and not series.is_multifile


def _check_page(page: Any, reading: Reading) -> None:
    like, length = page.keyframe, page.parent.filehandle.size
    pieces = [*zip(page.dataoffsets, page.databytecounts, strict=False)]
    if any(start + size > length for start, size in pieces):
        raise InputError(_TRUNCATED)
    if not like.size:
        return
    reading.check(like.shape, streamed=True)
    if like.is_final:  # it is read in one run, whatever its strips are
        return
    if len(pieces) < math.prod(like.chunked):
        raise InputError(f"its header says {shape_text(like.shape)}, but {_TRUNCATED}")
    # A strip or a tile is unpacked whole, even where the picture is streamed or is smaller.
    claim = "its tiles are" if like.is_tiled else "its strips are"
    reading.check(like.chunks, claim=claim)
    if any(size for _, size in pieces):
        bits = like.bitspersample if isinstance(like.bitspersample, int) else 1
        room = _EXPANSIONS.get(like.compression, _ANY_EXPANSION) * length
        _check_room(like.chunks, math.prod(like.chunks) * bits // 8, room, claim)
    if codec := _PICTURE_CODECS.get(like.compression):
        _check_coded_sizes(page, codec, reading)


def _check_coded_sizes(page: Any, codec: str, reading: Reading) -> None:
    """Check the size in each strip's or tile's own header, which its decoder trusts."""
    handle, like = page.parent.filehandle, page.keyframe
    rows = like.tilelength if like.is_tiled else like.rowsperstrip
    columns = like.tilewidth if like.is_tiled else like.imagewidth
    for start, size in {*zip(page.dataoffsets, page.databytecounts, strict=False)}:
        handle.seek(start)
        shape = _coded_shape(handle.read(size), codec)
        reading.check(shape, claim=f"a piece in {codec} says")
        if math.prod(shape) > rows * columns + _HARMLESS_BYTES // 8:
            claim = f"a piece of {rows}x{columns} says {shape_text(shape)} in {codec}"
            raise InputError(f"{claim}: the TIFF file is damaged")


def _coded_shape(data: bytes, codec: str) -> tuple[int, ...]:
    """The rows and columns in a piece's header, or zeros if it is damaged: decoding then fails."""
    with contextlib.suppress(Exception):
        if codec == "JPEG":  # Pillow opens no JPEG of 12 bits
            _, frame = jpeg_stream.frame_header(jpeg_stream.headers(data))
            return int.from_bytes(frame[1:3]), int.from_bytes(frame[3:5])
        with pillow.Image.open(io.BytesIO(data), formats=[codec]) as image:
            return image.height, image.width
    return 0, 0


def _check_planes(series: Any) -> None:
    page = series.keyframe
    if series.dataoffset is not None:
        if series.dataoffset + series.nbytes > page.parent.filehandle.size:
            raise InputError(_TRUNCATED)
        return
    wanted = math.prod(series.shape) // max(page.size, 1)
    held = sum(each is not None for each in series.pages)
    if held >= wanted:
        return
    if series.kind not in ("mmstack", "ndtiff"):  # these may be acquisitions that were stopped
        raise InputError(
            f"its header says {shape_text(series.shape)}, but only {held} of those {wanted} planes "
            "are there: the file is truncated, or another file of its set is missing"
        )
    warn(f"{wanted - held} of its {wanted} planes were never recorded, and are read as zeros")


def _check_ome(text: str, pages: Sequence[Any], reading: Reading) -> None:
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError:  # tifffile then goes by the pages alone
        return
    # Planes in other files each need a TiffData entry. `check_series` checks smaller claims.
    room: float = _HARMLESS_PLANES + 16 * (len(pages) + len(root.findall(".//{*}TiffData")))
    for shape, planes in _ome_claims(root, pages):
        reading.check(shape, streamed=True, claim="its OME-XML says")
        room -= planes
        if not room >= 0:
            raise InputError(f"its OME-XML says {planes:.0f} planes, which the file does not hold")


def _ome_claims(root: Element, pages: Sequence[Any]) -> Iterator[tuple[list[int], float]]:
    """The shape of each image that is stored, and how many planes tifffile would list for it."""
    for pixels in root.iterfind(".//{*}Pixels"):
        if entries := pixels.findall("{*}TiffData"):
            sizes = {axis: abs(int(pixels.get(f"Size{axis}", 1))) for axis in "TZYXC"}
            shape = [n for axis, n in sizes.items() if n != 1 or axis in "YX"]
            page = pages[int(entries[0].get("IFD", 0)) % len(pages)]
            counts = (int(e.get("PlaneCount", e.get("NumPlanes", 0))) for e in entries)
            filled = math.prod(shape) // max(page.size, 1)
            yield shape, max(sizes["T"] * sizes["Z"] * sizes["C"], filled, *counts)
    for along in root.iter():
        if along.tag[:-1].endswith("ModuloAlong") and "Start" in along.attrib:
            span = float(along.get("End", 0)) - float(along.attrib["Start"])
            yield [], abs(span / (float(along.get("Step", 1)) or 1))


def _check_imagej(file: Any, pages: Sequence[Any], reading: Reading) -> None:
    """Check ImageJ's count of images, since tifffile would silently read fewer."""
    first, info, length = pages[0], file.imagej_metadata, file.filehandle.size
    frames, slices, channels, images = (
        n if isinstance(n := info.get(key), int) and n > 0 else 1
        for key in ("frames", "slices", "channels", "images")
    )
    planes = frames * slices * (channels if first.samplesperpixel == 1 else 1)
    planes = images if planes == 1 and first.samplesperpixel == 1 else planes
    if planes <= len(pages):
        return
    shape = (planes, *first.shape)
    reading.check(shape, streamed=True)
    if not first.is_final or first.dataoffsets[0] + planes * first.nbytes <= length:
        return
    _check_room(shape, planes * first.nbytes, _ANY_EXPANSION * length)
    if length - first.dataoffsets[0] >= (len(pages) + 1) * first.nbytes:
        raise InputError(f"its header says {shape_text(shape)}, but {_TRUNCATED}")
    # Programs that take pages out of a stack often copy its description with them.
    warn(f"its ImageJ description says {planes} images, but it holds {len(pages)}")


def _check_room(shape: Sequence[int], size: int, room: int, claim: str = "its header says") -> None:
    if size > _HARMLESS_BYTES + room:
        raise InputError(f"{claim} {shape_text(shape)}, which so short a file cannot hold")


@contextlib.contextmanager
def opened(handle: Any) -> Iterator[None]:
    """Open a file of a multi-file set for one block. tifffile keeps all but the first closed."""
    was_closed = handle.closed
    handle.open()
    try:
        yield
    finally:
        if was_closed:
            handle.close()
