"""What the stages of a restoration ask of a noise law."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dctv_cli.imports import deferred

with deferred(globals()):
    import numpy as np

    from dctv_cli.estimates import impulses, rules
    from dctv_cli.kernels import Array
    from dctv_cli.restoring.measurement import Measurement
    from dctv_cli.restoring.scene import Excerpt, Frame
    from dctv_cli.restoring.statement import Statement, Terms
    from dctv_cli.restoring.units import Ranges
    from dctv_cli.solvers.loop import Solution
    from dctv_cli.terms import losses


@dataclass(frozen=True)
class NoiseLaw:
    """A subclass's fields are filled from the options of the same names."""

    name: ClassVar[str]
    options: ClassVar[str] = ""  # that no other law takes
    quadratic: ClassVar[bool] = False  # its loss; only then has the weight a unit
    additive: ClassVar[bool] = False  # a sigma says how much there is, and weighs the views
    counts: ClassVar[bool] = False  # zero means no light, and nothing lies below it
    deconvolves: ClassVar[bool] = False  # it may take over under a blur, in less memory
    has_outliers: ClassVar[bool] = False
    exponent: ClassVar[float | None] = None  # of the norm that a constraint bounds, if it has one
    always_constrained: ClassVar[bool] = False
    level_power: ClassVar[int] = 1  # the weight follows this power of the local noise
    grey_levels_per_weight: ClassVar[float] = 1  # for the width of a halo
    blurred_sketch: ClassVar[int] = 20  # the fewest iterations of a first estimate under a blur

    @property
    def implies_noise(self) -> bool:
        """Whether to name it is to say that the data are not exact."""
        return not self.quadratic

    def settled(self, stated: bool) -> NoiseLaw:
        """The law that serves in a run that is stated, or else automatic."""
        return self

    def kind(self, measurement: Measurement) -> str:
        """For the record."""
        return self.name

    def takes_over(self, statement: Statement) -> bool:
        """Whether it has a `solve` of its own for this problem, in place of the model's."""
        return False

    def solve(self, terms: Terms) -> Solution:
        raise NotImplementedError

    def loss(self, data: Array) -> losses.Loss:
        """Where it has a weight."""
        raise NotImplementedError

    def outliers(self, sample: Excerpt, ranges: Ranges) -> impulses.Impulses | None:
        return None

    def doubt(self, sample: Excerpt, ranges: Ranges) -> None:
        """Warn if the sample looks like the work of another law."""

    def weight(self, gaussian: float, sigma: float, conditions: rules.Conditions) -> float:
        """For one channel, given what Gaussian noise of the same sigma would get."""
        return gaussian

    def radius(self, frame: Frame, draft: Statement) -> float:
        """Of the constraint, in our units."""
        raise NotImplementedError

    def draw(
        self, values: Array, sigma: Array | float, limits: tuple[float, float],
        chance: np.random.Generator,
    ) -> Array:  # fmt: skip
        """The values with such noise. `limits` are black and white."""
        raise NotImplementedError
