"""Interpolation of planes: by a 6×6 Lanczos window at any positions, or along a vector field."""

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.compiler import inline, kernel
from dctv_cli.kernels.runtime.team import divisible

TAPS, _PHASES = 6, 256
_offsets = np.arange(TAPS) - 2 - np.arange(_PHASES + 1)[:, None] / _PHASES
_window = np.sinc(_offsets) * np.sinc(_offsets / 3)
LANCZOS = (_window / _window.sum(axis=1, keepdims=True)).astype(np.float32)  # [phase, tap]


@inline
def _start(place: float, length: int) -> tuple[int, int]:
    """The first tap, and the phase. Beyond the border, its pixels are repeated."""
    place = min(max(place, 0), length - 1)
    whole = int(place)
    return whole - 2, int((place - whole) * _PHASES + 0.5)


@kernel
def gather(planes: Array, rows: Array, columns: Array, table: Array, out: Array) -> None:
    """Interpolate each plane at (`rows`, `columns`) into `out`, which is [plane, position]."""
    _, height, width = planes.shape
    for i in range(len(rows)):
        (top, down), (left, across) = _start(rows[i], height), _start(columns[i], width)
        inside = 0 <= left <= width - TAPS
        for plane in range(len(planes)):
            total = np.float32(0)
            for y in range(TAPS):
                line, own = planes[plane, min(max(top + y, 0), height - 1)], np.float32(0)
                if inside:
                    for x in range(TAPS):
                        own += table[across, x] * line[np.uint64(left + x)]
                else:
                    for x in range(TAPS):
                        own += table[across, x] * line[min(max(left + x, 0), width - 1)]
                total += table[down, y] * own
            out[plane, i] = total


@kernel
def scatter(plane: Array, rows: Array, columns: Array, table: Array, values: Array) -> None:
    """Adds the adjoint of `gather` to the plane."""
    height, width = plane.shape
    for i in range(len(rows)):
        (top, down), (left, across) = _start(rows[i], height), _start(columns[i], width)
        for y in range(TAPS):
            line, share = plane[min(max(top + y, 0), height - 1)], table[down, y] * values[i]
            for x in range(TAPS):
                line[min(max(left + x, 0), width - 1)] += table[across, x] * share


@divisible
def along(start: int, stop: int, planes: Array, steps: Array, out: Array) -> None:
    """The mean of five bilinear samples around each pixel, a step apart."""
    _, height, width = planes.shape
    for row in range(start, stop):
        out[:, row] = 0
        for count in range(-2, 3):
            for column in range(width):
                y = min(max(row + count * steps[0, row, column], 0), height - 1)
                x = min(max(column + count * steps[1, row, column], 0), width - 1)
                top, left = np.uint64(min(y, height - 2)), np.uint64(min(x, width - 2))
                down, across, one = y - top, x - left, np.uint64(1)
                for plane in range(len(planes)):
                    upper, lower = planes[plane, top], planes[plane, top + one]
                    above = upper[left] + across * (upper[left + one] - upper[left])
                    below = lower[left] + across * (lower[left + one] - lower[left])
                    out[plane, row, column] += 0.2 * (above + down * (below - above))
