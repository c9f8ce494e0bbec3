"""The regulariser: a model, the graph that it lives on, and its weights."""

from dataclasses import dataclass
from typing import NamedTuple

from dctv_cli.estimates.edges import Falloff
from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.models.model import Model
from dctv_cli.operators.colour import ColourSpace

_NOISY_LUMA_WEIGHT = 0.4  # Condat's mu


class PatchGraph(NamedTuple):
    neighbors: int
    patch_size: int
    window: int


class Weights(NamedTuple):
    """The prior's weight for each group of channels, in grey levels."""

    final: tuple[float, ...] = ()
    pilot: tuple[float, ...] = ()  # for the pilot model
    radius: float | None = None  # of a constraint on the residual, which then replaces the loss

    @property
    def exact(self) -> bool:
        """Whether the data must be met exactly."""
        return self.radius == 0


@dataclass(frozen=True, eq=False)
class Regulariser:
    model: Model
    pilot: Model  # the task's plainest model: for pilot estimates, and as the unit of weights
    pilot_iterations: int  # the fewest under a blur; 0 if the data serve as the pilot estimate
    colour_space: ColourSpace
    luma_weight: float | None
    falloff: Falloff
    grid: Grid  # of the whole unknown
    patches: PatchGraph | None
    graph: Graph | None  # the user's

    @property
    def context(self) -> int:
        """How far the prior at a pixel, and the weights and graph it is built from, can see."""
        return self.patches.window + self.patches.patch_size if self.patches else self.model.context

    def shares(self, usual_luma_weight: float = _NOISY_LUMA_WEIGHT) -> tuple[float, ...]:
        """Each group's part of the weight: Condat's mu for luminance, and 1 for all else."""
        if self.colour_space.basis is None:
            return (1.0,) * len(self.colour_space.sizes)
        return self.luma_weight or usual_luma_weight, 1.0

    def constrained(self, radius: float) -> Weights:
        """The weights under a constraint, where only their ratio matters."""
        weights = tuple(10 * share for share in self.shares())
        return Weights(weights, weights, radius)

    def rate(self, model: Model) -> float:
        """The weight at which `model` smooths here as much as `tv` on a flat grid does at 1."""
        if self.graph:
            return model.rate_on_graph(self.graph)
        if model is self.pilot:
            return model.rate_on_grid(Grid(self.grid.shape, spacing=self.grid.spacing))
        if self.patches:
            return model.rate_on_patches(self.patches.neighbors)
        return model.rate_on_grid(self.grid)
