"""Priors on any graph. All the channels given to one of them share its balls."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from dctv_cli.kernels import Array, network, threads
from dctv_cli.kernels.arrays import dot, norm, unsigned
from dctv_cli.kernels.network import Balls
from dctv_cli.kernels.stencil import Schedule
from dctv_cli.operators.incidence import Differences
from dctv_cli.terms.prior import FusedPrior, Measure

_NO_TWINS = np.empty(0, np.uint32)


class GraphPrior(FusedPrior):
    """Balls that do not overlap: one for each edge, or for each node over its own copy of them."""

    on_grid = False

    def __init__(
        self, name: str, k: Differences, shape: tuple[int, ...], weight: float, radii: Array | None
    ) -> None:
        """`radii` has an entry for each ball."""
        self.name, self.shape, self.weight = name, shape, weight
        self.dtype, self.squared_norm = k.network.gains.dtype, k.squared_norm
        self._k, self._rows = k.network, len(k.network.gains)
        self._graph = k.graph
        self.flow_size = shape[0] * self._rows
        self._ball_starts, self._ball_rows = self._members(k)
        self._count = len(self._ball_starts) - 1
        self._radii = (
            np.ones(self._count, self.dtype) if radii is None else radii.astype(self.dtype).ravel()
        )
        self._diamond, self._twins = False, _NO_TWINS
        self._shares = np.empty((0, 0), self.dtype)
        self._trial = self._planes(self.zero_flow())

    def blank(self) -> Array:
        return np.zeros((self.shape[0], self._graph.nodes), self.dtype)

    def pack(self, x: Array) -> Array:
        return np.array(self._planes(x), order="C")

    def unpack(self, buffer: Array) -> Array:
        return buffer.reshape(self.shape).copy()

    def symbol(self, frequencies: Sequence[Array]) -> Array:
        return np.full((1,) * len(frequencies), self.squared_norm, self.dtype)

    def apply(self, x: Array) -> Array:
        flow = self.zero_flow()
        self._add_gradient(self._planes(flow), flow, self.pack(x), 1.0)
        return flow

    def adjoint(self, flow: Array) -> Array:
        x = self.blank()
        self._subtract_adjoint(x, x, flow)
        return np.negative(x, out=x).reshape(self.shape)

    def project(self, flow: Array, colour: int) -> None:
        self._sweep(network.project, self._planes(flow))

    def ascend(self, flow: Array, x: Array, step: float, relaxation: float, out: Array) -> None:
        self._step(self.pack(x), flow, flow, step, relaxation - 1)
        out[...] = self.adjoint(flow)

    def descend(self, data: Array, x: Array, flow: Array, lead: Array, schedule: Schedule) -> None:
        for blend, step, push in zip(*schedule, strict=True):
            self._subtract_adjoint(x, data, lead, blend)
            self._step(x, flow, lead, step, push)

    def fixed_point(self, data: Array, x: Array, flow: Array, step: float, count: int) -> None:
        # The iteration needs round balls, so it undoes the damping and takes the hub's step.
        damping = self._k.damping
        step *= float(damping.min(initial=1)) ** 2
        plain = flow.reshape(self._trial.shape) * damping
        for _ in range(count):
            self._subtract_adjoint(x, data, flow)
            moved = plain + step * self._planes(self.apply(x)) / damping
            threads.split(network.damp, self._count, self._balls(), plain, moved, cost=8)
            flow[:] = (plain / damping).ravel()

    def measure(self, x: Array, flow: Array) -> Measure:
        gradient, values = self.apply(x), np.empty(self._count)
        arguments = self._k, self._balls(), self._planes(gradient), self._shares, values
        threads.split(network.dual_norms, self._count, *arguments, cost=8)
        return Measure(float(values.sum()), dot(flow, gradient))

    def certify(self, data: Array, x: Array, answer: Array, flow: Array) -> Measure:
        self._sweep(network.project, self._planes(flow))
        self._subtract_adjoint(answer, data, flow)
        return Measure(*self.measure(x, flow)[:2], norm(x - data) ** 2, norm(x - answer) ** 2)

    def feasible(self, flow: Array) -> Array:
        flow = flow.copy()
        self._sweep(network.project, self._planes(flow))
        return flow

    def lengths(self, flow: Array) -> Array:
        squares = np.square(self._planes(flow)).sum(axis=0)
        return np.sqrt(np.bincount(self._owners, squares, self._count)).astype(self.dtype)

    def rescale(self, flow: Array, factors: Array) -> None:
        self._planes(flow)[...] *= factors[self._owners]

    @cached_property
    def _owners(self) -> Array:
        return np.repeat(np.arange(self._count), np.diff(self._ball_starts))

    def _members(self, k: Differences) -> tuple[Array, Array]:
        starts = k.graph.incidence.starts if k.both_ways else np.arange(self._rows + 1)
        return starts, np.arange(self._rows, dtype=np.int32)

    @cached_property
    def _rounds(self) -> list[tuple[Array, Array]]:
        """Lists of balls, each with the places where it may be cut among threads."""
        return [(np.arange(self._count), np.arange(_CHUNKS + 1) * self._count // _CHUNKS)]

    def _sweep(self, kernel: Callable[..., None], *arguments: object) -> None:
        balls, workers = self._balls(), threads.worthwhile(4 * self._rows)
        for chosen, ends in self._rounds:
            kernel(ends[threads.cuts(len(ends) - 1, workers)], chosen, self._k, balls, *arguments)

    def _step(self, x: Array, flow: Array, lead: Array, step: float, push: float) -> None:
        arrays = self._planes(flow), self._planes(lead), self._trial, x
        arguments = self._k, self._balls(), *arrays, self.dtype.type(step), self.dtype.type(push)
        threads.split(network.ascend, self._count, *arguments, cost=8)

    def _add_gradient(self, out: Array, flow: Array, x: Array, step: float) -> None:
        arguments = self._k, out, self._planes(flow), x, self.dtype.type(step)
        threads.split(network.add_gradient, self._rows, *arguments, cost=2)

    def _subtract_adjoint(self, x: Array, data: Array, flow: Array, blend: float = 1.0) -> None:
        arguments = self._k, x, data, self._planes(flow), self.dtype.type(blend)
        threads.split(network.subtract_adjoint, self._graph.nodes, *arguments, cost=8)

    def _balls(self) -> Balls:
        members = unsigned(self._ball_starts), unsigned(self._ball_rows)
        return Balls(
            *members, self._radii, float(self.weight), self._diamond, self._round, self._twins
        )

    @cached_property
    def _round(self) -> Array:
        damped = np.flatnonzero(self._k.damping[self._ball_rows] < 1)
        is_round = np.full(self._count, not self._diamond)
        is_round[np.searchsorted(self._ball_starts, damped, "right") - 1] = False
        return is_round

    def _planes(self, values: Array) -> Array:
        return values.reshape(self.shape[0], -1)


# Fixed, so that the order of work does not depend on the number of threads.
_CHUNKS = 8


class GraphDctv(GraphPrior):
    """Couprie (3.1): at each node, the flow on all its edges has an l1 or l2 norm of at most g."""

    exact_projection = False

    def __init__(
        self, k: Differences, shape: tuple[int, ...], weight: float, g: Array, diamond: bool
    ) -> None:
        super().__init__("dctv", k, shape, weight, g)
        self._diamond, self._sweeps = diamond, 1
        self._places, self._twins = unsigned(k.graph.places), unsigned(k.graph.twins)
        self._shares = np.zeros((shape[0], len(self._twins)), self.dtype)

    @cached_property
    def colours(self) -> int:  # type: ignore[override]
        return int(self._graph.colouring.max()) + 1

    def project(self, flow: Array, colour: int) -> None:
        nodes = np.flatnonzero(self._graph.colouring == colour)
        threads.split(
            network.project, len(nodes), nodes, self._k, self._balls(), self._planes(flow)
        )

    def sharpen(self) -> None:
        self._sweeps = min(2 * self._sweeps, 16)

    def _members(self, k: Differences) -> tuple[Array, Array]:
        return k.graph.incidence.starts, k.graph.incidence.rows

    @cached_property
    def _rounds(self) -> list[tuple[Array, Array]]:
        """Dykstra's sweep may take the nodes in any order, and their own order suits the cache
        far better than the colours'. Nodes with a neighbour in an earlier chunk come last."""
        graph = self._graph
        chunk = np.arange(graph.nodes) * _CHUNKS // graph.nodes
        late = np.zeros(graph.nodes, bool)
        late[graph.heads[chunk[graph.tails] != chunk[graph.heads]]] = True
        early, last = np.flatnonzero(~late), np.flatnonzero(late)
        ends = np.searchsorted(chunk[early], np.arange(_CHUNKS + 1))
        return [(early, ends), (last, np.array([0, len(last)]))]

    def _step(self, x: Array, flow: Array, lead: Array, step: float, push: float) -> None:
        self._add_gradient(self._trial, lead, x, step)
        arguments = self._trial, self._shares, self.dtype.type(step)
        threads.split(network.withhold, self._rows, self._places, *arguments, cost=2)
        for _ in range(self._sweeps):
            self._sweep(network.share_out, *arguments)
        moved = self._planes(flow), self._planes(lead), self._trial, self.dtype.type(push)
        threads.split(network.accept, self._rows, *moved)
