"""Replace each patch of a group by a ridge regression on the others (NL-Ridge).

A group is held as [pixel, patch], so that every vector runs along the patches.
"""

from typing import NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import aligned_zeros
from dctv_cli.kernels.runtime.compiler import inline, kernel
from dctv_cli.kernels.runtime.simd import LANES, full, load, registers, store, total

_ROWS = 8  # of a product that are summed at once: enough to hide the latency of a multiplication


class Pictures(NamedTuple):
    """All flat. `weights` has one channel, and gathers each patch's weight at its corner."""

    values: Array
    taps: Array  # from a patch's corner to each of its values
    guide: Array
    guide_taps: Array
    sums: Array
    weights: Array


class Scratch(NamedTuple):
    patches: Array
    estimates: Array
    means: Array
    matrix: Array
    trust: Array
    real: Array  # 1 for a patch, and 0 for the padding of the last vector

    @classmethod
    def sized(cls, pixels: int, patches: int) -> "Scratch":
        width, rows = -(-patches // LANES) * LANES, pixels + _ROWS
        sizes = rows * width, rows * width, rows, width * width, width, width
        scratch = cls(*(aligned_zeros(size, np.dtype(np.float32)) for size in sizes))
        scratch.real[:patches] = 1
        return scratch


@inline
def _gather(source: Array, group: Array, taps: Array, room: Scratch) -> None:
    """The patches, less their mean."""
    width, patches = len(room.real), room.patches
    for pixel in range(len(taps)):
        tap = taps[pixel]
        for member in range(len(group)):
            patches[np.uint64(pixel * width + member)] = source[np.uint64(group[member] + tap)]
    for pixel in range(len(taps)):
        sums = full(patches, 0)
        for j in range(0, width, LANES):
            sums += load(patches, pixel * width + j)
        room.means[pixel] = mean = total(sums) / np.float32(len(group))
        for j in range(0, width, LANES):
            at = pixel * width + j
            store(patches, at, load(patches, at) - mean * load(room.real, j))


@inline
def _multiply(
    out: Array, a: Array, steps: tuple[int, int], b: Array, rows: int, inner: int, width: int
) -> None:
    """out = a b, where a[row, i] lies at row × steps[0] + i × steps[1]."""
    sums = registers(out, _ROWS)
    for first in range(0, rows, _ROWS):
        for j in range(0, width, LANES):
            for row in range(_ROWS):
                store(sums, row, full(out, 0))
            for i in range(inner):
                line = load(b, i * width + j)
                for row in range(_ROWS):
                    factor = a[np.uint64((first + row) * steps[0] + i * steps[1])]
                    store(sums, row, load(sums, row) + factor * line)
            for row in range(_ROWS):
                store(out, (first + row) * width + j, load(sums, row))


@inline
def _invert(matrix: Array, size: int, width: int) -> None:
    """Gauss and Jordan's elimination, in place, of a positive matrix whose pivots are below 1.

    With 1 + 1 / pivot in the pivot's place, the pivot's column needs no treatment of its own.
    """
    for pivot in range(size):
        at = np.uint64(pivot * width + pivot)
        reciprocal = np.float32(1) / matrix[at]
        matrix[at] += 1
        for j in range(0, width, LANES):
            store(matrix, pivot * width + j, reciprocal * load(matrix, pivot * width + j))
        for row in range(size):
            factor = matrix[np.uint64(row * width + pivot)] if row != pivot else np.float32(0)
            for j in range(0, width, LANES):
                reduced = load(matrix, row * width + j) - factor * load(matrix, pivot * width + j)
                store(matrix, row * width + j, reduced)
        matrix[at] = reciprocal


@inline
def _regress(room: Scratch, size: int, ridge: float, removal: float) -> None:
    """From the Gram matrix G to I - removal × (ridge (G + ridge I)⁻¹ - J), and each row's trust."""
    matrix, width = room.matrix, len(room.real)
    largest = np.float32(0)
    for i in range(size):
        largest = max(largest, matrix[i * width + i])
    ridge = max(ridge, 2e-5 * float(largest), 1e-12)  # all the conditioning that float32 can bear
    for at in range(0, size * width, LANES):
        store(matrix, at, load(matrix, at) * (1 / (largest + ridge)))
    ridge /= float(largest) + ridge
    for i in range(size):
        matrix[i * width + i] += ridge
    _invert(matrix, size, width)
    for j in range(0, width, LANES):
        mean = load(room.real, j) * (removal / size)
        for at in range(j, size * width, width):
            store(matrix, at, mean - removal * ridge * load(matrix, at))
    for i in range(size):
        matrix[i * width + i] += 1
    for j in range(0, width, LANES):
        squares = full(matrix, 0)
        for at in range(j, size * width, width):
            squares += load(matrix, at) * load(matrix, at)
        store(room.trust, j, squares)
    for i in range(size):
        room.trust[i] = 1 / min(max(room.trust[i], 1 / size), 1)


@kernel
def filter_groups(
    groups: Array, ridges: Array, removal: float, pictures: Pictures, room: Scratch
) -> None:
    """Add the weighted estimates of each group, a row of corners, to the sums."""
    sums, taps, guide_taps = pictures.sums, pictures.taps, pictures.guide_taps
    size, pixels, width = groups.shape[1], len(taps), len(room.real)
    for index in range(len(groups)):
        group = groups[index]
        _gather(pictures.guide, group, guide_taps, room)
        _multiply(room.matrix, room.patches, (1, width), room.patches, size, len(guide_taps), width)
        _regress(room, size, ridges[index], removal)
        if pictures.values.ctypes.data != pictures.guide.ctypes.data:
            _gather(pictures.values, group, taps, room)
        _multiply(room.estimates, room.patches, (width, 1), room.matrix, pixels, size, width)
        for member in range(size):
            corner, trust = group[member], room.trust[member]
            pictures.weights[corner] += trust
            for pixel in range(pixels):
                estimate = room.estimates[np.uint64(pixel * width + member)] + room.means[pixel]
                sums[np.uint64(corner + taps[pixel])] += trust * estimate
