"""Dual constrained total variation: flows that are bounded at each node (Couprie (3.1))."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dctv_cli.imports import deferred
from dctv_cli.models.atv import Atv
from dctv_cli.restoring.model import Model

with deferred(globals()):
    import numpy as np

    from dctv_cli.estimates import edges
    from dctv_cli.graphs.grid import Grid
    from dctv_cli.kernels import Array
    from dctv_cli.operators import differences, incidence
    from dctv_cli.restoring.statement import Terms
    from dctv_cli.terms.graph_priors import GraphDctv
    from dctv_cli.terms.grid_priors import GridDctv
    from dctv_cli.terms.prior import FusedPrior


_L2_RATE, _L1_RATE = 1.41, 2.6  # on a flat grid
# All the edges at a hub of a patch graph share its ball, so it pulls less than its degree suggests.
_AT_HUBS = 1.4
# A first estimate of a photograph has slopes of about 18 sigma^-0.4 grey levels a pixel, and a
# guide's typical slope is 0.8 of its root mean square.
_FIRST_SLOPE, _FIRST_SLOPE_POWER, _GUIDE_SLOPE = 18, -0.4, 0.8


@dataclass(frozen=True)
class Dctv(Model):
    """Under the l-infinity ball it is `Atv`, with the node weights as its factors."""

    norm: str = "2"

    name = "dctv"
    options = "norm node_weights"
    weighs_nodes, cheap_g_norm = True, False
    on_normals = 4 / 3  # fitted to the benchmark's meshes
    arrays, arrays_per_flow = 6, 2  # each end of an edge has a share of its flow
    context = 12

    def pattern(self, grid: Grid) -> differences.Pattern:
        return Atv().pattern(grid) if self.norm == "inf" else super().pattern(grid)

    def rate(self, degree: float, roots: float) -> float:
        if self.norm == "inf":
            return Atv().rate(degree, roots)
        if self.norm == "1":
            return _L1_RATE * math.sqrt(roots / degree)
        return _L2_RATE * super().rate(degree, roots)

    def rate_on_patches(self, neighbors: int) -> float:
        return _AT_HUBS * super().rate_on_patches(neighbors)

    def node_weights(self, terms: Terms) -> Sequence[Array]:
        excerpt, colours = terms.excerpt, terms.regulariser.colours
        if excerpt.node_weights is not None:
            given = terms.extended(excerpt.node_weights.astype(terms.units.dtype))
            return [given[0]] * len(colours.sizes)
        rough, falloff = excerpt.guide is None, terms.regulariser.falloff
        if rough and colours.basis is None:  # unrelated channels have edges of their own
            guides = colours.split(terms.guide)
            return [edges.node_weights(terms.domain, guide, falloff, rough) for guide in guides]
        return [edges.node_weights(terms.domain, terms.guide, falloff, rough)] * len(colours.sizes)

    def typical_node_weight(self, terms: Terms) -> float:
        excerpt, measurement = terms.excerpt, terms.measurement
        if excerpt.node_weights is not None:
            return float(np.mean(excerpt.node_weights, dtype=float)) or 1.0
        slope = _FIRST_SLOPE * max(min(measurement.sigmas), 1) ** _FIRST_SLOPE_POWER
        if excerpt.guide is not None:
            guide = measurement.ranges.guide_units.inward(excerpt.guide, np.float32)
            slopes = (terms.regulariser.graph or Grid(guide.shape[1:])).gradient_length(guide)
            slope = _GUIDE_SLOPE * math.sqrt(np.mean(slopes**2))
        chi, epsilon = terms.regulariser.falloff
        return math.exp(-chi * slope) + epsilon

    def on_grid(self, grid: Grid, like: Array, weight: float, g: Array | None) -> FusedPrior:
        g = np.ones_like(like[0]) if g is None else g
        if self.norm == "inf":
            return _ByEdge().on_grid(grid, like, weight, g)
        return GridDctv(grid, len(like), like.dtype, weight, g, diamond=self.norm == "1")

    def on_graph(
        self, k: incidence.Differences, like: Array, weight: float, g: Array | None
    ) -> FusedPrior:
        g = np.ones_like(like[0]) if g is None else g
        if self.norm == "inf":
            return _ByEdge().on_graph(k, like, weight, g)
        return GraphDctv(k, like.shape, weight, g, diamond=self.norm == "1")


class _ByEdge(Atv):
    name = Dctv.name
