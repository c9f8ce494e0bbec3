"""Pixels that are not square, as some sensors have, and how to resample them into square ones."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.formats.disk import DiskArray
from dctv_cli.formats.metadata.changes import Zoom
from dctv_cli.formats.metadata.updating import zoomed
from dctv_cli.formats.picture import Array, Picture

PIXEL_ASPECT = "pixel aspect ratio"  # in `Picture.native`: a pixel's width over its height
_SLAB = 2**18  # pixels at a time


def square_shape(height: int, width: int, aspect: float) -> tuple[int, int]:
    """The size with square pixels. One side grows, and is rounded as LibRaw rounds it."""
    if aspect < 1:
        return int(height / aspect + 0.5), width
    return height, int(width * aspect + 0.5)


def with_square_pixels(picture: Picture, spool: Callable[[int], Path | None]) -> Picture:
    """Resample a developed YXC picture to square pixels, in a file if `spool` gives one."""
    native = dict(picture.native)
    if not (aspect := native.pop(PIXEL_ASPECT, None)):
        return picture
    (height, width, channels), dtype = picture.values.shape, np.dtype(picture.values.dtype)
    shape = (*square_shape(height, width, aspect), channels)
    path = spool(math.prod(shape) * dtype.itemsize)
    values = DiskArray.create(path, shape, dtype) if path else np.empty(shape, dtype)
    _stretch(picture.values, values)
    zoom = Zoom(shape[0] / height, shape[1] / width)
    return replace(zoomed(picture, zoom), values=values, native=native)


def _stretch(source: Array, target: Array) -> None:
    """Fill `target` from `source` by linear interpolation. Both are YXC, and may be on disk."""
    height, width = target.shape[:2]
    rows, columns = _places(source.shape[0], height), _places(source.shape[1], width)
    step = max(_SLAB // width, 1)
    for top in range(0, height, step):
        own = rows[top : top + step]
        first, stop = int(own[0]), min(int(own[-1]) + 2, source.shape[0])
        slab: Any = np.asarray(source[first:stop, :, :], np.float32)
        slab = _sampled(_sampled(slab, own - first).swapaxes(0, 1), columns).swapaxes(0, 1)
        target[top : top + step] = slab if target.dtype.kind == "f" else np.rint(slab)


def _places(old: int, new: int) -> Array:
    """Where the centres of the new pixels lie among the old."""
    return ((np.arange(new) + 0.5) * (old / new) - 0.5).clip(0, old - 1)


def _sampled(values: Array, places: Array) -> Array:
    """Interpolate linearly along the first axis."""
    below, above = values[np.floor(places).astype(int)], values[np.ceil(places).astype(int)]
    return below + (above - below) * (places % 1).astype(np.float32)[:, None, None]
