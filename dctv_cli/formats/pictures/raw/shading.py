"""Correct lens shading by the gain maps among a DNG's opcodes."""

import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dctv_cli.errors import warn
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.formats.picture import Array

_BEFORE_DEMOSAICING, _AFTER = LISTS = 51009, 51022
_GAIN_MAP = 9
_OPCODE, _MAP = struct.Struct(">4I"), struct.Struct(">10I4dI")


def corrected(values: Array, tags: Mapping[int, Any]) -> Array | None:
    """Apply the maps in place. Return the factor by which the noise then varies, if any does."""
    planes, gains = np.atleast_3d(values), None
    try:
        for code in (each for each in LISTS if each in tags):
            for body in (whole for kind, whole in _opcodes(tags[code][-1]) if kind == _GAIN_MAP):
                if code == _AFTER and values.ndim == 2 and _MAP.unpack_from(body, 16)[-1] > 1:
                    raise ValueError("it is for the colours of the demosaiced picture")
                gains = np.ones(planes.shape, np.float32) if gains is None else gains
                _multiply(gains, body[_OPCODE.size :])
    except (ValueError, struct.error) as error:
        warn(f"its gain map for lens shading is not applied, so corners may be dark: {error}")
        return None
    if gains is None:
        return None
    planes *= gains
    # At one brightness of the result, the variance of photons grows as the gain.
    return np.sqrt(local_mean(gains.mean(axis=2), 2, 1) / gains.mean())


def remaining(tags: Mapping[int, Any]) -> dict[int, Any]:
    """The last list of opcodes without its gain maps, as a tag."""
    try:
        others = [whole for kind, whole in _opcodes(tags[_AFTER][-1]) if kind != _GAIN_MAP]
    except (KeyError, ValueError, struct.error):
        return {}
    content = len(others).to_bytes(4) + b"".join(others)
    return {_AFTER: (_AFTER, 7, len(content), content)} if others else {}


def _opcodes(content: bytes) -> Iterator[tuple[int, bytes]]:
    at = 4
    for _ in range(int.from_bytes(content[:4])):
        kind, _, _, size = _OPCODE.unpack_from(content, at)
        yield kind, content[at : (at := at + _OPCODE.size + size)]


def _multiply(gains: Array, body: bytes) -> None:
    top, left, bottom, right, first, count, down, across, *grid = _MAP.unpack_from(body)
    rows, columns, row_step, column_step, row_origin, column_origin, depth = grid
    table = np.frombuffer(body, ">f4", rows * columns * depth, _MAP.size)
    if not (table.size and np.isfinite(table).all() and table.min() > 0 and down and across):
        raise ValueError("it is damaged")
    table, area = table.reshape(rows, columns, depth), np.s_[top:bottom:down, left:right:across]
    for axis, (step, origin) in enumerate([(row_step, row_origin), (column_step, column_origin)]):
        length, points = gains.shape[axis], table.shape[axis]
        places = ((np.arange(length)[area[axis]] + 0.5) / length - origin) / (step or 1)
        shares = np.maximum(1 - np.abs(places.clip(0, points - 1)[:, None] - np.arange(points)), 0)
        table = np.moveaxis(np.tensordot(shares.astype("f4"), table, (1, axis)), 0, axis)
    for plane in range(first, min(first + count, gains.shape[2])):
        gains[(*area, plane)] *= table[..., min(plane - first, depth - 1)]
