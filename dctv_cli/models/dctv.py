"""Dual constrained total variation: flows that are bounded at each node (Couprie (3.1))."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from dctv_cli.models.atv import Atv
from dctv_cli.models.model import Model

if TYPE_CHECKING:
    from dctv_cli.graphs.grid import Grid
    from dctv_cli.kernels import Array
    from dctv_cli.operators.differences import Pattern
    from dctv_cli.operators.incidence import Differences
    from dctv_cli.terms.prior import FusedPrior

_L2_RATE, _L1_RATE = 1.41, 2.6  # on a flat grid
# All the edges at a hub of a patch graph share its ball, so it pulls less than its degree suggests.
_AT_HUBS = 1.4


@dataclass(frozen=True)
class Dctv(Model):
    """DCTV. Under the l-infinity ball it is `Atv`, with the node weights as its factors."""

    norm: str = "2"

    SELECTED_BY = frozenset({"norm", "chi", "epsilon", "node_weights", "guide"})  # options

    name = "dctv"
    options = "norm node_weights"
    weighs_nodes, cheap_g_norm = True, False
    on_normals = 4 / 3  # fitted to the benchmark's meshes
    arrays, arrays_per_flow = 6, 2  # each end of an edge has a share of its flow
    context = 12

    def pattern(self, grid: Grid) -> Pattern:
        return Atv().pattern(grid) if self.norm == "inf" else super().pattern(grid)

    def rate(self, degree: float, roots: float) -> float:
        if self.norm == "inf":
            return Atv().rate(degree, roots)
        if self.norm == "1":
            return _L1_RATE * math.sqrt(roots / degree)
        return _L2_RATE * super().rate(degree, roots)

    def rate_on_patches(self, neighbors: int) -> float:
        return _AT_HUBS * super().rate_on_patches(neighbors)

    def on_grid(self, grid: Grid, like: Array, weight: float, g: Array | None) -> FusedPrior:
        from dctv_cli.terms.grid_priors import GridDctv

        if self.norm == "inf":
            return _ByEdge().on_grid(grid, like, weight, _or_ones(g, like))
        return GridDctv(grid, len(like), like.dtype, weight, _or_ones(g, like), self.norm == "1")

    def on_graph(self, k: Differences, like: Array, weight: float, g: Array | None) -> FusedPrior:
        from dctv_cli.terms.graph_priors import GraphDctv

        if self.norm == "inf":
            return _ByEdge().on_graph(k, like, weight, _or_ones(g, like))
        return GraphDctv(k, like.shape, weight, _or_ones(g, like), diamond=self.norm == "1")


class _ByEdge(Atv):
    name = Dctv.name


def _or_ones(g: Array | None, like: Array) -> Array:
    import numpy as np

    return np.ones_like(like[0]) if g is None else g
