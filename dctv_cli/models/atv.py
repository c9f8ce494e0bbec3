"""Anisotropic total variation: the sum over edges of |difference| (Gao (8))."""

from __future__ import annotations

from dctv_cli.imports import deferred
from dctv_cli.restoring.model import Model

with deferred(globals()):
    import numpy as np

    from dctv_cli.graphs.grid import Grid
    from dctv_cli.kernels import Array
    from dctv_cli.operators import differences, incidence
    from dctv_cli.terms.graph_priors import GraphPrior
    from dctv_cli.terms.grid_priors import GridPrior
    from dctv_cli.terms.prior import FusedPrior


_RATE = 0.78  # on a flat grid


class Atv(Model):
    """An edge takes the smaller of the factors at its ends."""

    name = "atv"

    def pattern(self, grid: Grid) -> differences.Pattern:
        return differences.edgewise(grid)

    def rate(self, degree: float, roots: float) -> float:
        return _RATE * 4 / roots

    def on_grid(self, grid: Grid, like: Array, weight: float, g: Array | None) -> FusedPrior:
        radii = None if g is None else grid.on_edges(np.minimum, g)
        return GridPrior(self.name, grid, self.pattern(grid), len(like), like.dtype, weight, radii)

    def on_graph(
        self, k: incidence.Differences, like: Array, weight: float, g: Array | None
    ) -> FusedPrior:
        radii = None if g is None else k.graph.on_edges(np.minimum, g[None])
        return GraphPrior(self.name, k, like.shape, weight, radii)
