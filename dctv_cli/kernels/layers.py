"""The layers of a convolutional network, on features stored as [row, column, channel].

Features have a border of one pixel, and a multiple of `LANES` channels. Each layer gathers a batch
of places into a workspace, multiplies them by its filters, and scatters the products. A sum is
always taken in one order, so the number of threads changes no bit.

A workspace is [product, group of places, vector of channels, place, lane], and filters are
[product, vector of outputs, input, lane]. Both are thus read from start to end.
"""

from typing import Any

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import simd
from dctv_cli.kernels.runtime.compiler import inline
from dctv_cli.kernels.runtime.simd import LANES, Vector, load, store
from dctv_cli.kernels.runtime.team import divisible

BLOCK, PRODUCTS = 4, 36  # Winograd's F(4×4, 3×3) makes 16 pixels of 36 products instead of 144
BATCH = 12  # places; more would not stay in the cache
_GROUP = 12 if simd.AT_HAND >= 12 else 6  # places whose sums are in registers at once
_PANEL = _GROUP * LANES


@inline
def _stride(channels: int) -> int:
    """From one product to the next in a workspace. The gap keeps them in different cache sets."""
    return BATCH * channels + LANES


@inline
def _slot(place: int, channel: int, channels: int) -> int:
    return (place // _GROUP * channels + channel) * _GROUP + place % _GROUP * LANES


@inline
def _multiply(
    gathered: Array, filters: Array, products: Array, places: int, product: int, vector: int
) -> None:
    """One vector of outputs of one product, at each place."""
    _, vectors, inputs, _ = filters.shape
    outputs, sums = vectors * LANES, simd.registers(gathered, _GROUP)
    for first in range(0, places, _GROUP):
        source = product * _stride(inputs) + first * inputs
        weights = (product * vectors + vector) * inputs * LANES
        for place in range(_GROUP):
            store(sums, place, simd.full(gathered, 0))
        for _ in range(inputs // LANES):
            for lane in range(LANES):
                weight = load(filters, weights + lane * LANES)
                for place in range(_GROUP):
                    value = gathered[np.uint64(source + place * LANES + lane)]
                    store(sums, place, load(sums, place) + value * weight)
            source, weights = source + _PANEL, weights + LANES * LANES
        target = product * _stride(outputs) + first * outputs + vector * _PANEL
        for place in range(_GROUP):
            store(products, target + place * LANES, load(sums, place))


@inline
def _prefetch_block(features: Array, block: int, rows: int, part: int) -> None:
    """Ask for one of the parts of a block. Together they are `rows` rows of its four columns."""
    _, width, channels = features.shape
    row, column = divmod(block, width // BLOCK)
    for y in range(rows):
        at = ((BLOCK * row + (6 - rows) // 2 + y) * width + BLOCK * column + 1) * channels
        for x in range(BLOCK):
            simd.prefetch(features, at + (BLOCK * part + x) * LANES)


@inline
def _six(values: Any, at: int, step: int) -> tuple[Vector, ...]:
    return (
        load(values, at), load(values, at + step), load(values, at + 2 * step),
        load(values, at + 3 * step), load(values, at + 4 * step), load(values, at + 5 * step),
    )  # fmt: skip


@inline
def _evaluated(d: tuple[Vector, ...]) -> tuple[Vector, ...]:
    """Bᵀ d, for the points 0, ±1, ±2 and infinity (Lavin and Gray, 2016)."""
    even, odd, near, far = d[4] - 4 * d[2], d[3] - 4 * d[1], d[4] - d[2], d[3] - d[1]
    first, last = 4 * d[0] - 5 * d[2] + d[4], 4 * d[1] - 5 * d[3] + d[5]
    return first, even + odd, even - odd, near + 2 * far, near - 2 * far, last


@inline
def _interpolated(m: tuple[Vector, ...]) -> tuple[Vector, ...]:
    """Aᵀ m."""
    even, odd, wide_even, wide_odd = m[1] + m[2], m[1] - m[2], m[3] + m[4], m[3] - m[4]
    first, last = m[0] + even + wide_even, odd + 8 * wide_odd + m[5]
    return first, odd + 2 * wide_odd, even + 4 * wide_even, last


@inline
def _gather_block(source: Array, row: int, column: int, gathered: Array, place: int) -> None:
    _, width, channels = source.shape
    half = simd.registers(source, PRODUCTS)
    for channel in range(0, channels, LANES):
        for y in range(6):
            at = ((row + y) * width + column) * channels + channel
            for x, value in enumerate(_evaluated(_six(source, at, channels))):
                store(half, 6 * x + y, value)
        slot = _slot(place, channel, channels)
        for x in range(6):
            for y, value in enumerate(_evaluated(_six(half, 6 * x, 1))):
                store(gathered, (6 * y + x) * _stride(channels) + slot, value)


@inline
def _scatter_block(
    products: Array, place: int, target: Array, row: int, column: int, rectifies: bool, adds: bool
) -> None:
    _, width, channels = target.shape
    half, stride = simd.registers(target, PRODUCTS), _stride(channels)
    lowest = simd.full(target, 0 if rectifies else -np.inf)
    for channel in range(0, channels, LANES):
        slot = _slot(place, channel, channels)
        for x in range(6):
            for y, value in enumerate(_interpolated(_six(products, x * stride + slot, 6 * stride))):
                store(half, 6 * y + x, value)
        for y in range(BLOCK):
            at = ((row + 1 + y) * width + column + 1) * channels + channel
            for x, value in enumerate(_interpolated(_six(half, 6 * y, 1))):
                before = load(target, at + x * channels) if adds else simd.full(target, 0)
                store(target, at + x * channels, simd.maximum(lowest, before + value))


@divisible
def convolve(
    start: int, stop: int, source: Array, filters: Array, target: Array, rectifies: bool,
    adds: bool, workspaces: Array,
) -> None:  # fmt: skip
    """Correlate with 3×3 filters, and write or add the result. Each part has its own workspace."""
    across = (source.shape[1] - 2) // BLOCK
    blocks, parts = (source.shape[0] - 2) // BLOCK * across, len(workspaces)
    for part in range(start, stop):
        gathered, products = workspaces[part, 0], workspaces[part, 1]
        end = blocks * (part + 1) // parts
        for first in range(blocks * part // parts, end, BATCH):
            places = min(BATCH, end - first)
            for place in range(places):
                row, column = divmod(first + place, across)
                _gather_block(source, BLOCK * row, BLOCK * column, gathered, place)
            for product in range(PRODUCTS):
                for vector in range(filters.shape[1]):
                    # Memory would stand idle during the products, and hold up the transforms.
                    if product < places:
                        _prefetch_block(source, first + BATCH + product, 6, vector)
                        _prefetch_block(target, first + product, BLOCK, vector)
                    _multiply(gathered, filters, products, places, product, vector)
            for place in range(places):
                row, column = divmod(first + place, across)
                _scatter_block(
                    products, place, target, BLOCK * row, BLOCK * column, rectifies, adds
                )


@inline
def _move_cell(
    features: Array, row: int, column: int, side: int, workspace: Array, place: int, adds: bool
) -> None:
    """Copy a cell of pixels to the workspace, as one long vector; or add the workspace to it."""
    _, width, channels = features.shape
    run = side * channels
    for y in range(side):
        at = ((1 + side * row + y) * width + 1 + side * column) * channels
        for channel in range(0, run, LANES):
            slot = _slot(place, y * run + channel, side * run)
            value = load(features, at + channel)
            if adds:
                store(features, at + channel, value + load(workspace, slot))
            else:
                store(workspace, slot, value)


@divisible
def resample(
    start: int, stop: int, source: Array, filters: Array, target: Array, sides: tuple[int, int],
    cells: tuple[int, int], workspaces: Array,
) -> None:  # fmt: skip
    """Add a linear map of each cell of the source to that of the target. Their `sides` differ."""
    count, parts = cells[0] * cells[1], len(workspaces)
    for part in range(start, stop):
        gathered, products = workspaces[part, 0], workspaces[part, 1]
        end = count * (part + 1) // parts
        for first in range(count * part // parts, end, BATCH):
            places = min(BATCH, end - first)
            for place in range(places):
                row, column = divmod(first + place, cells[1])
                _move_cell(source, row, column, sides[0], gathered, place, False)
            for vector in range(filters.shape[1]):
                _multiply(gathered, filters, products, places, 0, vector)
            for place in range(places):
                row, column = divmod(first + place, cells[1])
                _move_cell(target, row, column, sides[1], products, place, True)


@divisible
def interleave(start: int, stop: int, planes: Array, features: Array) -> None:
    """Lay planes out as features. Their last pixels are repeated into the border and beyond."""
    count, height, width = planes.shape
    for row in range(start, stop):
        y = np.uint64(min(max(row - 1, 0), height - 1))
        for column in range(features.shape[1]):
            x = np.uint64(min(max(column - 1, 0), width - 1))
            for plane in range(count):
                features[row, column, plane] = planes[plane, y, x]


@divisible
def separate(start: int, stop: int, features: Array, planes: Array) -> None:
    """The first channels of the features, as planes."""
    for row in range(start, stop):
        for plane in range(len(planes)):
            for column in range(planes.shape[2]):
                planes[plane, row, column] = features[row + 1, column + 1, plane]
