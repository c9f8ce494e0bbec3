"""Replace each patch of a group by a ridge regression on the others (NL-Ridge).

A group is held as [pixel, patch], so that every vector runs along the patches. The number of
vectors in such a row is the length of a tuple, which lets the compiler keep it in registers.
"""

from typing import Any, NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import aligned_zeros
from dctv_cli.kernels.runtime.compiler import inline, kernel
from dctv_cli.kernels.runtime.simd import (
    AT_HAND,
    LANES,
    full,
    interleaved,
    load,
    load_first,
    registers,
    store,
    store_first,
    total,
)  # fmt: skip

RUN = LANES // 2  # the most neighbouring values of a patch that are moved at once
_ROWS = 4  # rows of a product summed at once: enough to hide the latency of a multiplication
_MOST_VECTORS = 4
_SPAN = AT_HAND // _ROWS  # vectors summed at once in each of those rows: one, or all


class Pictures(NamedTuple):
    """The flat inputs and outputs. `weights` has one channel, and sums at each patch's corner."""

    values: Array
    runs: Array  # [run]: its offset from a patch's corner, and its length
    guide: Array
    guide_runs: Array
    sums: Array
    weights: Array


class Scratch(NamedTuple):
    patches: Array
    estimates: Array
    means: Array
    matrix: Array
    trust: Array
    real: Array  # 1 for a patch, and 0 for the padding of the last vector
    turned: Array
    vectors: tuple[int, ...]

    @classmethod
    def sized(cls, pixels: int, patches: int) -> "Scratch":
        vectors = tuple(range(-(-patches // LANES)))
        assert len(vectors) <= _MOST_VECTORS
        width, rows = len(vectors) * LANES, pixels + RUN
        sizes = rows * width, rows * width, rows, width * width, width, width, (RUN + 1) * LANES
        arrays: Any = (aligned_zeros(size, np.dtype(np.float32)) for size in sizes)
        scratch = cls._make([*arrays, vectors])
        scratch.real[:patches] = 1
        return scratch


@inline
def _shuffle(source: Any, target: Any) -> None:
    """A perfect shuffle of `RUN` vectors. Three of them exchange pixels and patches."""
    for i in range(RUN // 2):
        a, b = load(source, i), load(source, i + RUN // 2)
        store(target, 2 * i, interleaved(a, b, 0))
        store(target, 2 * i + 1, interleaved(a, b, 1))


@inline
def _transpose(source: Any, target: Any) -> None:
    _shuffle(source, target)
    _shuffle(target, source)
    _shuffle(source, target)


@inline
def _gather(source: Array, group: Array, runs: Array, room: Scratch) -> int:
    """Copy the group's patches into `room`, less their mean. Return the pixels in a patch."""
    width, patches, last = len(room.vectors) * LANES, room.patches, len(group) - 1
    pairs, turned, pixels = registers(source, RUN), registers(source, RUN), 0
    for run in range(len(runs)):
        offset, length = runs[run, 0], runs[run, 1]
        for j in range(0, width, LANES):
            for i in range(RUN):
                one, other = group[min(j + i, last)], group[min(j + i + RUN, last)]
                a, b = (
                    load_first(source, one + offset, length),
                    load_first(source, other + offset, length),
                )
                store(pairs, i, interleaved(a, b, 0))
            _transpose(pairs, turned)
            for i in range(RUN):
                store(patches, (pixels + i) * width + j, load(turned, i) * load(room.real, j))
        pixels += length
    share = np.float32(1 / len(group))
    for pixel in range(pixels):
        sums = full(patches, 0)
        for j in range(0, width, LANES):
            sums += load(patches, pixel * width + j)
        room.means[pixel] = mean = total(sums) * share
        for j in range(0, width, LANES):
            at = pixel * width + j
            store(patches, at, load(patches, at) - mean * load(room.real, j))
    return pixels


@inline
def _scatter(sums: Array, group: Array, runs: Array, room: Scratch) -> None:
    """Add each estimate to `sums` at its patch, with the mean restored, weighted by `trust`."""
    width, pixel = len(room.vectors) * LANES, 0
    rows, turned = registers(sums, RUN), registers(sums, RUN)
    for run in range(len(runs)):
        offset, length = runs[run, 0], runs[run, 1]
        for j in range(0, width, LANES):
            for i in range(RUN):
                estimate = load(room.estimates, (pixel + i) * width + j) + room.means[pixel + i]
                store(rows, i, estimate * load(room.trust, j))
            _transpose(rows, turned)
            for i in range(RUN):
                store(room.turned, i * LANES, load(turned, i))
            for member in range(min(LANES, len(group) - j)):
                at, own = group[j + member] + offset, load_first(room.turned, member * RUN, RUN)
                store_first(sums, at, length, load_first(sums, at, length) + own)
        pixel += length


@inline
def _multiply(
    out: Array, a: Array, steps: tuple[int, int], b: Array, rows: int, inner: int, vectors: int
) -> None:
    """out = a b, where a[row, i] lies at row × steps[0] + i × steps[1]."""
    sums, span = registers(out, AT_HAND), min(vectors, _SPAN)
    for top in range(0, rows, _ROWS):
        for left in range(0, vectors, span):
            for at in range(_ROWS * span):
                store(sums, at, full(out, 0))
            for i in range(inner):
                for row in range(_ROWS):
                    factor = a[np.uint64((top + row) * steps[0] + i * steps[1])]
                    for j in range(span):
                        at, column = row * span + j, load(b, (i * vectors + left + j) * LANES)
                        store(sums, at, load(sums, at) + factor * column)
            for at in range(_ROWS * span):
                place = (top + at // span) * vectors + left + at % span
                store(out, place * LANES, load(sums, at))


@inline
def _invert(matrix: Array, size: int, vectors: int) -> None:
    """Invert in place, by Gauss-Jordan, a positive definite matrix whose pivots are below 1.

    With 1 + 1 / pivot in the pivot's place, the pivot's column needs no treatment of its own.
    """
    width, scaled = vectors * LANES, registers(matrix, _MOST_VECTORS)
    for pivot in range(size):
        at = np.uint64(pivot * width + pivot)
        reciprocal = np.float32(1) / matrix[at]
        matrix[at] += 1
        for j in range(vectors):
            store(scaled, j, reciprocal * load(matrix, pivot * width + j * LANES))
        for row in range(size):
            factor = matrix[np.uint64(row * width + pivot)]
            for j in range(vectors):
                place = row * width + j * LANES
                store(matrix, place, load(matrix, place) - factor * load(scaled, j))
        for j in range(vectors):
            store(matrix, pivot * width + j * LANES, load(scaled, j))
        matrix[at] = reciprocal


@inline
def _regress(room: Scratch, size: int, ridge: float, removal: float) -> None:
    """Turn the Gram matrix G into I - removal × (ridge (G + ridge I)⁻¹ - J), and set `trust`."""
    matrix, width = room.matrix, len(room.vectors) * LANES
    largest = np.float32(0)
    for i in range(size):
        largest = max(largest, matrix[i * width + i])
    ridge = max(ridge, 2e-5 * float(largest), 1e-12)  # the least ridge that float32 allows
    for at in range(0, size * width, LANES):
        store(matrix, at, load(matrix, at) * (1 / (largest + ridge)))
    ridge /= float(largest) + ridge
    for i in range(size):
        matrix[i * width + i] += ridge
    _invert(matrix, size, len(room.vectors))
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
    size, vectors = groups.shape[1], len(room.vectors)
    patches, width = room.patches, vectors * LANES
    for index in range(len(groups)):
        group = groups[index]
        pixels = _gather(pictures.guide, group, pictures.guide_runs, room)
        _multiply(room.matrix, patches, (1, width), patches, size, pixels, vectors)
        _regress(room, size, ridges[index], removal)
        if pictures.values.ctypes.data != pictures.guide.ctypes.data:
            pixels = _gather(pictures.values, group, pictures.runs, room)
        _multiply(room.estimates, patches, (width, 1), room.matrix, pixels, size, vectors)
        _scatter(pictures.sums, group, pictures.runs, room)
        for member in range(size):
            pictures.weights[group[member]] += room.trust[member]
