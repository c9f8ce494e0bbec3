"""How a scene is to be restored: all that the stages need of the settings."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dctv_cli.estimates.edges import Falloff
from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.operators.colour import Colours
from dctv_cli.restoring.law import NoiseLaw
from dctv_cli.restoring.model import Model
from dctv_cli.solvers.choice import Effort

_NOISY_LUMA_WEIGHT = 0.4  # Condat's mu


class PatchGraph(NamedTuple):
    neighbors: int
    patch_size: int
    window: int


@dataclass(frozen=True, eq=False)
class Regulariser:
    model: Model
    plain: Model  # the plainest that suits the task: of first estimates, and the measure of weights
    sketched: bool  # the first estimate takes some iterations, and is not just the data
    colours: Colours
    luma_weight: float | None
    exact_luma_weight: float  # its default where the data are exact
    weight_factor: float  # on the rule for grey pictures, in this task
    falloff: Falloff
    grid: Grid  # of the whole result
    patches: PatchGraph | None
    graph: Graph | None  # the user's
    smooth: Model | None = None  # replaces `model` where the data show that it does better

    @property
    def context(self) -> int:
        """How far the prior at a pixel, and the weights and graph it is built from, can see."""
        return self.patches.window + self.patches.patch_size if self.patches else self.model.context

    def smoothed(self) -> "Regulariser":
        return replace(self, model=self.smooth or self.model)

    def shares(self, exact: bool = False) -> tuple[float, ...]:
        """Each group's part of the weight: Condat's mu for luminance, and 1 for all else."""
        if self.colours.basis is None:
            return (1.0,) * len(self.colours.sizes)
        return self.luma_weight or (self.exact_luma_weight if exact else _NOISY_LUMA_WEIGHT), 1.0

    def rate(self, model: Model) -> float:
        """The weight at which `model` smooths here as much as `tv` on a flat grid does at 1."""
        if self.graph:
            return model.rate_on_graph(self.graph)
        if model is self.plain:
            return model.rate_on_grid(Grid(self.grid.shape, spacing=self.grid.spacing))
        if self.patches:
            return model.rate_on_patches(self.patches.neighbors)
        return model.rate_on_grid(self.grid)


@dataclass(frozen=True)
class Fidelity:
    """What holds the result to the data, in the user's units."""

    law: NoiseLaw
    sigmas: tuple[Any, ...]  # a number or "auto" for each view; none if nothing depends on them
    least_sigma: float  # that a measurement may give
    exact: bool
    constrained: bool
    weight: float | None
    radius: float | None
    strength: float
    keep_missing: bool | None  # None where the task is to fill them
    may_finish: bool  # the solve may stop when more work would not show
    may_mend: bool = False  # what the model has left may be improved on
    floor: float | str | None = None  # or "auto"
    fills_masked: bool = False  # only what the file marks is kept missing

    @property
    def may_deconvolve(self) -> bool:
        """Whether the law is free to solve a blur its own way."""
        return self.law.deconvolves and self.may_finish and self.floor is not None

    @property
    def stated(self) -> bool:
        return self.weight is not None or self.radius is not None


class Method(NamedTuple):
    task: str
    graph: str
    regulariser: Regulariser
    fidelity: Fidelity
    effort: Effort
