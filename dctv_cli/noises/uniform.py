"""Uniform noise, as of rounding: no residual may pass its bound."""

import math
from typing import TYPE_CHECKING

from dctv_cli.noises.noise_model import Draw, NoiseModel

if TYPE_CHECKING:
    from dctv_cli.kernels import Array

_BOUND = math.sqrt(3)  # in sigmas
# The full bound lets whole regions drift by it. Under a blur, a smaller one may be infeasible.
_UNBLURRED = 0.8


class Uniform(NoiseModel):
    name = "uniform"
    additive = always_constrained = True
    exponent = math.inf

    def radius(self, sigma: float, samples: int, blurred: bool) -> float:
        return _BOUND * sigma * (1 if blurred else _UNBLURRED)

    def noisy(self, draw: Draw) -> "Array":
        return draw.values + draw.sigma * draw.random.uniform(-_BOUND, _BOUND, draw.values.shape)
