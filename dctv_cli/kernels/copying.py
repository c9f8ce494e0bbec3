"""PatchMatch (Barnes et al., 2009), and the weighted average of the patches that it finds.

Values are flat, with the features of a pixel side by side, and a patch is a list of rows. Positions
are flat too, so any number of axes works. The random numbers are seeded, so every run is the same.
"""

from typing import NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.compiler import inline, kernel
from dctv_cli.kernels.runtime.simd import LANES, full, load_first, store_first, total


class Patches(NamedTuple):
    values: Array
    features: int
    rows: Array  # offsets from a patch's centre to the first pixel of each row
    side: int
    strides: Array
    is_source: Array  # [position]
    targets: Array  # the centres of the patches that touch a hole, in order
    sources: Array  # [position]: the centre that its patch is copied from, or else itself


@inline
def _distance(p: Patches, one: int, other: int, enough: float) -> float:
    squares, length = full(p.values, 0), p.side * p.features
    for row in p.rows:
        a, b = (one + row) * p.features, (other + row) * p.features
        for j in range(0, length, LANES):
            step = load_first(p.values, a + j, length - j) - load_first(p.values, b + j, length - j)
            squares += step * step
        if total(squares) >= enough:
            break
    return total(squares)


@kernel
def improve(p: Patches, distances: Array, reach: int, seed: int) -> None:
    """One PatchMatch pass: propagation, then random search. An odd seed scans backwards."""
    way, state = 1 - 2 * (seed % 2), np.uint64(seed)
    for visit in range(len(p.targets)):
        index = visit if way > 0 else len(p.targets) - 1 - visit
        target = p.targets[index]
        best = p.sources[target]
        least = _distance(p, target, best, np.inf)
        attempt, radius = 0, reach
        while radius:
            if attempt < len(p.strides):
                step = way * p.strides[attempt]
                other = p.sources[target - step] + step
            else:
                other = best
                for stride in p.strides:
                    state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                    other += stride * (np.int64(state >> np.uint64(40)) % (2 * radius + 1) - radius)
                radius //= 2
            attempt += 1
            if other != best and 0 <= other < len(p.is_source) and p.is_source[other]:
                distance = _distance(p, target, other, least)
                if distance < least:
                    best, least = other, distance
        p.sources[target], distances[index] = best, least


@kernel
def vote(p: Patches, weights: Array, tent: Array, sums: Array, totals: Array) -> None:
    """Add each target's source to `sums`, and its weight to `totals`; `tent` is [row, pixel]."""
    length = p.side * p.features
    for index in range(len(p.targets)):
        target = p.targets[index]
        for number in range(len(p.rows)):
            here, there = target + p.rows[number], p.sources[target] + p.rows[number]
            for j in range(0, length, LANES):
                at, left = here * p.features + j, length - j
                weight = weights[index] * load_first(tent, number * length + j, left)
                taken = weight * load_first(p.values, there * p.features + j, left)
                store_first(sums, at, left, load_first(sums, at, left) + taken)
            for pixel in range(p.side):
                totals[here + pixel] += weights[index] * tent[number * length + pixel * p.features]
