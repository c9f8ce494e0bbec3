"""The tags that tell a developer how to treat a DNG's values."""

import contextlib
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from dctv_cli.formats.picture import Array
from dctv_cli.formats.pictures.raw import colour, shading
from dctv_cli.formats.pictures.tiff.directories import as_stored

NAME = "camera's profile"
Tag = tuple[int, int, int, Any]  # its code, type, count and value
_SENSOR_DATA = 32803, 34892  # photometric interpretations: a mosaic, and linear RAW
_MATRIX, _NEUTRAL, _WHITE_POINT, _ILLUMINANT, _D65 = 50721, 50728, 50729, 50778, 21
_SCALE, _CROP_ORIGIN, _CROP_SIZE = 50718, 50719, 50720
# Those that stay true of the demosaiced picture: the camera's name, its matrices, balance, exposure
# and lens; the profiles; and the corrections that come after demosaicing.
_CARRIED = {
    50708, 50709, _SCALE, *range(50721, 50731), 50732, 50734, 50735, 50736, 50778, 50779, 50879,
    50931, 50932, *range(50936, 50943), 50964, 50965, 50981, 50982, *range(51107, 51111), 51125,
    _CROP_ORIGIN, _CROP_SIZE,
}  # fmt: skip


def of_dng(path: Path) -> dict[int, Tag]:
    """The tags of a DNG that are of use here; none for another RAW file."""
    found = {}
    with contextlib.suppress(Exception), tifffile.TiffFile(path) as file:
        first = file.pages.first
        sensors = [page for page in first.pages or () if page.photometric in _SENSOR_DATA]
        for page in [first, *sensors[:1]] if first.is_dng else ():
            for tag in (each for each in page.tags if each.code in (*_CARRIED, *shading.LISTS)):
                is_bytes = tag.dtype in (1, 2, 7)
                value = as_stored(tag) if is_bytes else _numbers(tag, file.byteorder)
                found[tag.code] = tag.code, int(tag.dtype), tag.count, value
    return found


def _numbers(tag: Any, order: str) -> list[float]:
    return np.frombuffer(as_stored(tag), np.dtype(order + tag.dataformat[-1])).tolist()


@dataclass(frozen=True, eq=False)
class Camera:
    tags: dict[int, Tag]
    orientation: int  # by which the picture has been turned upright

    @classmethod
    def of(cls, raw: Any, stored: dict[int, Tag], gains: Array, orientation: int) -> "Camera":
        """A DNG's own tags, or else what LibRaw knows of the camera."""
        tags = {code: tag for code, tag in stored.items() if code in _CARRIED}
        tags |= shading.remaining(stored)
        if len(gains) > 1 and _MATRIX not in tags:
            tags[_MATRIX] = _rationals(_MATRIX, 10, colour.from_xyz(raw))
            tags[_ILLUMINANT] = _ILLUMINANT, 3, 1, _D65
        if len(gains) > 1 and not tags.keys() & {_NEUTRAL, _WHITE_POINT}:
            tags[_NEUTRAL] = _rationals(_NEUTRAL, 5, gains[1] / gains)
        if _SCALE not in tags and (aspect := raw.sizes.pixel_aspect) != 1:
            tags[_SCALE] = _rationals(_SCALE, 5, [max(aspect, 1), max(1 / aspect, 1)])
        if not _crop_fits(tags, raw.sizes.width, raw.sizes.height):
            tags = {
                code: tag for code, tag in tags.items() if code not in (_CROP_ORIGIN, _CROP_SIZE)
            }
        return cls(tags, orientation)


def _crop_fits(tags: dict[int, Tag], width: int, height: int) -> bool:
    """Whether the default crop lies within what LibRaw reads, which may be a row less."""
    ends = np.zeros(2)
    for _, kind, _, value in (tags[code] for code in (_CROP_ORIGIN, _CROP_SIZE) if code in tags):
        ends += np.divide(value[::2], np.maximum(value[1::2], 1)) if kind == 5 else value
    return bool((ends <= (width, height)).all())


def _rationals(code: int, kind: int, values: Any) -> Tag:
    fractions = [Fraction(float(each)).limit_denominator(10**6) for each in np.ravel(values)]
    return code, kind, len(fractions), [n for each in fractions for n in each.as_integer_ratio()]
