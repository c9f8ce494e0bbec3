"""Priors on a grid. All the channels given to one of them share its balls."""

from collections.abc import Sequence

import numpy as np

from dctv_cli.graphs.grid import Grid
from dctv_cli.graphs.lattice import GUARD, Lattice
from dctv_cli.kernels import Array, dykstra, stencil, threads
from dctv_cli.kernels.arrays import aligned_zeros
from dctv_cli.kernels.wavefront import sweep
from dctv_cli.operators import differences
from dctv_cli.operators.differences import Pattern
from dctv_cli.terms.prior import FusedPrior, Measure


class GridPrior(FusedPrior):
    """The sum over nodes and balls of radius × the Euclidean length of K x in that ball."""

    _period = 1
    _stages = 2  # of an iteration of `descend`
    _projections = 0  # stages of `_measure` that come before x is set

    def __init__(
        self,
        name: str,
        grid: Grid,
        pattern: Pattern,
        channels: int,
        dtype: np.dtype,
        weight: float,
        radii: Array | None = None,
    ) -> None:
        """`radii` is [ball, *grid], or a single plane for all the balls; 1 where it is absent."""
        self.name = name
        self.shape, self.dtype, self.weight = (channels, *grid.shape), dtype, weight
        self.squared_norm = differences.squared_norm(pattern)
        self._pattern = pattern
        self._lattice = lattice = Lattice(grid.shape, self._period)
        self._stencil = differences.stencil(grid, pattern, lattice, channels, dtype)

        entries = [entry for ball in pattern for entry in ball]
        reach = max(abs(shift[0]) for entry in entries for shift in entry.heads + entry.tails)
        self._blocks = lattice.blocks(reach, channels * len(entries) // 2 + 1)
        self.flow_size = lattice.size(channels * len(entries))

        planes = (
            np.ones((1, grid.shape[-1]), dtype)
            if radii is None
            else radii.astype(dtype, copy=False)
        )
        here = np.zeros((len(pattern), len(grid.shape)), int)
        starts = lattice.address(np.arange(len(pattern)) % len(planes), here, shared=radii is None)
        self._unscaled_radii = starts, (lattice.row if radii is None else lattice).pack(planes)
        self._nothing = np.empty(0, dtype)

    def blank(self) -> Array:
        return self._lattice.zeros(self.shape[0], self.dtype)

    def pack(self, x: Array) -> Array:
        return self._lattice.pack(x)

    def unpack(self, buffer: Array) -> Array:
        return self._lattice.unpack(buffer)

    def symbol(self, frequencies: Sequence[Array]) -> Array:
        return differences.symbol(self._pattern, frequencies).astype(self.dtype)

    def apply(self, x: Array) -> Array:
        flow, lines = self.zero_flow(), self._lattice.lines
        cost = self._blocks.values_per_line
        threads.split(stencil.apply, lines, self._stencil, flow, self.pack(x), cost=cost)
        return flow

    def adjoint(self, flow: Array) -> Array:
        buffer = self.blank()
        self._run(range(1), self._nothing, buffer, flow, flow, 1.0, np.zeros(1))
        return self._negated(buffer)

    def project(self, flow: Array, colour: int) -> None:
        x = self.blank()
        self._run(range(1, 2), self._nothing, x, flow, flow, 0.0, np.zeros(1))

    def ascend(self, flow: Array, x: Array, step: float, relaxation: float = 1.0) -> Array:
        # Half an iteration on, `descend` takes x as given and ends by applying the adjoint.
        buffer, stages = self.pack(x), range(1, self._stages + 1)
        self._run(stages, self._nothing, buffer, flow, flow, step, np.full(2, relaxation - 1))
        return self._negated(buffer)

    def descend(
        self, data: Array, x: Array, flow: Array, lead: Array, step: float, momenta: Array
    ) -> None:
        self._run(range(self._stages * len(momenta)), data, x, flow, lead, step, momenta)

    def fixed_point(self, data: Array, x: Array, flow: Array, step: float, count: int) -> None:
        arguments = self._stencil, self._radii(), data, x, flow, step
        sweep(
            lambda visits: stencil.fixed_point(visits, *arguments), self._blocks, range(2 * count)
        )

    def measure(self, x: Array, flow: Array) -> Measure:
        last = self._projections + 1
        return self._measure(range(last, last + 1), self._nothing, self.pack(x), flow)

    def certify(self, data: Array, x: Array, flow: Array) -> Measure:
        return self._measure(range(self._projections + 2), data, x, flow)

    def lengths(self, flow: Array) -> Array:
        entries = self._by_ball(flow)
        return np.sqrt(np.einsum("cben,cben->bn", entries, entries))

    def rescale(self, flow: Array, factors: Array) -> None:
        self._by_ball(flow)[...] *= factors[:, None]

    def _by_ball(self, flow: Array) -> Array:
        return flow[GUARD:].reshape(self.shape[0], len(self._pattern), len(self._pattern[0]), -1)

    def _run(
        self, stages: range, data: Array, x: Array, flow: Array, lead: Array, step: float,
        pushes: Array,
    ) -> None:  # fmt: skip
        arguments = self._stencil, self._radii(), data, x, flow, lead, float(step), pushes
        sweep(lambda visits: stencil.descend(visits, *arguments), self._blocks, stages)

    def _measure(self, stages: range, data: Array, x: Array, flow: Array) -> Measure:
        sums = np.zeros((self._lattice.lines, 3))
        arguments = self._stencil, self._radii(), data, x, flow, sums
        sweep(lambda visits: stencil.measure(visits, *arguments), self._blocks, stages)
        return Measure(*sums.sum(axis=0).tolist())

    def _radii(self) -> stencil.Radii:
        return stencil.Radii(*self._unscaled_radii, float(self.weight))

    def _negated(self, buffer: Array) -> Array:
        values = self.unpack(buffer)
        return np.negative(values, out=values)


class GridDctv(GridPrior):
    """Couprie (3.1): at each node, the flow on all its edges has an l1 or l2 norm of at most g."""

    _period = 2

    def __init__(
        self, grid: Grid, channels: int, dtype: np.dtype, weight: float, g: Array, diamond: bool
    ) -> None:
        super().__init__("dctv", grid, differences.forward(grid), channels, dtype, weight, g[None])
        self.colours = self._projections = grid.colours
        self._sweeps = 1
        self._stages = 3 + self.colours
        self._stars = dykstra.Stars(
            differences.star_table(
                tuple(grid.offsets), self._lattice, channels, grid.similarity is None
            ),
            grid.colour(self._lattice.origins),
            grid.colours,
            diamond,
            aligned_zeros(2 * self.flow_size, dtype),
        )

    def sharpen(self) -> None:
        self._sweeps = min(2 * self._sweeps, 16)
        self._stages = 3 + self._sweeps * self.colours

    def project(self, flow: Array, colour: int) -> None:
        self._measure(range(colour, colour + 1), self._nothing, self._nothing, flow)

    def _run(
        self, stages: range, data: Array, x: Array, flow: Array, lead: Array, step: float,
        pushes: Array,
    ) -> None:  # fmt: skip
        trial = np.zeros_like(flow) if lead is flow and len(stages) > 1 else lead
        model = self._stencil, self._radii(), self._stars, self._sweeps
        arguments = *model, data, x, flow, lead, trial, float(step), pushes
        sweep(lambda visits: dykstra.descend(visits, *arguments), self._blocks, stages)

    def _measure(self, stages: range, data: Array, x: Array, flow: Array) -> Measure:
        sums = np.zeros((self._lattice.lines, 3))
        arguments = self._stencil, self._radii(), self._stars, data, x, flow, sums
        sweep(lambda visits: dykstra.measure(visits, *arguments), self._blocks, stages)
        return Measure(*sums.sum(axis=0).tolist())
