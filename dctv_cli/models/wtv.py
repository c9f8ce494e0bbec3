"""Weighted total variation: at each node, the l2 norm over all its edges (Hidane (26))."""

from __future__ import annotations

from dctv_cli.imports import deferred
from dctv_cli.restoring.model import Model

with deferred(globals()):
    from dctv_cli.estimates import edges
    from dctv_cli.graphs.grid import Grid
    from dctv_cli.operators import differences
    from dctv_cli.restoring.statement import Terms


_RATE = 0.63  # on a flat grid


class Wtv(Model):
    name = "wtv"
    weighs_edges = both_ways = True

    def pattern(self, grid: Grid) -> differences.Pattern:
        return differences.nodewise(grid)

    def rate(self, degree: float, roots: float) -> float:
        return _RATE * super().rate(degree, roots)

    def weighted_grid(self, terms: Terms) -> Grid:
        if terms.excerpt.guide is None:
            return terms.grid
        falloff = terms.regulariser.falloff
        return terms.grid.weighted(edges.edge_weights(terms.grid, terms.guide, falloff))
