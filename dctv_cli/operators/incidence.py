"""The operator K of a prior on any graph, preconditioned by degree."""

from dataclasses import dataclass

import numpy as np

from dctv_cli.graphs.graph import Graph
from dctv_cli.kernels.arrays import unsigned
from dctv_cli.kernels.network import Network


@dataclass(frozen=True, eq=False)
class Differences:
    graph: Graph
    both_ways: bool  # a row for each end of an edge, grouped by node; else a row for each edge
    network: Network
    squared_norm: float


def differences(graph: Graph, both_ways: bool, dtype: np.dtype, damped: bool = True) -> Differences:
    """Steps of 1 / (degree of the tail + degree of the head) are safe (Pock and Chambolle, 2011).

    Most edges share the step of a busy but ordinary node, and only those at hubs are damped.
    """
    degrees = graph.degrees
    ordinary = (
        2 * float(np.quantile(degrees[degrees > 0], 0.9 if damped else 1)) if degrees.any() else 1.0
    )
    damping = np.sqrt(ordinary / np.maximum(degrees[graph.tails] + degrees[graph.heads], ordinary))
    gains, damping = (np.sqrt(graph.weights) * damping).astype(dtype), damping.astype(dtype)
    tails, heads, table = graph.tails, graph.heads, graph.incidence
    if both_ways:
        tails = np.repeat(np.arange(graph.nodes, dtype=np.int32), np.diff(table.starts))
        heads, gains, damping = table.neighbours, gains[table.rows], damping[table.rows]
        rows, signed_gains = graph.twins, gains
    else:
        rows, signed_gains = table.rows, gains[table.rows]
        np.negative(signed_gains, out=signed_gains, where=heads[rows] == table.neighbours)
    tails, heads, starts, rows = map(unsigned, (tails, heads, table.starts, rows))
    network = Network(tails, heads, gains, damping, starts, rows, signed_gains, both_ways)
    return Differences(graph, both_ways, network, ordinary * (1 + both_ways))
