"""Priors on a grid. All the channels given to one of them share its balls."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dctv_cli.graphs.grid import Grid
from dctv_cli.graphs.lattice import GUARD, Lattice
from dctv_cli.kernels import Array, dykstra, stencil
from dctv_cli.kernels.arrays import aligned_zeros
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.runtime.wavefront import sweep
from dctv_cli.kernels.stencil import Schedule
from dctv_cli.operators import differences
from dctv_cli.operators.differences import Pattern
from dctv_cli.terms.prior import FusedPrior, Measure


class GridPrior(FusedPrior):
    """The sum over nodes and balls of radius × the Euclidean length of K x in that ball."""

    _period = 1
    _stages = 2  # stages in an iteration of `descend`
    _projections = 0  # stages of `_measure` that come before x is set

    def __init__(
        self, name: str, grid: Grid, pattern: Pattern, channels: int, dtype: np.dtype,
        weight: float, radii: Array | None = None,
    ) -> None:  # fmt: skip
        """Set up the prior. `radii` is [ball, *grid], one plane for all balls, or None for 1."""
        self.name = name
        self.shape, self.dtype, self.weight = (channels, *grid.shape), dtype, weight
        self.squared_norm = differences.squared_norm(pattern)
        self._pattern = pattern
        self.lattice = lattice = Lattice(grid.shape, self._period)
        self.stencil = differences.stencil(grid, pattern, lattice, channels, dtype)

        entries = [entry for ball in pattern for entry in ball]
        shifts = [shift for entry in entries for shift in entry.heads + entry.tails]
        reach = int(np.abs(shifts)[:, :-1].max(initial=1))
        self.blocks = lattice.blocks(reach, channels * len(entries) // 2 + 1)
        self.flow_size = lattice.size(channels * len(entries))

        planes = np.ones((1, grid.shape[-1]), dtype) if radii is None else np.asarray(radii, dtype)
        here = np.zeros((len(pattern), len(grid.shape)), int)
        starts = lattice.address(np.arange(len(pattern)) % len(planes), here, shared=radii is None)
        self._unscaled_radii = starts, (lattice.row if radii is None else lattice).pack(planes)
        self._nothing = np.empty(0, dtype)

    def blank(self) -> Array:
        return self.lattice.zeros(self.shape[0], self.dtype)

    def pack(self, x: Array) -> Array:
        return self.lattice.pack(x)

    def unpack(self, buffer: Array) -> Array:
        return self.lattice.unpack(buffer)

    def symbol(self, frequencies: Sequence[Array]) -> Array:
        return differences.symbol(self._pattern, frequencies).astype(self.dtype)

    def apply(self, x: Array) -> Array:
        flow, lines = self.zero_flow(), self.lattice.lines
        buffer, cost = self.lattice.pack(x, self.scratch), self.blocks.values_per_line
        threads.split(stencil.apply, lines, self.stencil, flow, buffer, cost=cost)
        return flow

    def adjoint(self, flow: Array) -> Array:
        self._run(range(1), self._nothing, self.scratch, flow, flow, _once(0.0, 0.0))
        return self.lattice.unpack(self.scratch, -1)

    def project(self, flow: Array, colour: int) -> None:
        self._run(range(1, 2), self._nothing, self.scratch, flow, flow, _once(0.0, 0.0))

    def ascend(self, flow: Array, x: Array, step: float, relaxation: float, out: Array) -> None:
        # Started at stage 1, `descend` takes x as given and ends by applying the adjoint.
        buffer, stages = self.lattice.pack(x, self.scratch), range(1, self._stages + 1)
        self._run(stages, self._nothing, buffer, flow, flow, _once(step, relaxation - 1))
        self.lattice.unpack(buffer, -1, out)

    def descend(self, data: Array, x: Array, flow: Array, lead: Array, schedule: Schedule) -> None:
        self._run(range(self._stages * len(schedule.steps)), data, x, flow, lead, schedule)

    def fixed_point(self, data: Array, x: Array, flow: Array, step: float, count: int) -> None:
        arguments = self.stencil, self.radii(), data, x, flow, step
        sweep(stencil.fixed_point, self.blocks, range(2 * count), *arguments)

    def measure(self, x: Array, flow: Array) -> Measure:
        last = self._projections + 1
        buffer, nothing = self.lattice.pack(x, self.scratch), self._nothing
        return self._measure(range(last, last + 1), nothing, buffer, nothing, flow)

    def certify(self, data: Array, x: Array, answer: Array, flow: Array) -> Measure:
        return self._measure(range(self._projections + 2), data, x, answer, flow)

    def lengths(self, flow: Array) -> Array:
        entries = self._by_ball(flow)
        return np.sqrt(np.einsum("cben,cben->bn", entries, entries))

    def rescale(self, flow: Array, factors: Array) -> None:
        self._by_ball(flow)[...] *= factors[:, None]

    def _by_ball(self, flow: Array) -> Array:
        return flow[GUARD:].reshape(self.shape[0], len(self._pattern), len(self._pattern[0]), -1)

    def _run(self, stages: range, *state: Array | Schedule) -> None:
        """Run these stages of `descend` on its data, x, flow, lead and schedule."""
        sweep(stencil.descend, self.blocks, stages, self.stencil, self.radii(), *state)

    def _measure(self, stages: range, data: Array, x: Array, answer: Array, flow: Array) -> Measure:
        sums = np.zeros((self.lattice.lines, len(Measure._fields)))
        self._run_measure(stages, data, x, answer, flow, sums)
        return Measure(*sums.sum(axis=0).tolist())

    def _run_measure(self, stages: range, *arrays: Array) -> None:
        sweep(stencil.measure, self.blocks, stages, self.stencil, self.radii(), *arrays)

    def radii(self) -> stencil.Radii:
        return stencil.Radii(*self._unscaled_radii, float(self.weight))

    @cached_property
    def scratch(self) -> Array:
        """A reusable buffer, since clearing a new one costs as much as filling it."""
        return self.blank()


class GridDctv(GridPrior):
    """DCTV on a grid (Couprie (3.1)): the flow at each node has an l1 or l2 norm of at most g."""

    exact_projection = False
    _period = 2

    def __init__(
        self, grid: Grid, channels: int, dtype: np.dtype, weight: float, g: Array, diamond: bool
    ) -> None:
        super().__init__("dctv", grid, differences.forward(grid), channels, dtype, weight, g[None])
        self.colour_classes = self._projections = grid.colour_classes
        self.sharpen(1)
        plain, shared = Grid(grid.shape, grid.diagonals), grid.similarity is None
        edges = differences.star_table(plain, self.lattice, channels, shared)
        colours = grid.colour(self.lattice.origins)
        shares = aligned_zeros(2 * self.flow_size, dtype)
        self._stars = dykstra.Stars(edges, colours, grid.colour_classes, diamond, shares)

    def sharpen(self, sweeps: int) -> None:
        self._sweeps, self._stages = sweeps, 1 + sweeps * self.colour_classes

    def project(self, flow: Array, colour: int) -> None:
        self._measure(range(colour, colour + 1), self._nothing, self._nothing, self._nothing, flow)

    def _run(self, stages: range, *state: Array | Schedule) -> None:
        model = self.stencil, self.radii(), self._stars, self._sweeps
        sweep(dykstra.descend, self.blocks, stages, *model, *state)

    def _run_measure(self, stages: range, *arrays: Array) -> None:
        model = self.stencil, self.radii(), self._stars
        sweep(dykstra.measure, self.blocks, stages, *model, *arrays)


def _once(step: float, push: float) -> Schedule:
    """A schedule for one iteration's stages, long enough for them to begin at any stage."""
    return Schedule(np.ones(2), np.full(2, float(step)), np.full(2, float(push)))
