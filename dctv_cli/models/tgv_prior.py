"""The prior of total generalised variation, which updates its own field of slopes."""

from collections.abc import Sequence

import numpy as np

from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array, slopes
from dctv_cli.kernels.arrays import combine, norm
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.runtime.wavefront import sweep
from dctv_cli.operators import differences
from dctv_cli.terms.grid_priors import GridPrior
from dctv_cli.terms.prior import Measure, Prior

_RATIO = 2.0  # of the second order's weight to the first's, as is the custom
# ‖∇x - v‖² is at most ‖∇x‖² / (1 - a) + ‖v‖² / a, which lets x and v step each by itself. That a,
# and the step of the moments over the flow's, were fastest on terrain and photographs.
_SHARE, _FIRMER = 0.25, 6


class TgvPrior(Prior):
    """TGV as a solver sees it: TV, with a dual step that also updates the field of slopes."""

    carries_unknowns, harmless_gap = True, 0.3

    def __init__(self, tv: Prior, grid: Grid) -> None:
        assert isinstance(tv, GridPrior)
        self._tv, self._grid, self._is_started = tv, grid, False
        self.name, self.shape, self.dtype, self.weight = tv.name, tv.shape, tv.dtype, tv.weight
        self.flow_size, self.squared_norm = tv.flow_size, tv.squared_norm
        self._earlier = tv.zero_flow()
        axes, planes = len(grid.shape), tv.shape[0] * len(grid.shape)
        pattern = differences.forward(grid)
        jacobian = differences.stencil(grid, pattern, tv.lattice, planes, tv.dtype)
        self._field = slopes.Field(
            jacobian, tv.zero_flow(),
            tv.lattice.zeros(planes * axes, tv.dtype), tv.zero_flow(), _RATIO,
        )  # fmt: skip

    def apply(self, x: Array) -> Array:
        return self._tv.apply(x)

    def adjoint(self, flow: Array) -> Array:
        return self._tv.adjoint(flow)

    def symbol(self, frequencies: Sequence[Array]) -> Array:
        return self._tv.symbol(frequencies)

    def project(self, flow: Array, colour: int) -> None:
        self._tv.weight = self.weight
        self._tv.project(flow, colour)

    def ascend(self, flow: Array, x: Array, step: float, relaxation: float, out: Array) -> None:
        if not self._is_started:
            self._start(x)
        step *= 1 - _SHARE
        for_slopes = 1 / (step / _SHARE + _FIRMER * step * self.squared_norm)
        steps = slopes.Steps(float(step), _FIRMER * float(step), for_slopes, float(relaxation))
        buffer = self._tv.lattice.pack(x, self._tv.scratch)
        sweep(slopes.advance, self._tv.blocks, range(2), *self._model(), buffer, flow, steps)
        self._tv.lattice.unpack(buffer, -1, out)

    def measure(self, x: Array, flow: Array) -> Measure:
        lattice, cost = self._tv.lattice, self._tv.blocks.values_per_line
        buffer, sums = lattice.pack(x, self._tv.scratch), np.zeros((lattice.lines, 2))
        threads.split(slopes.measure, lattice.lines, *self._model(), buffer, flow, sums, cost=cost)
        value, pairing = sums.sum(axis=0).tolist()
        # The slopes have a residual too. Their move since the last convergence check stands in for
        # their distance from the minimiser.
        moved = norm(combine((1, self._field.slopes), (-1, self._earlier)))
        self._earlier[:] = self._field.slopes
        return Measure(value, pairing - moved * norm(self._field.imbalance))

    def _start(self, x: Array) -> None:
        """Initialise the slopes to those of the first guess, since they spread slowly."""
        axes = len(self._grid.shape)
        gradient = self._tv.unpack(self.apply(x))
        self._tv.lattice.pack(local_mean(gradient, axes, 2), self._field.slopes)
        self._is_started = True

    def _model(self) -> tuple:
        self._tv.weight = self.weight
        return self._tv.stencil, self._tv.radii(), self._field
