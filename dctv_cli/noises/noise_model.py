"""The interface of a noise model. Like the priors' models, these import NumPy only when used."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

if TYPE_CHECKING:
    from numpy.random import Generator

    from dctv_cli.estimates.rules import Conditions
    from dctv_cli.kernels import Array
    from dctv_cli.terms.losses import Loss


class Draw(NamedTuple):
    """The inputs for adding simulated noise to a picture."""

    values: Array
    sigma: Array | float
    limits: tuple[float, float]  # black and white
    random: Generator


@dataclass(frozen=True)
class NoiseModel:
    """A distribution of noise. A subclass's fields are filled from the options of those names."""

    name: ClassVar[str]
    options: ClassVar[str] = ""  # the options that no other noise model takes
    quadratic: ClassVar[bool] = False  # the loss is quadratic; only then has the weight a unit
    additive: ClassVar[bool] = False  # a sigma says how much there is, and weighs the views
    counts: ClassVar[bool] = False  # zero means no light, and nothing lies below it
    may_be_photons: ClassVar[bool] = False  # the measurements decide whether it is Poisson
    has_outliers: ClassVar[bool] = False
    exponent: ClassVar[float | None] = None  # of the norm that a constraint bounds, if it has one
    always_constrained: ClassVar[bool] = False
    level_power: ClassVar[int] = 1  # the weight follows this power of the local noise
    grey_levels_per_weight: ClassVar[float] = 1  # for the width of a halo
    pilot_iterations: ClassVar[int] = 20  # the fewest iterations of a pilot estimate under a blur

    def serving(self, stated: bool) -> NoiseModel:
        """The noise model to use, given whether the user has fixed the weight or the radius."""
        return self

    def kind(self, is_poisson: bool) -> str:
        """Its name in the record, given whether the measured noise is that of photons."""
        return self.name

    def loss(self, data: Array) -> Loss:
        """The negative log-likelihood of the data, unless it is always a constraint."""
        raise NotImplementedError

    def weight(self, gaussian: float, sigma: float, conditions: Conditions) -> float:
        """The weight for one channel, given what Gaussian noise of the same sigma would get."""
        return gaussian

    def radius(self, sigma: float, samples: int, blurred: bool) -> float:
        """The radius of the constraint that so many samples with this sigma call for."""
        raise NotImplementedError

    def noisy(self, draw: Draw) -> Array:
        """The values with such noise added."""
        raise NotImplementedError
