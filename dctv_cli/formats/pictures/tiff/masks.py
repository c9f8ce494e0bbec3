"""GDAL's masks of no data: a page of one bit after the picture, or a `.msk` file beside it."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.formats.disk import DiskArray
from dctv_cli.formats.picture import Array, Picture

_MASK = 4  # as NewSubfileType, and as PhotometricInterpretation
_STRIP = 2**20  # pixels


def beside(path: Path) -> Path | None:
    names = (path.with_name(path.name + suffix) for suffix in (".msk", ".MSK"))
    return next(filter(Path.is_file, names), None)


def fits(mask: Any, series: Any) -> bool:
    """Whether the series `mask` has one sample for each pixel of `series`."""
    channel = "S" if "S" in series.axes else "C"
    shape = [n for axis, n in zip(series.axes, series.shape, strict=True) if axis != channel]
    plane = series.keyframe.imagelength, series.keyframe.imagewidth
    return mask.keyframe.shape == plane and math.prod(mask.shape) == math.prod(shape)


def missing(valid: Array, shape: tuple[int, ...]) -> Array | None:
    """True where a mask is zero, or None if it never is. A scratch file is inverted in place."""
    if not isinstance(valid, DiskArray):
        return None if valid.all() else (valid == 0).reshape(shape)
    flat, found = replace(valid, shape=(math.prod(shape),)), False
    for start in range(0, flat.shape[0], 16 * _STRIP):
        run = slice(start, start + 16 * _STRIP)
        flat[run] = inverse = flat[run] == 0
        found |= inverse.any()
    return replace(valid, shape=shape, stored=np.dtype(bool)) if found else None


def write(file: Any, picture: Picture, described: bool) -> None:
    """Add a picture's mask to a `TiffWriter`, strip by strip."""
    assert picture.missing is not None
    mask = picture.missing if len(picture.missing.shape) > 1 else np.atleast_2d(picture.missing)
    rows = min(max(_STRIP // mask.shape[-1], 1), mask.shape[-2])
    file.write(
        _strips(mask, rows),
        shape=mask.shape,
        dtype=bool,
        subfiletype=_MASK,
        photometric=_MASK,
        compression="zlib",
        rowsperstrip=rows,
        metadata={} if described else None,
        software=False,
    )


def _strips(mask: Array, rows: int) -> Iterator[bytes]:
    for page in np.ndindex(mask.shape[:-2]):
        for top in range(0, mask.shape[-2], rows):
            valid = np.logical_not(mask[(*page, slice(top, top + rows))])
            yield zlib.compress(np.packbits(valid, axis=-1).tobytes())
