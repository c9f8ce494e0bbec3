"""Graph colouring by Brélaz's DSATUR: the node whose neighbours have most colours goes next."""

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.compiler import inline, kernel


def dsatur(starts: Array, neighbours: Array) -> Array:
    nodes, degrees = len(starts) - 1, np.diff(starts)
    colours = np.full(nodes, -1, np.int32)
    # A stack of nodes for each saturation, as linked lists. Stale entries are skipped when met.
    entries = np.empty((nodes + len(neighbours), 2), np.int32)
    tops = np.full(degrees.max(initial=0) + 2, -1, np.int32)
    # A node of degree d takes one of the first d + 1 colours, so those are all it need track.
    taken = np.zeros(nodes + len(neighbours), np.bool_)
    order = np.argsort(degrees, kind="stable")
    _colour(starts, neighbours, order, entries, tops, taken, np.zeros(nodes, np.int32), colours)
    return colours


@inline
def _push(entries: Array, tops: Array, used: int, node: int, saturation: int) -> int:
    entries[used, 0], entries[used, 1] = node, tops[saturation]
    tops[saturation] = used
    return used + 1


@kernel
def _colour(
    starts: Array, neighbours: Array, by_degree: Array, entries: Array, tops: Array, taken: Array,
    saturations: Array, colours: Array,
) -> None:  # fmt: skip
    used = level = 0
    for node in by_degree:
        used = _push(entries, tops, used, node, 0)
    while level >= 0:
        if tops[level] < 0:
            level -= 1
            continue
        node, tops[level] = entries[tops[level], 0], entries[tops[level], 1]
        if colours[node] >= 0:
            continue
        colour = 0
        while taken[starts[node] + node + colour]:
            colour += 1
        colours[node] = colour
        for other in neighbours[starts[node] : starts[node + 1]]:
            slot = starts[other] + other + colour
            if colours[other] < 0 and slot <= starts[other + 1] + other and not taken[slot]:
                taken[slot] = True
                saturations[other] += 1
                used = _push(entries, tops, used, other, saturations[other])
                level = max(level, saturations[other])
