"""Priors on any graph. All the channels given to one of them share its balls."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from dctv_cli.graphs.multigrid import Matrix
from dctv_cli.graphs.slices import Slices
from dctv_cli.kernels import Array, ellipsoids, network
from dctv_cli.kernels.arrays import GRAIN, dot, norm, unsigned
from dctv_cli.kernels.ellipsoids import Balls
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.stencil import Schedule
from dctv_cli.operators.incidence import Differences
from dctv_cli.terms.prior import FusedPrior, Measure


class GraphPrior(FusedPrior):
    """A prior whose balls do not overlap: one per edge, or per node over a copy of its edges."""

    on_grid = False

    def __init__(
        self, name: str, k: Differences, shape: tuple[int, ...], weight: float, radii: Array | None
    ) -> None:
        """Set up the prior for K = `k`. `radii` has an entry for each ball, or is None for 1."""
        self.name, self.shape, self.weight = name, shape, weight
        self.dtype, self.squared_norm = k.network.gains.dtype, k.squared_norm
        self._k, self._rows = k.network, len(k.network.gains)
        self._graph = k.graph
        self.flow_size = shape[0] * self._rows
        self._lay_out(k.slices, k.damping, np.ones(1) if radii is None else radii)
        self._diamond = False
        self._trial = self._planes(self.zero_flow())

    def blank(self) -> Array:
        return np.zeros((self.shape[0], self._graph.nodes), self.dtype)

    def pack(self, x: Array) -> Array:
        return np.array(self._planes(x), order="C")

    def unpack(self, buffer: Array) -> Array:
        return buffer.reshape(self.shape).copy()

    def symbol(self, frequencies: Sequence[Array]) -> Array:
        return np.full((1,) * len(frequencies), self.squared_norm, self.dtype)

    def laplacian(self) -> Matrix:
        k, shape = self._k, (self._graph.nodes,) * 2
        ends = k.tails.view(np.int32), k.heads.view(np.int32)
        ties = scipy.sparse.csr_array((-(k.gains**2), ends), shape)
        ties += ties.T
        return ties - scipy.sparse.diags_array(ties.sum(axis=1))

    def apply(self, x: Array) -> Array:
        flow = self.zero_flow()
        self._add_gradient(self._planes(flow), flow, self.pack(x), 1.0)
        return flow

    def adjoint(self, flow: Array) -> Array:
        x = self.blank()
        self._subtract_adjoint(x, x, flow)
        return np.negative(x, out=x).reshape(self.shape)

    def project(self, flow: Array, colour: int) -> None:
        self._on_slices(ellipsoids.project_all, self._balls(), self._planes(flow))

    def ascend(self, flow: Array, x: Array, step: float, relaxation: float, out: Array) -> None:
        self._step(self.pack(x), flow, flow, step, relaxation - 1)
        out[...] = self.adjoint(flow)

    def descend(self, data: Array, x: Array, flow: Array, lead: Array, schedule: Schedule) -> None:
        for blend, step, push in zip(*schedule, strict=True):
            self._subtract_adjoint(x, data, lead, blend)
            self._step(x, flow, lead, step, push)

    def fixed_point(self, data: Array, x: Array, flow: Array, step: float, count: int) -> None:
        # The iteration needs round balls, so it undoes the damping and takes the hub's step.
        step *= float(self._damping.min(initial=1)) ** 2
        bounds, planes = self.weight * self._radii, self._planes(flow)
        for _ in range(count):
            self._subtract_adjoint(x, data, flow)
            move = step * self._planes(self.apply(x)) / self._damping
            planes += move / self._damping
            self.rescale(flow, bounds / (bounds + self.lengths(move) + 1e-15))

    def measure(self, x: Array, flow: Array) -> Measure:
        gradient, values = self.apply(x), np.empty(len(self._slices))
        self._on_slices(ellipsoids.dual_norms, self._balls(), self._parts(gradient), values)
        return Measure(float(values.sum()), dot(flow, gradient))

    def certify(self, data: Array, x: Array, answer: Array, flow: Array) -> Measure:
        flow[:] = self.feasible(flow)
        self._subtract_adjoint(answer, data, flow)
        return Measure(*self.measure(x, flow)[:2], norm(x - data) ** 2, norm(x - answer) ** 2)

    def lengths(self, flow: Array) -> Array:
        return np.sqrt(self._slices.sums(np.square(self._planes(flow)).sum(axis=0)))

    def rescale(self, flow: Array, factors: Array) -> None:
        self._planes(flow)[...] *= self._slices.repeated(factors)

    def _lay_out(self, slices: Slices, damping: Array, radii: Array) -> None:
        self._slices, self._damping = slices, damping
        self._radii = slices.by_seat(radii.astype(self.dtype).ravel())

    def _parts(self, gradient: Array) -> Array:
        """Each ball's part of K x, indexed by place."""
        return self._planes(gradient)

    def _step(self, x: Array, flow: Array, lead: Array, step: float, push: float) -> None:
        arrays = self._planes(flow), self._planes(lead), self._trial, x
        numbers = self.dtype.type(step), self.dtype.type(push)
        self._on_slices(network.ascend, self._k, self._balls(), *arrays, *numbers)

    def _add_gradient(self, out: Array, flow: Array, x: Array, step: float) -> None:
        arguments = self._k, out, self._planes(flow), x, self.dtype.type(step)
        threads.split(network.add_gradient, self._rows, *arguments, cost=2, grain=GRAIN)

    def _subtract_adjoint(self, x: Array, data: Array, flow: Array, blend: float = 1.0) -> None:
        arguments = self._k, x, data, self._planes(flow), self.dtype.type(blend)
        threads.split(network.subtract_adjoint, self._graph.nodes, *arguments, cost=16)

    def _on_slices(self, kernel: Callable[..., None], *arguments: object) -> None:
        threads.split(kernel, len(self._slices), *arguments, cost=256, grain=4)

    def _balls(self) -> Balls:
        sizes = self._radii, float(self.weight)
        return Balls(self._slices.starts, self._damping, *sizes, self._diamond)

    def _planes(self, values: Array) -> Array:
        return values.reshape(self.shape[0], -1)


# The number of chunks is fixed, so that the order of work does not depend on the threads.
_CHUNKS = 8
_NEARBY = 4096  # nodes that are swept through all their colours before the next


class GraphDctv(GraphPrior):
    """DCTV on a graph (Couprie (3.1)): the flow at each node has an l1 or l2 norm of at most g.

    Dykstra's sweep may take the nodes in any order, so long as those of one slice or in different
    threads share no edge. So nodes with a neighbour in an earlier chunk come last.
    """

    exact_projection = False

    def __init__(
        self, k: Differences, shape: tuple[int, ...], weight: float, g: Array, diamond: bool
    ) -> None:
        super().__init__("dctv", k, shape, weight, None)
        graph, table = k.graph, k.graph.incidence
        self._diamond, self._sweeps = diamond, 1
        self.colour_classes = int(graph.colouring.max()) + 1

        per_chunk = -(-graph.nodes // (_CHUNKS * _NEARBY))
        stretch = np.arange(graph.nodes) * _CHUNKS * per_chunk // graph.nodes
        chunk, late = stretch // per_chunk, np.zeros(graph.nodes, bool)
        late[graph.heads[chunk[graph.tails] != chunk[graph.heads]]] = True
        classes = (stretch + late * _CHUNKS * per_chunk) * self.colour_classes + graph.colouring
        slices = Slices.of(np.diff(table.starts), classes)
        self._lay_out(slices, slices.by_place(k.damping[table.rows], 1), g)
        first_classes = np.arange(_CHUNKS + 1) * per_chunk * self.colour_classes
        self._chunk_ends = np.searchsorted(slices.classes, first_classes)
        rows = slices.by_place(table.rows, self._rows - 1)
        places = slices.places.astype(np.int32)[graph.places]
        shares = np.zeros((shape[0], slices.size), self.dtype)
        self._stars = network.Stars(unsigned(rows), unsigned(places), shares)

    def project(self, flow: Array, colour: int) -> None:
        chosen = np.flatnonzero(self._slices.classes % self.colour_classes == colour)
        stars, step = self._without_shares(), self.dtype.type(1)
        arguments = chosen, self._balls(), stars, self._planes(flow), step
        threads.split(network.share_out, len(chosen), *arguments, cost=256)

    def feasible(self, flow: Array) -> Array:
        flow = flow.copy()
        self._sweep(self._without_shares(), self._planes(flow), 1)
        return flow

    def sharpen(self, sweeps: int) -> None:
        self._sweeps = sweeps

    def _without_shares(self) -> network.Stars:
        """The stars with zero shares, for which a step of Dykstra's is a plain projection."""
        return self._stars._replace(shares=np.zeros_like(self._stars.shares))

    def _parts(self, gradient: Array) -> Array:
        parts = np.zeros_like(self._stars.shares)
        self._on_edges(network.split_rows, self._planes(gradient), parts)
        return parts

    def _step(self, x: Array, flow: Array, lead: Array, step: float, push: float) -> None:
        self._add_gradient(self._trial, lead, x, step)
        self._on_edges(network.withhold, self._trial, self.dtype.type(step))
        for _ in range(self._sweeps):
            self._sweep(self._stars, self._trial, step)
        moved = self._planes(flow), self._planes(lead), self._trial, self.dtype.type(push)
        threads.split(network.accept, self._rows, *moved, grain=GRAIN)

    def _on_edges(self, kernel: Callable[..., None], *arguments: object) -> None:
        edges = len(self._stars.places)
        threads.split(kernel, edges, self._stars, *arguments, cost=2, grain=GRAIN)

    def _sweep(self, stars: network.Stars, flow: Array, step: float) -> None:
        early = self._chunk_ends[threads.cuts(_CHUNKS, threads.worthwhile(4 * self._rows))]
        late = np.array([[self._chunk_ends[-1], len(self._slices)]])
        arguments = np.arange(len(self._slices)), self._balls(), stars, flow, self.dtype.type(step)
        for cuts in (early, late):
            network.share_out(cuts, *arguments)
