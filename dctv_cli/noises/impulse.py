"""Impulses, which replace some samples outright, and the sum of absolute residuals."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dctv_cli.noises.noise_model import Draw, NoiseModel

if TYPE_CHECKING:
    from dctv_cli.estimates.rules import Conditions
    from dctv_cli.kernels import Array
    from dctv_cli.terms.losses import Loss

# Fitted to the best `tv` weights on grey test pictures: the weight that rejects a few bad samples,
# its growth with their share, and with that share squared under a blur; and the weight for none.
_REJECTING, _PER_SHARE, _UNDER_BLUR, _CLEAN = 0.5, 0.7, 5, 0.2
_LEAST_SIGMA = 0.3  # about that of rounding to 8 bits


@dataclass(frozen=True)
class Impulse(NoiseModel):
    share: float = 0.1

    name = "impulse"
    options = "share"
    has_outliers = True
    exponent = 1.0
    level_power = 0
    grey_levels_per_weight = 16
    pilot_iterations = 80

    def loss(self, data: "Array") -> "Loss":
        from dctv_cli.terms.losses import Absolute

        return Absolute(data)

    def weight(self, gaussian: float, sigma: float, conditions: "Conditions") -> float:
        """A weight that rejects the bad samples which remain, and smooths the other noise."""
        share, erased = conditions.outliers, 1 - min(conditions.passed, 1)
        rejecting = (_REJECTING + _PER_SHARE * share) * (1 + _UNDER_BLUR * share**2 * erased)
        for_the_rest = gaussian * conditions.coupling / max(sigma, _LEAST_SIGMA)
        return max(for_the_rest, (rejecting if share else _CLEAN) * conditions.passed)

    def noisy(self, draw: Draw) -> "Array":
        import numpy as np

        extremes = np.where(draw.random.random(draw.values.shape) < 0.5, *draw.limits)
        return np.where(draw.random.random(draw.values.shape) < self.share, extremes, draw.values)
