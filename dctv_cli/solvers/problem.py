"""The one problem that every task states: minimise loss(H x) + prior(x).

Tasks scale their data to a span of 255 first, so solvers may think in grey levels.
"""

from dataclasses import dataclass

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.operators.blur import Blur
from dctv_cli.operators.observation import Observation
from dctv_cli.terms.losses import Loss, Squared, Steps
from dctv_cli.terms.prior import Prior


@dataclass(frozen=True, eq=False)
class Problem:
    prior: Prior
    observation: Observation
    loss: Loss
    start: Array

    @classmethod
    def denoising(cls, prior: Prior, data: Array) -> "Problem":
        return cls(prior, Observation(Blur(data.shape[1:], data.dtype)), Squared(data[None]), data)

    @property
    def is_quadratic(self) -> bool:
        return isinstance(self.loss, Squared)

    @property
    def is_denoising(self) -> bool:
        return self.is_quadratic and self.observation.identity

    def data_prox(self, x: Array, step: float) -> tuple[Array, Array]:
        """The prox of step × loss(H ·), and the multiplier of each sample. H must have no blur."""
        steps: Steps = self.observation.inverse_gram / step
        multiplier = self.loss.dual_prox(np.zeros((), x.dtype), self.observation.apply(x), steps)
        return x - step * self.observation.adjoint(multiplier), multiplier

    def enforce(self, x: Array) -> Array:
        """The nearest point that meets a constraint, where that has a closed form."""
        direct = self.loss.constraint and self.observation.blur.identity
        return self.data_prox(x, 1.0)[0] if direct else x
