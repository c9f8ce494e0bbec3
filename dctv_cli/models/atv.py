"""Anisotropic total variation: the sum over edges of |difference| (Gao (8))."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dctv_cli.models.model import Model

if TYPE_CHECKING:
    from dctv_cli.graphs.grid import Grid
    from dctv_cli.kernels import Array
    from dctv_cli.operators.differences import Pattern
    from dctv_cli.operators.incidence import Differences
    from dctv_cli.terms.prior import FusedPrior

_RATE = 0.78  # on a flat grid


class Atv(Model):
    """Anisotropic TV, in which an edge takes the smaller of the factors at its ends."""

    name = "atv"

    def pattern(self, grid: Grid) -> Pattern:
        from dctv_cli.operators.differences import edgewise

        return edgewise(grid)

    def rate(self, degree: float, roots: float) -> float:
        return _RATE * 4 / roots

    def on_grid(self, grid: Grid, like: Array, weight: float, g: Array | None) -> FusedPrior:
        import numpy as np

        from dctv_cli.terms.grid_priors import GridPrior

        radii = None if g is None else grid.on_edges(np.minimum, g)
        return GridPrior(self.name, grid, self.pattern(grid), len(like), like.dtype, weight, radii)

    def on_graph(self, k: Differences, like: Array, weight: float, g: Array | None) -> FusedPrior:
        import numpy as np

        radii = None if g is None else k.graph.on_edges(np.minimum, g[None])
        return super().on_graph(k, like, weight, radii)
