"""What the stages of a restoration ask of a model. The answers here are those of plain TV."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from dctv_cli.imports import deferred

with deferred(globals()):
    import numpy as np

    from dctv_cli.graphs.graph import Graph
    from dctv_cli.graphs.grid import Grid
    from dctv_cli.kernels import Array
    from dctv_cli.operators import differences, incidence
    from dctv_cli.operators.colour import Colours
    from dctv_cli.progress import phase
    from dctv_cli.restoring.statement import Terms
    from dctv_cli.solvers.choice import Effort, solve
    from dctv_cli.solvers.loop import Solution
    from dctv_cli.terms.channels import ChannelSum
    from dctv_cli.terms.graph_priors import GraphPrior
    from dctv_cli.terms.grid_priors import GridPrior
    from dctv_cli.terms.prior import FusedPrior, Prior

# At a node of a patch graph with n edges, the weights add up to 0.5 n and their roots to 0.65 n,
# and n is 1.4 times the neighbours asked for, plus two of the grid. Typical of photographs.
_PATCH_EDGES, _PATCH_WEIGHT, _PATCH_ROOT = 1.4, 0.5, 0.65
_FIRST_ESTIMATE = 0.35  # its usual share of the time


@dataclass(frozen=True)
class Model:
    """A subclass's fields are filled from the options of the same names."""

    name: ClassVar[str]
    options: ClassVar[str] = ""  # that no other model takes
    has_energy: ClassVar[bool] = True
    takes_graphs: ClassVar[bool] = True
    weighs_nodes: ClassVar[bool] = False  # by a guide, or else by a first estimate
    weighs_edges: ClassVar[bool] = False  # of a grid, if it is given a guide
    both_ways: ClassVar[bool] = False  # on a graph, an edge counts at each of its ends
    cheap_g_norm: ClassVar[bool] = True
    on_normals: ClassVar[float] = 1.0  # a factor on its rate, for the normals of a mesh
    arrays: ClassVar[int] = 11  # of one channel, that it holds beside the solver's
    arrays_per_flow: ClassVar[int] = 0

    @property
    def name_on_graphs(self) -> str:
        return self.name

    @property
    def context(self) -> int:
        """How far the prior at a pixel, and the weights it is built from, can see."""
        return 2

    def pattern(self, grid: Grid) -> differences.Pattern:
        return differences.forward(grid)

    def rate(self, degree: float, roots: float) -> float:
        """The weight at which it charges as much for white noise as `tv` at 1 on a flat grid.

        `degree` and `roots` are the sums of the weights, and of their roots, at a typical node.
        """
        return math.sqrt(4 / degree)

    def rate_on_grid(self, grid: Grid) -> float:
        return self.rate(2 * sum(gain**2 for gain in grid.gains), 2 * sum(grid.gains))

    def rate_on_graph(self, graph: Graph) -> float:
        linked = graph.degrees > 0
        if not linked.any():
            return 1.0
        degree = float(np.sqrt(graph.degrees[linked]).mean()) ** 2
        return self.rate(degree, float(graph.at_nodes(np.sqrt(graph.weights))[linked].mean()))

    def rate_on_patches(self, neighbors: int) -> float:
        edges = _PATCH_EDGES * neighbors + 2
        return self.rate(_PATCH_WEIGHT * edges, _PATCH_ROOT * edges)

    def weighted_grid(self, terms: Terms) -> Grid:
        return terms.grid

    def node_weights(self, terms: Terms) -> Sequence[Array | None]:
        """For each group of channels."""
        return [None] * len(terms.regulariser.colours.sizes)

    def typical_node_weight(self, terms: Terms) -> float:
        """Without the cost of a first estimate."""
        return 1.0

    def on_grid(self, grid: Grid, like: Array, weight: float, g: Array | None) -> Prior:
        radii = None if g is None else g[None]
        return GridPrior(self.name, grid, self.pattern(grid), len(like), like.dtype, weight, radii)

    def on_graph(
        self, k: incidence.Differences, like: Array, weight: float, g: Array | None
    ) -> FusedPrior:
        return GraphPrior(self.name, k, like.shape, weight, g)

    def prior(
        self, domain: Grid | Graph, like: Array, colours: Colours, weights: Sequence[float],
        emphases: Sequence[Array | None],
    ) -> Prior:  # fmt: skip
        """Each group of channels has a weight, and may have a factor on it at each node."""
        groups = zip((like[group] for group in colours.groups), weights, emphases, strict=True)
        if isinstance(domain, Grid):
            parts = [self.on_grid(domain, *group) for group in groups]
        else:
            k = incidence.differences(domain, self.both_ways, like.dtype)
            parts = [self.on_graph(k, *group) for group in groups]
        return parts[0] if len(parts) == 1 else ChannelSum(parts, colours)

    def single_prior(
        self, domain: Grid | Graph, like: Array, weight: float, g: Array | None = None,
        damped: bool = True,
    ) -> Prior:  # fmt: skip
        """With all the channels in one group."""
        if isinstance(domain, Grid):
            return self.on_grid(domain, like, weight, g)
        k = incidence.differences(domain, self.both_ways, like.dtype, damped)
        return self.on_graph(k, like, weight, g)

    def fused_prior(
        self, domain: Grid | Graph, like: Array, weight: float, g: Array | None = None,
        damped: bool = True,
    ) -> FusedPrior:  # fmt: skip
        """The same, of a model that is plain enough to estimate weights and norms with."""
        prior = self.single_prior(domain, like, weight, g, damped)
        assert isinstance(prior, FusedPrior)
        return prior

    def solve(self, terms: Terms, effort: Effort) -> Solution:
        share = _FIRST_ESTIMATE if self.weighs_nodes or terms.regulariser.patches else 0
        with phase(0, share):
            problem = terms.problem()
        with phase(share, 1):
            return solve(problem, effort)
