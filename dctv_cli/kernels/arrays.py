"""Whole-array arithmetic that NumPy would hand to BLAS.

BLAS threads compete with ours for the cores, and their sums depend on how many of them there are.
"""

import math
from collections.abc import Sequence

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.runtime.compiler import kernel
from dctv_cli.kernels.runtime.recycling import temporary
from dctv_cli.kernels.runtime.team import divisible

Terms = Sequence[tuple[float, Array]]  # the terms of a sum, each a factor and an array

GRAIN = 256  # values; more than any processor handles in one pass of a vectorised loop
_ALIGNMENT = 64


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


def combine(*terms: tuple[float, Array]) -> Array:
    """The sum of factor × array, in one pass."""
    out = temporary(terms[0][1].shape, terms[0][1].dtype)
    accumulate(out, 0, *terms)
    return out


def accumulate(out: Array, kept: float, *terms: tuple[float, Array]) -> None:
    """out = kept × out + the sum of factor × array, in place, for a contiguous `out`."""
    factors = np.array([kept, *(factor for factor, _ in terms)], out.dtype)
    # Every plane is cut at the same places, so a thread gets the same pixels as in other kernels.
    planes = out.reshape(len(out) if out.ndim > 1 else 1, -1)
    arrays = tuple(
        np.ascontiguousarray(array, out.dtype).reshape(planes.shape) for _, array in terms
    )
    arguments = planes, factors, arrays
    threads.split(_accumulate, planes.shape[1], *arguments, cost=len(planes), grain=GRAIN)


def mix(matrix: Array, channels: Array, out: Array | None = None) -> Array:
    """`matrix` applied along the first axis."""
    out = temporary((len(matrix), *channels.shape[1:]), channels.dtype) if out is None else out
    planes = np.ascontiguousarray(channels).reshape(len(channels), -1)
    matrix, mixed = matrix.astype(channels.dtype, order="C"), out.reshape(len(out), -1)
    threads.split(_mix, planes.shape[1], matrix, planes, mixed, cost=len(matrix), grain=GRAIN)
    return out


@kernel
def _dot(a: Array, b: Array) -> float:
    result = 0.0
    for i in range(len(a)):
        result += np.float64(a[i]) * np.float64(b[i])
    return result


@divisible
def _accumulate(start: int, stop: int, out: Array, factors: Array, arrays: tuple) -> None:
    for plane in range(len(out)):
        for i in range(np.uint64(start), np.uint64(stop)):
            total = factors[1] * arrays[0][plane, i]
            for term in range(1, len(arrays)):
                total += factors[term + 1] * arrays[term][plane, i]
            out[plane, i] = total + factors[0] * out[plane, i] if factors[0] else total


@divisible
def _mix(start: int, stop: int, matrix: Array, planes: Array, out: Array) -> None:
    for first in range(start, stop, 2048):  # pieces that stay in the L1 cache
        last = min(first + 2048, stop)
        for row in range(len(matrix)):
            mixed = out[row, first:last]
            for column in range(len(planes)):
                factor, plane = matrix[row, column], planes[column, first:last]
                for i in range(len(mixed)):
                    mixed[i] = factor * plane[i] + mixed[i] if column else factor * plane[i]
