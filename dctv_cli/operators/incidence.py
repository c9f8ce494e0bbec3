"""The operator K of a prior on any graph, preconditioned by degree, and the balls of its rows."""

from dataclasses import dataclass

import numpy as np

from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.slices import Slices
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import unsigned
from dctv_cli.kernels.network import Network

_NEARBY = 512  # nodes whose balls may be reordered, since their rows share the cache anyway


@dataclass(frozen=True, eq=False)
class Differences:
    graph: Graph
    network: Network
    damping: Array  # [row]
    squared_norm: float
    slices: Slices  # its places are the rows


def differences(graph: Graph, both_ways: bool, dtype: np.dtype, damped: bool = True) -> Differences:
    """Build K with a ball per edge, or if `both_ways` per node, over its own copy of its edges.

    Steps of 1 / (degree of the tail + degree of the head) are safe (Pock and Chambolle, 2011).
    Most edges share the step for the 90th percentile of degree, and only those at hubs are damped.
    """
    degrees, quantile = graph.degrees, 0.9 if damped else 1
    ordinary = 2 * float(np.quantile(degrees[degrees > 0], quantile)) if degrees.any() else 1.0
    damping = np.sqrt(ordinary / np.maximum(degrees[graph.tails] + degrees[graph.heads], ordinary))
    gains, damping = (np.sqrt(graph.weights) * damping).astype(dtype), damping.astype(dtype)
    tails, heads, table = graph.tails, graph.heads, graph.incidence
    if both_ways:
        sizes = np.diff(table.starts)
        slices = Slices.of(sizes, np.arange(graph.nodes) // _NEARBY)
        tails = np.repeat(np.arange(graph.nodes, dtype=np.int32), sizes)
        heads, gains, damping = table.neighbours, gains[table.rows], damping[table.rows]
        own_rows = slices.places.astype(np.int32)
        rows, signed_gains = own_rows[graph.twins], gains
    else:
        slices = Slices.in_a_row(len(tails))
        own_rows, rows, signed_gains = table.rows[:0], table.rows, gains[table.rows]
        np.negative(signed_gains, out=signed_gains, where=heads[rows] == table.neighbours)
    tails, heads, gains = map(slices.by_place, (unsigned(tails), unsigned(heads), gains))
    starts, rows, own_rows = map(unsigned, (table.starts, rows, own_rows))
    network = Network(tails, heads, gains, starts, rows, own_rows, signed_gains)
    squared_norm = ordinary * (1 + both_ways)
    return Differences(graph, network, slices.by_place(damping, 1), squared_norm, slices)
