"""Weighted total variation: at each node, the l2 norm over all its edges (Hidane (26))."""

from typing import TYPE_CHECKING

from dctv_cli.models.model import Model

if TYPE_CHECKING:
    from dctv_cli.graphs.grid import Grid
    from dctv_cli.operators.differences import Pattern

_RATE = 0.63  # on a flat grid


class Wtv(Model):
    name = "wtv"
    weighs_edges = both_ways = True

    def pattern(self, grid: "Grid") -> "Pattern":
        from dctv_cli.operators.differences import nodewise

        return nodewise(grid)

    def rate(self, degree: float, roots: float) -> float:
        return _RATE * super().rate(degree, roots)
