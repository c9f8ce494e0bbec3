"""Reading TIFF, BigTIFF, ImageJ and OME stacks. The tags say what an axis is, never its length."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from dctv_cli.errors import InputError, warn
from dctv_cli.formats.catalogue import Format
from dctv_cli.formats.disk import DiskArray
from dctv_cli.formats.metadata.updating import upright
from dctv_cli.formats.picture import Array, Picture, widened
from dctv_cli.formats.pictures.tiff.tags import metadata
from dctv_cli.formats.reading import Reading

_WHITE_IS_ZERO, _PALETTE, _YCBCR = 0, 3, 6
_COLOURS = {
    0: ("grey", 1),
    1: ("grey", 1),
    2: ("rgb", 3),
    5: ("cmyk", 4),
    6: ("rgb", 3),
    8: ("lab", 3),
}
_DNG_VERSION, _MAKE, _ORIENTATION = 50706, 271, 274
_JPEG = (6, 7, 34892)

logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # what matters is checked below


def is_raw(path: Path, named: Format | None) -> bool:
    """Most RAW files are TIFFs whose first picture is a preview."""
    try:
        with tifffile.TiffFile(path) as file:
            tags = file.pages.first.tags
            return _DNG_VERSION in tags or (named is not None and named.is_raw and _MAKE in tags)
    except Exception:  # reading it will tell what is wrong
        return False


def read(path: Path, reading: Reading) -> list[Picture]:
    with tifffile.TiffFile(path) as file:
        if not file.series:
            raise InputError("the TIFF file is truncated, or holds no picture")
        _check_whole(file)
        return [_series(path, file, index, reading) for index in range(len(file.series))]


def _check_whole(file: Any) -> None:
    """tifffile would fill what is missing with zeros, or stop at the last page it can find."""
    handle, pages = file.filehandle, [page for page in file.pages if page is not None]
    ends = (
        o + n for page in pages for o, n in zip(page.dataoffsets, page.databytecounts, strict=False)
    )
    handle.seek(file.pages.next_page_offset)
    following = handle.read(file.tiff.offsetsize)
    if (
        max(ends, default=0) > handle.size
        or int.from_bytes(following, "little" if file.byteorder == "<" else "big") >= handle.size
    ):
        raise InputError("the TIFF file is truncated")


def _series(path: Path, file: Any, index: int, reading: Reading) -> Picture:
    series = file.series[index]
    page = series.keyframe
    if len(series.levels) > 1:
        warn("only the full resolution is restored; the smaller copies in this TIFF are left out")
    photometric, bits = int(page.photometric), np.max(page.bitspersample)
    colour, samples = _COLOURS.get(photometric, ("other", page.samplesperpixel))
    orientation = page.tags.valueof(_ORIENTATION)
    as_stored = (
        photometric not in (_WHITE_IS_ZERO, _PALETTE, 8) and bits >= 8 and orientation in (None, 1)
    )
    if photometric == _YCBCR and page.compression not in _JPEG:
        values, axes = _through_pillow(path, series, reading), "YXS"
    else:
        values, axes = _stored(path, series, reading, as_stored), series.axes

    white = (
        int(2**bits - 1)
        if values.dtype.kind == "u" and 8 < bits < 8 * values.dtype.itemsize
        else None
    )
    if photometric == _PALETTE and not file.is_imagej:  # where a palette only shows counts
        values, axes, colour = _looked_up(values, axes, page.colormap)
    elif bits < 8:
        values = widened(values.view(np.uint8), 2**bits - 1)
    # Floats have no white to count down from, so they stay as they are, and so does the tag.
    inverted = photometric == _WHITE_IS_ZERO and values.dtype.kind == "f"
    if photometric == _WHITE_IS_ZERO and not inverted:
        values = (white or np.iinfo(values.dtype).max) - values
    if colour == "lab" and values.dtype.kind == "u":  # a and b are signed, and would wrap at grey
        np.moveaxis(values, axes.index("S"), 0)[1:3] ^= values.dtype.type(1 << (bits - 1))

    extras = [int(each) for each in page.extrasamples]
    alpha = page.samplesperpixel == samples + 1 and extras[-1:] in ([1], [2])
    axes = _our_axes(axes)
    plain = photometric == _PALETTE or (
        page.samplesperpixel == samples + alpha and ("C" in axes) == (page.samplesperpixel > 1)
    )
    picture = Picture(
        values, axes, colour if plain else "other", alpha, alpha and extras[-1] == 1, white,
        **metadata(path, file, index),
    )  # fmt: skip
    picture.native["TIFF layout"] = {
        "planar": page.planarconfig == 2,
        "photometric": colour,
        "extras": extras,
        "inverted": inverted,
    }
    return upright(picture, orientation) if orientation else picture


def _stored(path: Path, series: Any, reading: Reading, lazily: bool) -> Array:
    page, size = series.keyframe, math.prod(series.shape) * series.dtype.itemsize
    if series.dtype.kind not in "buif":
        raise InputError(f"it must hold real numbers, not {series.dtype}")
    reading.check(series.shape, streamed=lazily)
    if (
        size > 2**24 + 2**15 * path.stat().st_size
        and series.parent is page.parent
        and not series.is_multifile
    ):
        raise InputError(
            f"its header says {'x'.join(map(str, series.shape))}, which so short a file cannot hold"
        )
    if lazily and series.dataoffset is not None and page.parent.filehandle.name == path.name:
        stored = series.dtype.newbyteorder(page.parent.byteorder)
        return DiskArray(path.absolute(), series.shape, stored, series.dataoffset).whole()
    if lazily and (spool := reading.spool(size)):
        return _unpacked(series, spool)
    reading.check(series.shape)
    return series.asarray()


def _unpacked(series: Any, spool: Path) -> DiskArray:
    """Strip by strip or tile by tile, into a file that can be sliced."""
    array = DiskArray.create(spool, series.shape, series.dtype)
    _, _, height, width, _ = shaped = series.keyframe.shaped
    by_page = replace(array, shape=(len(series), *shaped))
    for number, page in enumerate(series):
        for piece, (plane, z, y, x, _), shape in (
            page.segments(maxworkers=1, buffersize=2**24) if page else ()
        ):
            if piece is None:  # a sparse file leaves out what holds no data
                piece = np.full(shape, series.keyframe.nodata, series.dtype)
            piece = piece[: shaped[1] - z, : height - y, : width - x]
            window = (slice(at, at + n) for at, n in zip((z, y, x), piece.shape, strict=False))
            by_page[(number, plane, *window)] = piece
    return array


def _through_pillow(path: Path, series: Any, reading: Reading) -> Array:
    from dctv_cli.formats.pictures import pillow

    if series.axes not in ("YXS", "SYX"):
        raise InputError("a stack in uncompressed YCbCr cannot be read; save it as RGB")
    with pillow.opened(path, reading, "TIFF") as image:
        image.seek(series.keyframe.index)
        return np.asarray(image.convert("RGB"))


def _looked_up(indices: Array, axes: str, colormap: Array) -> tuple[Array, str, str]:
    palette = (colormap >> 8 if colormap.max() > 255 else colormap).astype(np.uint8).T
    indices = indices.view(np.uint8) if indices.dtype == bool else indices
    if (palette == palette[:, :1]).all():
        return palette[indices, 0], axes, "grey"
    return palette[indices], axes + "S", "rgb"


def _our_axes(theirs: str) -> str:
    """A lone unnamed stack is depth. Any other axis we have no use for is solved index by index."""
    channel = "S" if "S" in theirs else "C"
    unnamed = [at for at, axis in enumerate(theirs) if axis in "IQ"]
    depth = theirs.find("Z") if "Z" in theirs else unnamed[-1] if unnamed else -1
    return "".join(
        "Z" if at == depth else "C" if axis == channel else axis if axis in "YX" else "T"
        for at, axis in enumerate(theirs)
    )
