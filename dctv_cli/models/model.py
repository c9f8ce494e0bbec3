"""The interface of a variational model. Its defaults are those of plain TV.

`--help` and usage errors ask the models about themselves, and must not wait for NumPy or numba. So
models import those, and what builds on them, inside their methods.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from dctv_cli.graphs.graph import Graph
    from dctv_cli.graphs.grid import Grid
    from dctv_cli.kernels import Array
    from dctv_cli.operators.colour import ColourSpace
    from dctv_cli.operators.differences import Pattern
    from dctv_cli.operators.incidence import Differences
    from dctv_cli.terms.prior import FusedPrior, Prior

# At a node of a patch graph with n edges, the weights add up to 0.5 n and their roots to 0.65 n,
# and n is 1.4 times the neighbours asked for, plus two of the grid. Typical of photographs.
_PATCH_EDGES, _PATCH_WEIGHT, _PATCH_ROOT = 1.4, 0.5, 0.65


@dataclass(frozen=True)
class Model:
    """A family of priors. A subclass's fields are filled from the options of the same names."""

    name: ClassVar[str]
    options: ClassVar[str] = ""  # the options that no other model takes
    takes_graphs: ClassVar[bool] = True
    weighs_nodes: ClassVar[bool] = False  # by a guide, or else by a pilot estimate
    weighs_edges: ClassVar[bool] = False  # of a grid, if it is given a guide
    both_ways: ClassVar[bool] = False  # on a graph, an edge counts at each of its ends
    cheap_g_norm: ClassVar[bool] = True
    facets_voids: ClassVar[bool] = False  # its fills have facets, which suit only a narrow cliff
    on_normals: ClassVar[float] = 1.0  # a factor on its rate, for the normals of a mesh
    arrays: ClassVar[int] = 11  # how many one-channel arrays it holds beside the solver's
    arrays_per_flow: ClassVar[int] = 0

    @property
    def name_on_graphs(self) -> str:
        return self.name

    @property
    def context(self) -> int:
        """How far the prior at a pixel, and the weights it is built from, can see."""
        return 2

    def pattern(self, grid: Grid) -> Pattern:
        """The differences that it takes on a grid, grouped by the norms that they share."""
        from dctv_cli.operators.differences import forward

        return forward(grid)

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
        degree = float((graph.degrees[linked] ** 0.5).mean()) ** 2
        return self.rate(degree, float(graph.at_nodes(graph.weights**0.5)[linked].mean()))

    def rate_on_patches(self, neighbors: int) -> float:
        edges = _PATCH_EDGES * neighbors + 2
        return self.rate(_PATCH_WEIGHT * edges, _PATCH_ROOT * edges)

    def on_grid(self, grid: Grid, like: Array, weight: float, g: Array | None) -> Prior:
        """Its prior on a grid, for values of that shape and type, with a factor g at each node."""
        from dctv_cli.terms.grid_priors import GridPrior

        radii = None if g is None else g[None]
        return GridPrior(self.name, grid, self.pattern(grid), len(like), like.dtype, weight, radii)

    def on_graph(self, k: Differences, like: Array, weight: float, g: Array | None) -> FusedPrior:
        """Its prior on the graph whose differences are `k`."""
        from dctv_cli.terms.graph_priors import GraphPrior

        return GraphPrior(self.name, k, like.shape, weight, g)

    def prior(
        self, domain: Grid | Graph, like: Array, colours: ColourSpace, weights: Sequence[float],
        factors: Sequence[Array | None] = (), damped: bool = True,
    ) -> Prior:  # fmt: skip
        """Its prior with a weight for each group of channels, and perhaps a factor at each node."""
        from dctv_cli.graphs.grid import Grid
        from dctv_cli.operators.incidence import differences
        from dctv_cli.terms.channels import ChannelSum

        values = (like[group] for group in colours.groups)
        groups = zip(values, weights, factors or [None] * len(weights), strict=True)
        if isinstance(domain, Grid):
            parts = [self.on_grid(domain, *group) for group in groups]
        else:
            k = differences(domain, self.both_ways, like.dtype, damped)
            parts = [self.on_graph(k, *group) for group in groups]
        return parts[0] if len(parts) == 1 else ChannelSum(parts, colours)

    def single_prior(
        self, domain: Grid | Graph, like: Array, weight: float, g: Array | None = None,
        damped: bool = True,
    ) -> Prior:  # fmt: skip
        """Its prior with all the channels in one group."""
        from dctv_cli.operators.colour import ColourSpace

        return self.prior(domain, like, ColourSpace((len(like),)), [weight], [g], damped)

    def fused_prior(
        self, domain: Grid | Graph, like: Array, weight: float, g: Array | None = None,
        damped: bool = True,
    ) -> FusedPrior:  # fmt: skip
        """`single_prior`, of a model whose whole iterations run in compiled kernels."""
        from dctv_cli.terms.prior import FusedPrior

        prior = self.single_prior(domain, like, weight, g, damped)
        assert isinstance(prior, FusedPrior)
        return prior
