"""EXIF orientation, applied once: the pixels are turned, and the tag is set to upright."""

import struct
from dataclasses import replace

import numpy as np

from dctv_cli.formats.picture import Array, Picture

PREFIX = b"Exif\0\0"
_ORIENTATION = 0x0112


def upright(picture: Picture, orientation: int | None = None) -> Picture:
    """By the picture's own EXIF, unless the format keeps the orientation elsewhere."""
    exif = picture.exif.removeprefix(PREFIX) if picture.exif else None
    if exif and (found := _find(exif)):
        at, layout = found
        orientation = orientation or struct.unpack_from(layout, exif, at)[0]
        # Patched in place, since re-encoding EXIF would break the offsets in makers' notes.
        exif = exif[:at] + struct.pack(layout, 1) + exif[at + struct.calcsize(layout) :]
    if orientation is None or orientation not in range(2, 9):
        return replace(picture, exif=exif)
    axes = picture.axes or "YX"
    values = turned(np.asarray(picture.values), orientation, axes.index("Y"), axes.index("X"))
    dpi = picture.dpi[::-1] if picture.dpi and orientation > 4 else picture.dpi
    return replace(picture, values=values, exif=exif, dpi=dpi)


def turned(values: Array, orientation: int, y: int = 0, x: int = 1) -> Array:
    if orientation > 4:
        values = values.swapaxes(y, x)
    flips = [(), (x,), (y, x), (y,)][(orientation - 1) % 4]
    return np.ascontiguousarray(np.flip(values, flips) if flips else values)


def _find(exif: bytes) -> tuple[int, str] | None:
    """Where the orientation's value lies, and its layout for `struct`."""
    order = "<" if exif.startswith(b"II") else ">"
    try:
        (start,) = struct.unpack_from(order + "I", exif, 4)
        for at in range(
            start + 2, start + 2 + 12 * struct.unpack_from(order + "H", exif, start)[0], 12
        ):
            tag, kind, _, _ = struct.unpack_from(order + "HHII", exif, at)
            if tag == _ORIENTATION:
                return at + 8, order + ("I" if kind == 4 else "H")
    except struct.error:  # damaged EXIF is carried along as it is
        pass
    return None
