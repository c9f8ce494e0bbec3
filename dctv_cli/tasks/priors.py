"""Build the prior that the settings name."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.operators import differences, incidence
from dctv_cli.operators.colour import Colours
from dctv_cli.options.settings import Settings
from dctv_cli.terms.channels import ChannelSum
from dctv_cli.terms.graph_priors import GraphDctv, GraphPrior
from dctv_cli.terms.grid_priors import GridDctv, GridPrior
from dctv_cli.terms.prior import FusedPrior, Prior


@dataclass(frozen=True)
class Model:
    name: str
    norm: str = "2"
    reach: int = 1

    @classmethod
    def of(cls, settings: Settings) -> "Model":
        return cls(settings.model, settings.norm, settings.reach or 1)

    @property
    def by_edge(self) -> bool:
        """Under the l-infinity ball, DCTV is a sum over edges of min(g, g') |difference|."""
        return self.name == "atv" or (self.name == "dctv" and self.norm == "inf")

    def pattern(self, grid: Grid) -> differences.Pattern:
        if self.by_edge:
            return differences.edgewise(grid)
        if self.name == "sltv":
            return differences.semilocal(grid, self.reach)
        return differences.nodewise(grid) if self.name == "wtv" else differences.forward(grid)


def make_prior(
    model: Model,
    domain: Grid | Graph,
    start: Array,
    colours: Colours,
    weights: Sequence[float],
    emphases: Sequence[Array | None] | None = None,
    damped: bool = True,
) -> Prior:
    """For values like `start`. Each group of channels has a weight, and may have one per node."""
    k = (
        None
        if isinstance(domain, Grid)
        else incidence.differences(domain, model.name == "wtv", start.dtype, damped)
    )
    parts = []
    for size, weight, g in zip(
        colours.sizes, weights, emphases or [None] * len(weights), strict=True
    ):
        shape = (size, *start.shape[1:])
        g = np.ones(shape[1:], start.dtype) if g is None and model.name == "dctv" else g
        if isinstance(domain, Grid):
            parts.append(_on_grid(model, domain, size, start.dtype, weight, g))
        elif k:
            parts.append(_on_graph(model, k, shape, weight, g))
    return parts[0] if len(parts) == 1 else ChannelSum(parts, colours)


def single_prior(
    model: Model,
    domain: Grid | Graph,
    like: Array,
    weight: float,
    g: Array | None = None,
    damped: bool = True,
) -> FusedPrior:
    """With all the channels in one group."""
    prior = make_prior(model, domain, like, Colours((len(like),)), [weight], [g], damped)
    assert isinstance(prior, FusedPrior)
    return prior


def _on_grid(
    model: Model, grid: Grid, channels: int, dtype: np.dtype, weight: float, g: Array | None
) -> FusedPrior:
    if g is not None and model.name == "dctv" and not model.by_edge:
        return GridDctv(grid, channels, dtype, weight, g, diamond=model.norm == "1")
    if g is not None:
        g = grid.on_edges(np.minimum, g) if model.by_edge else g[None]
    return GridPrior(model.name, grid, model.pattern(grid), channels, dtype, weight, g)


def _on_graph(
    model: Model, k: incidence.Differences, shape: tuple[int, ...], weight: float, g: Array | None
) -> FusedPrior:
    if g is not None and model.name == "dctv" and not model.by_edge:
        return GraphDctv(k, shape, weight, g, diamond=model.norm == "1")
    if g is not None and model.by_edge:
        g = k.graph.on_edges(np.minimum, g[None])
    return GraphPrior(model.name, k, shape, weight, g)
