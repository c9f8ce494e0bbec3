"""Check that a RAW file holds the mosaic that its header claims. LibRaw pads a short DNG."""

import contextlib
import math
import struct
from pathlib import Path
from typing import Any

import tifffile

from dctv_cli.errors import InputError
from dctv_cli.formats.pictures.jpeg_stream import frame_header, headers
from dctv_cli.formats.reading import Reading

_MOSAIC, _JPEG, _LOSSLESS = 32803, 7, 0xC3
_HEAD = 4096  # bytes, which hold the headers of a lossless JPEG


def check(path: Path, shape: tuple[int, int], reading: Reading) -> None:
    reading.check(shape)
    for page in _mosaics(path):
        if page.shape == shape and not _is_whole(path, page):
            raise InputError("its header says {}x{}, so the RAW file is truncated".format(*shape))
    if math.prod(shape) > 8 * (length := path.stat().st_size):
        reading.check_blank(shape, f"it has only {length} bytes", channels=4)


def _mosaics(path: Path) -> list[Any]:
    """A DNG's directories of sensor data. Other RAW files give none, and are left to LibRaw."""
    with contextlib.suppress(Exception), tifffile.TiffFile(path) as file:
        first = file.pages.first
        pages = [first, *(first.pages or ())] if first.is_dng else []
        return [page for page in pages if page.photometric == _MOSAIC]
    return []


def _is_whole(path: Path, page: Any) -> bool:
    pixels = math.prod(page.shape)
    if page.is_tiled and len(page.dataoffsets) < math.prod(page.chunked):
        return False
    if page.compression != _JPEG:
        return True
    with path.open("rb") as file:
        for offset in page.dataoffsets:
            file.seek(offset)
            head = file.read(_HEAD)
            if not head.startswith(b"\xff\xd8"):
                return False
            coding, frame = frame_header(headers(head))
            if coding != _LOSSLESS:
                return True
            pixels -= math.prod(struct.unpack_from(">HHB", frame, 1))
    # Each sample takes a bit at the very least.
    return pixels <= 0 and math.prod(page.shape) <= 8 * path.stat().st_size
