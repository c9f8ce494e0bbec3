"""Whole-array arithmetic that NumPy would hand to BLAS.

BLAS threads spin against ours, and their sums depend on how many of them there are.
"""

import math

import numpy as np

from dctv_cli.kernels import Array, threads
from dctv_cli.kernels.compiler import kernel

_ALIGNMENT = 64

# glibc hands freed memory back to the system, to be faulted in again by the next iteration, until
# it has seen a block this large freed. The block is never touched, and costs nothing elsewhere.
np.empty(31 * 2**20, np.uint8)


def aligned_zeros(size: int, dtype: np.dtype) -> Array:
    """A flat array that starts on a cache line."""
    room = np.zeros(size + _ALIGNMENT, dtype)
    start = -room.ctypes.data % _ALIGNMENT // room.itemsize
    return room[start : start + size]


def unsigned(indices: Array) -> Array:
    return indices.view(f"u{indices.itemsize}")


def dot(a: Array, b: Array) -> float:
    """The inner product, summed in double precision."""
    return _dot(a.ravel(), b.ravel())


def norm(a: Array) -> float:
    return math.sqrt(dot(a, a))


def mix(matrix: Array, channels: Array) -> Array:
    """`matrix` applied along the first axis."""
    planes = np.ascontiguousarray(channels).reshape(len(channels), -1)
    out = np.empty((len(matrix), planes.shape[1]), channels.dtype)
    threads.split(_mix, planes.shape[1], matrix.astype(channels.dtype, order="C"), planes, out)
    return out.reshape(len(matrix), *channels.shape[1:])


@kernel
def _dot(a: Array, b: Array) -> float:
    result = 0.0
    for i in range(len(a)):
        result += np.float64(a[i]) * np.float64(b[i])
    return result


@kernel
def _mix(start: int, stop: int, matrix: Array, planes: Array, out: Array) -> None:
    for first in range(start, stop, 2048):  # pieces that stay in the nearest cache
        last = min(first + 2048, stop)
        for row in range(len(matrix)):
            mixed = out[row, first:last]
            for column in range(len(planes)):
                factor, plane = matrix[row, column], planes[column, first:last]
                for i in range(len(mixed)):
                    mixed[i] = factor * plane[i] + mixed[i] if column else factor * plane[i]
