"""Any undirected graph, as a list of weighted edges."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from dctv_cli.errors import InputError
from dctv_cli.kernels import Array, colouring
from dctv_cli.kernels.network import Incidence, fill_incidence


@dataclass(frozen=True, eq=False)
class Graph:
    """A list of edges. Each is listed once, with tail < head and a weight above zero."""

    nodes: int
    tails: Array
    heads: Array
    weights: Array
    open_ended: bool = False  # more nodes may follow: an edge list omits isolated last ones

    @classmethod
    def from_pairs(
        cls, nodes: int, first: Array, second: Array, weights: Array | None = None
    ) -> "Graph":
        """A graph from pairs, without loops or zero weights. A repeat keeps its first weight."""
        weights = np.ones(len(first), np.float32) if weights is None else weights
        tails, heads = np.minimum(first, second), np.maximum(first, second)
        _, kept = np.unique(tails.astype(np.int64) * nodes + heads, return_index=True)
        kept = kept[(tails[kept] != heads[kept]) & (weights[kept] > 0)]
        return cls(nodes, tails[kept].astype(np.int32), heads[kept].astype(np.int32), weights[kept])

    def over(self, nodes: int) -> "Graph":
        """This graph, checked against the number of values, and extended to it if `open_ended`."""
        if nodes < self.nodes or (nodes > self.nodes and not self.open_ended):
            raise InputError(f"the graph has {self.nodes} nodes, but there are {nodes} values")
        return self if nodes == self.nodes else replace(self, nodes=nodes)

    @cached_property
    def incidence(self) -> Incidence:
        starts = np.concatenate([[0], np.cumsum(self.at_nodes(None))])
        table = Incidence(starts, *np.empty((2, 2 * len(self.tails)), np.int32))
        fill_incidence(self.tails, self.heads, starts[:-1].copy(), table)
        return table

    @cached_property
    def places(self) -> Array:
        """The position of each edge in the incidence lists, as [edge, end]."""
        table = self.incidence
        places = np.empty((len(self.tails), 2), np.int32)
        at_head = self.tails[table.rows] == table.neighbours
        places[table.rows, at_head.view(np.int8)] = np.arange(len(table.rows), dtype=np.int32)
        return places

    @cached_property
    def twins(self) -> Array:
        """For each place in the incidence lists, the other place of the same edge."""
        twins = np.empty(self.places.size, np.int32)
        twins[self.places] = self.places[:, ::-1]
        return twins

    @cached_property
    def degrees(self) -> Array:
        """The sum of the weights at each node."""
        return self.at_nodes(self.weights)

    @cached_property
    def colouring(self) -> Array:
        """A colour for each node, such that no edge joins two nodes of one colour."""
        return colouring.dsatur(self.incidence.starts, self.incidence.neighbours)

    @cached_property
    def components(self) -> Array:
        matrix = scipy.sparse.coo_array((self.weights, (self.tails, self.heads)), (self.nodes,) * 2)
        return scipy.sparse.csgraph.connected_components(matrix, directed=False)[1]

    def at_nodes(self, on_edges: Array | None) -> Array:
        """The sum of `on_edges` over each node's edges, or for None their number."""
        at_tails = np.bincount(self.tails, on_edges, self.nodes)
        return at_tails + np.bincount(self.heads, on_edges, self.nodes)

    def neighbour_sums(self, values: Array) -> Array:
        """The adjacency matrix times each channel."""
        pairs = (self.tails, self.heads), (self.heads, self.tails)
        sums = [
            sum(np.bincount(to, self.weights * row[of], self.nodes) for to, of in pairs)
            for row in values.reshape(len(values), -1)
        ]
        return np.array(sums, values.dtype).reshape(values.shape)

    def gradient_length(self, values: Array) -> Array:
        """The gradient's norm at each node (Couprie (3.3)), as the RMS over the channels."""
        squares = self.on_edges(lambda a, b: np.square(b - a).mean(axis=0), values) * self.weights
        return np.sqrt(self.at_nodes(squares)).astype(values.dtype).reshape(values.shape[1:])

    def on_edges(self, function: Callable[[Array, Array], Array], values: Array) -> Array:
        flat = values.reshape(len(values), -1)
        return function(flat[:, self.tails], flat[:, self.heads])


def as_graph(given: Any) -> Graph:
    """A `Graph` from a SciPy sparse matrix. An edge is given one way, or both with one weight."""
    if isinstance(given, Graph):
        return given
    if not scipy.sparse.issparse(given):
        raise InputError("the graph must be grid4, grid8, nonlocal or a SciPy sparse matrix")
    if given.ndim != 2 or given.shape[0] != given.shape[1] or given.dtype.kind not in "buif":
        found = f"{given.shape} {given.dtype}"
        raise InputError(f"the graph's matrix must be square and real, not {found}")
    matrix = given.tocoo(copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    rows, columns, weights = matrix.row, matrix.col, matrix.data.astype(np.float64)
    if fault := first_fault(rows, columns, weights):
        at, reason = fault
        raise InputError(f"entry ({rows[at]}, {columns[at]}) of the graph's matrix: {reason}")
    return Graph.from_pairs(given.shape[0], rows, columns, weights)


def first_fault(first: Array, second: Array, weights: Array) -> tuple[int, str] | None:
    """The position in an edge list of an invalid or conflicting weight, and what is wrong."""
    for at in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1].tolist():
        reason = "negative" if weights[at] < 0 else "not finite"
        return at, f"the weight {weights[at]:g} is {reason}"
    tails, heads = np.minimum(first, second), np.maximum(first, second)
    order = np.lexsort((heads, tails))
    earlier, later = order[:-1], order[1:]
    repeated = (tails[earlier] == tails[later]) & (heads[earlier] == heads[later])
    for at in np.flatnonzero(repeated & ~np.isclose(weights[earlier], weights[later], 1e-6, 0))[:1]:
        edge = f"{tails[later[at]]},{heads[later[at]]}"
        one, other = weights[earlier[at]], weights[later[at]]
        return int(later[at]), f"the edge {edge} has conflicting weights, {one:g} and {other:g}"
    return None
