"""Poisson noise, and the Kullback-Leibler divergence."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dctv_cli.errors import InputError
from dctv_cli.noises.auto import Auto
from dctv_cli.noises.noise_model import Draw, NoiseModel

if TYPE_CHECKING:
    from dctv_cli.estimates.rules import Conditions
    from dctv_cli.kernels import Array
    from dctv_cli.terms.losses import Loss

# Near the data this loss is the Gaussian one over the brightness. Test pictures did best at 1.2
# times the weight that this suggests.
_RATE = 1.2


@dataclass(frozen=True)
class Poisson(NoiseModel):
    photons: float | None = None

    name = "poisson"
    options = "photons"
    counts = True
    level_power = -1  # the loss already counts bright samples for less
    grey_levels_per_weight = 128  # a typical brightness

    def serving(self, stated: bool) -> NoiseModel:
        return self if stated else _Counts()

    def loss(self, data: "Array") -> "Loss":
        from dctv_cli.terms.losses import KullbackLeibler

        return KullbackLeibler(data.clip(0))  # a few stray samples may be negative

    def weight(self, gaussian: float, sigma: float, conditions: "Conditions") -> float:
        return gaussian * _RATE / max(conditions.brightness, 1e-3)

    def noisy(self, draw: Draw) -> "Array":
        import numpy as np

        counts = np.nan_to_num(draw.values, posinf=0, neginf=0)
        if counts.min() < -1e-6 * counts.max():
            raise InputError(f"Poisson noise needs counts, and {counts.min():g} is negative")
        per_value = self.photons / (counts.max() or 1) if self.photons else 1
        return draw.random.poisson(np.clip(counts * per_value, 0, 1e18)) / per_value


class _Counts(Auto):
    """Poisson noise in an automatic run: `Auto`, told that the values are counts."""

    name = Poisson.name
    counts = True
