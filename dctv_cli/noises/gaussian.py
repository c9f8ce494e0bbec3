"""Gaussian noise, and the sum of squares."""

import math
from typing import TYPE_CHECKING

from dctv_cli.noises.noise_model import Draw, NoiseModel

if TYPE_CHECKING:
    from dctv_cli.kernels import Array
    from dctv_cli.terms.losses import Loss

_DISCREPANCY = 0.95  # the residual of the best restoration of a photograph, over the noise's norm


class Gaussian(NoiseModel):
    name = "gaussian"
    quadratic = additive = True
    exponent = 2.0

    def loss(self, data: "Array") -> "Loss":
        from dctv_cli.terms.losses import Squared

        return Squared(data)

    def radius(self, sigma: float, samples: int, blurred: bool) -> float:
        return _DISCREPANCY * sigma * math.sqrt(samples)

    def noisy(self, draw: Draw) -> "Array":
        return draw.values + draw.sigma * draw.random.standard_normal(draw.values.shape)
