"""Run many stages of a stencil computation in one trip through memory.

A stage rewrites lines in place, from what earlier stages left within its reach. Each stage can
therefore follow that far behind the one before, while the lines are still in cache. A thread takes
a band, and sweeps the trapezoid that needs nothing from outside; the triangles come second::

    stage 3   ...aaaa......bbbb...
    stage 2   ..aaaaaa....bbbbbb..
    stage 1   .aaaaaaaa..bbbbbbbb.
    stage 0   aaaaaaaaaabbbbbbbbbb      rows ->

Once every axis is sheared by that lag, a piece depends only on pieces that precede it along all
of them. Morton's order respects this, and suits caches of any size.
No work is repeated and no dependency changes, so any number of threads gives the same bits.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads

_DEPTH = 32  # stages in one trip through memory
_ROWS = 4  # rows that a stage processes in one visit


class Blocks(NamedTuple):
    rows: tuple[int, ...]  # along each axis of the grid but the last
    lines_per_row: int
    reach: int
    values_per_line: int


def sweep(kernel: Callable[..., None], blocks: Blocks, stages: range, *arguments: Any) -> None:
    """Run a `team.divisible` kernel, given a first stage and a table of visits before `arguments`.

    A visit is (stages after the first, first line, end line).
    """
    rows, lines_per_row, reach, values_per_line = blocks
    rows = rows or (1,)
    work = math.prod(rows) * lines_per_row * values_per_line * len(stages)
    workers = max(1, min(threads.worthwhile(work), rows[0] // (4 * reach)))
    deepest = _DEPTH if workers == 1 else min(_DEPTH, rows[0] // (2 * reach * workers))
    for first in stages[::deepest]:
        depth = min(deepest, stages.stop - first)
        cuts, visits = _trip(rows, lines_per_row, reach, depth, workers)
        kernel(cuts, first, visits, *arguments)


@functools.lru_cache(maxsize=128)
def _trip(
    rows: tuple[int, ...], lines_per_row: int, reach: int, depth: int, workers: int
) -> tuple[Array, Array]:
    visits = functools.partial(_visits, rows, reach, depth)
    if workers == 1:
        parts = [visits(0, rows[0], 0)]
    else:
        cuts = [rows[0] * band // workers for band in range(workers + 1)]
        bands = [visits(start, stop, reach) for start, stop in itertools.pairwise(cuts)]
        top, *triangles, bottom = (visits(cut, cut, -reach) for cut in cuts)
        parts = [*bands, np.concatenate([top, bottom]), *triangles]
    ends = np.cumsum([0, *map(len, parts)])
    rounds = [ends[at : at + workers + 1] for at in range(0, len(parts), workers)]
    return np.array(rounds), np.concatenate(parts) * [1, lines_per_row, lines_per_row]


def _visits(
    rows: tuple[int, ...], reach: int, depth: int, start: int, stop: int, drift: int
) -> Array:
    """The visits for a range of the first axis whose ends move inwards by `drift` at each stage."""
    shear = reach * depth
    spans = [(max(start - shear, 0), stop + 2 * shear), *((0, n + shear) for n in rows[1:])]
    strides = [1] * (len(rows) - 1) + [_ROWS]
    axes = [np.arange(*span, stride) for span, stride in zip(spans, strides, strict=True)]
    lag, *sheared = (each.ravel() for each in np.meshgrid(np.arange(depth), *axes))

    lows: list[Any] = [np.maximum(start + drift * lag, 0), *(0 for _ in rows[1:])]
    highs: list[Any] = [np.minimum(stop - drift * lag, rows[0]), *rows[1:]]
    firsts, ends = (
        np.array([
            np.clip(at - reach * lag + beyond * stride, low, high)
            for at, stride, low, high in zip(sheared, strides, lows, highs, strict=True)
        ])
        for beyond in (0, 1)
    )  # fmt: skip
    real = (firsts < ends).all(axis=0)
    first = np.ravel_multi_index(firsts[:, real], rows)
    table = np.stack([lag[real], first, first + (ends - firsts)[-1, real]], axis=1)
    return table[_morton_order([each[real] for each in (reach * lag, *sheared)])]


def _morton_order(coordinates: Sequence[Array]) -> Array:
    values = np.arange(max(each.max(initial=0) for each in coordinates) + 1)
    bits = np.arange(len(values).bit_length())[:, None]
    spread = ((values >> bits & 1) << bits * len(coordinates)).sum(axis=0)
    return np.argsort(np.dot(1 << np.arange(len(coordinates)), spread[np.array(coordinates)]))
