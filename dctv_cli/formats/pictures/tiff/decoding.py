"""Decode the series of a TIFF: by slices from the file, into a scratch file, or in memory."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.disk import DiskArray
from dctv_cli.formats.metadata.updating import turned
from dctv_cli.formats.picture import Array
from dctv_cli.formats.pictures import pillow
from dctv_cli.formats.pictures.tiff import limits
from dctv_cli.formats.reading import Reading

ORIENTATION = 274
_YCBCR, _JPEG = 6, (6, 7, 34892)
_UNDOING = {6: 8, 8: 6}  # every other orientation undoes itself


def decoded(path: Path, file: Any, reading: Reading, lazy: Collection[int]) -> list[Array]:
    """The stored values of each series, unrotated. Those indexed in `lazy` may stay on disk."""
    mapped, spools, in_memory, taken = set(), {}, [], 0
    for index, series in enumerate(file.series):
        if index in lazy and series.dataoffset is not None and series.keyframe.parent is file:
            mapped.add(index)
        elif index in lazy and (spool := reading.spool(taken + series.nbytes)):
            spools[index] = spool
        else:
            in_memory.append(series)
            taken += series.nbytes
    limits.check_together(in_memory, reading, streamed=False)

    def values(index: int, series: Any) -> Array:
        if needs_pillow(series.keyframe):
            return _through_pillow(path, series, reading)
        if index in mapped:
            stored = series.dtype.newbyteorder(file.byteorder)
            return DiskArray(path.absolute(), series.shape, stored, series.dataoffset).whole()
        return _unpacked(series, spools[index]) if index in spools else series.asarray()

    return [values(index, series) for index, series in enumerate(file.series)]


def needs_pillow(page: Any) -> bool:
    """Whether a page is YCbCr outside JPEG, which tifffile does not convert to RGB."""
    return page.photometric == _YCBCR and page.compression not in _JPEG


def _unpacked(series: Any, spool: Path) -> DiskArray:
    """Decode a series into a scratch file, strip by strip or tile by tile."""
    array = DiskArray.create(spool, series.shape, series.dtype)
    _, _, height, width, _ = shaped = series.keyframe.shaped
    by_page = replace(array, shape=(len(series), *shaped))
    for number, page in enumerate(series):
        for piece, (plane, z, y, x, _), shape in _pieces(page) if page else ():
            if piece is None:  # a sparse file leaves out what holds no data
                piece = np.broadcast_to(np.array(series.keyframe.nodata, series.dtype), shape)
            piece = piece[: shaped[1] - z, : height - y, : width - x]
            window = (slice(at, at + n) for at, n in zip((z, y, x), piece.shape, strict=False))
            by_page[(number, plane, *window)] = piece
    return array


def _pieces(page: Any) -> Iterator[Any]:
    with limits.opened(page.parent.filehandle):
        yield from page.segments(maxworkers=1, buffersize=2**24)


def _through_pillow(path: Path, series: Any, reading: Reading) -> Array:
    if series.axes not in ("YXS", "SYX"):
        raise InputError("a stack in uncompressed YCbCr cannot be read; save it as RGB")
    with pillow.opened(path, reading, "TIFF") as image:
        image.seek(series.keyframe.index)
        orientation = image.getexif().get(ORIENTATION)
        values = np.asarray(image.convert("RGB"))
    # Undo Pillow's rotation: the caller turns the pixels and the metadata together.
    if orientation in range(2, 9):
        return turned(values, _UNDOING.get(orientation, orientation))
    return values
