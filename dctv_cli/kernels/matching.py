"""Find the patches most like a given one. A vector holds the distances to 16 adjacent patches."""

from typing import NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.compiler import inline, kernel
from dctv_cli.kernels.runtime.simd import LANES, Vector, full, load, store, total, where_greater


class Search(NamedTuple):
    values: Array  # flat, with room after the last patch for whole vectors
    taps: Array  # offsets from a patch's corner to each of its values
    emphasis: Array  # the weight of each tap
    strides: tuple[int, int, int]
    last: tuple[int, int, int]  # the last corner along z, y and x
    radius: tuple[int, int, int]


@inline
def _distances(s: Search, reference: int, first: int) -> tuple[Vector, Vector]:
    near, far = full(s.values, 0), full(s.values, 0)
    for index in range(len(s.taps)):
        tap = s.taps[index]
        own = s.values[np.uint64(reference + tap)]
        one, other = load(s.values, first + tap) - own, load(s.values, first + tap + LANES) - own
        near += s.emphasis[index] * one * one
        far += s.emphasis[index] * other * other
    return near, far


@inline
def _offer(places: Array, distances: Array, place: int, distance: float) -> None:
    """Replace the root of a max-heap."""
    parent, size = 0, len(places)
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        child += distances[min(child + 1, size - 1)] > distances[child]
        if distances[child] <= distance:
            break
        places[parent], distances[parent] = places[child], distances[child]
        parent = child
    places[parent], distances[parent] = place, distance


@inline
def _outwards(step: int) -> int:
    """The offsets 0, 1, -1, 2, -2... Near rows go first: they match best, and should win ties."""
    return (step + 1) // 2 if step % 2 else -(step // 2)


@kernel
def nearest(s: Search, corners: Array, places: Array, distances: Array, row: Array) -> None:
    """For each corner (z, y, x), the best other patches, unordered. Unfilled places hold -1."""
    for index in range(len(corners)):
        z, y, x = corners[index, 0], corners[index, 1], corners[index, 2]
        reference = z * s.strides[0] + y * s.strides[1] + x
        best, worst = places[index], distances[index]
        for slot in range(len(best)):
            best[slot], worst[slot] = -1, np.inf
        left, right = max(x - s.radius[2], 0), min(x + s.radius[2], s.last[2]) + 1
        for z_step in range(2 * s.radius[0] + 1):
            for y_step in range(2 * s.radius[1] + 1):
                plane, line = z + _outwards(z_step), y + _outwards(y_step)
                if not (0 <= plane <= s.last[0] and 0 <= line <= s.last[1]):
                    continue
                start = plane * s.strides[0] + line * s.strides[1]
                for first in range(start + left, start + right, 2 * LANES):
                    near, far = _distances(s, reference, first)
                    bar = full(row, worst[0])
                    if not total(where_greater(bar, near, 1, 0) + where_greater(bar, far, 1, 0)):
                        continue
                    store(row, 0, near)
                    store(row, LANES, far)
                    for lane in range(min(2 * LANES, start + right - first)):
                        if row[lane] < worst[0] and first + lane != reference:
                            _offer(best, worst, first + lane, row[lane])
