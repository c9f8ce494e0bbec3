"""Run many stages of a stencil computation in one trip through memory.

A stage rewrites a block of lines in place, from what earlier stages left in that block and the
two beside it. Stage s + 1 can therefore follow one block behind stage s, while the lines are
still in cache. Each thread takes a band and sweeps the trapezoid that needs nothing from its
neighbours; the triangles left between the bands come second::

    stage 3   aaaaa.....bbbbb
    stage 2   aaaaaa...bbbbbb
    stage 1   aaaaaaa.bbbbbbb
    stage 0   aaaaaaaabbbbbbb      blocks ->

No work is repeated and no dependency changes, so any number of threads gives the same bits.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dctv_cli.kernels import Array, threads

# Stages in flight: enough to amortise the trip, few enough that their blocks stay in cache.
_DEPTH = 32


class Blocks(NamedTuple):
    lines: int
    lines_per_block: int
    values_per_line: int


def sweep(kernel: Callable[[Array], Any], blocks: Blocks, stages: range) -> None:
    """Call `kernel(visits)`, rows of (stage, first line, end line), until all is visited."""
    workers = threads.worthwhile(blocks.lines * blocks.values_per_line * len(stages))
    for simultaneous in _schedule(blocks.lines, blocks.lines_per_block, stages, workers):
        threads.each(kernel, simultaneous)


@functools.lru_cache(maxsize=256)
def _schedule(lines: int, per_block: int, stages: range, workers: int) -> list[list[Array]]:
    count = -(-lines // per_block)
    workers = max(1, min(workers, count // 4))
    deepest = _DEPTH if workers == 1 else min(_DEPTH, count // (2 * workers))
    cuts = [count * band // workers for band in range(workers + 1)]

    def visits(trip: Array, start: int, stop: int, start_drift: int, stop_drift: int) -> Array:
        """The blocks from `start` to `stop`, whose ends drift at each stage, in a legal order."""
        nearby = np.arange(max(start - len(trip), 0), min(stop + len(trip), count))
        lag, block = np.meshgrid(np.arange(len(trip)), nearby)
        inside = (block >= start + start_drift * lag) & (block < stop + stop_drift * lag)
        lag, block = lag[inside], block[inside]
        table = np.stack(
            [trip[lag], block * per_block, np.minimum((block + 1) * per_block, lines)], 1
        )
        return table[np.lexsort((lag, block + lag))]

    rounds = []
    for trip in np.array_split(np.array(stages), -(-len(stages) // deepest)):
        bands = itertools.pairwise(cuts)
        rounds.append([visits(trip, a, b, int(a > 0), -int(b < count)) for a, b in bands])
        if workers > 1 and len(trip) > 1:
            rounds.append([visits(trip, cut, cut, -1, 1) for cut in cuts[1:-1]])
    return rounds
