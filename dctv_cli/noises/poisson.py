"""The noise of counted photons, and the Kullback-Leibler divergence."""

from __future__ import annotations

from dataclasses import dataclass

from dctv_cli.errors import InputError
from dctv_cli.imports import deferred
from dctv_cli.noises.auto import Auto
from dctv_cli.restoring.law import NoiseLaw

with deferred(globals()):
    import numpy as np

    from dctv_cli.estimates import rules
    from dctv_cli.kernels import Array
    from dctv_cli.restoring.measurement import Measurement
    from dctv_cli.terms import losses


# Near the data this loss is the Gaussian one over the brightness. Test pictures did best at 1.2
# times the weight that this suggests.
_RATE = 1.2


@dataclass(frozen=True)
class Poisson(NoiseLaw):
    photons: float | None = None

    name = "poisson"
    options = "photons"
    counts = True
    level_power = -1  # the loss already counts bright samples for less
    grey_levels_per_weight = 128  # a typical brightness

    def settled(self, stated: bool) -> NoiseLaw:
        return self if stated else _Counts()

    def loss(self, data: Array) -> losses.Loss:
        return losses.KullbackLeibler(data)

    def weight(self, gaussian: float, sigma: float, conditions: rules.Conditions) -> float:
        return gaussian * _RATE / max(conditions.brightness, 1e-3)

    def draw(
        self, values: Array, sigma: Array | float, limits: tuple[float, float],
        chance: np.random.Generator,
    ) -> Array:  # fmt: skip
        counts = np.nan_to_num(values, posinf=0, neginf=0)
        if counts.min() < -1e-6 * counts.max():
            raise InputError(f"Poisson noise needs counts, and {counts.min():g} is negative")
        per_value = self.photons / (counts.max() or 1) if self.photons else 1
        return chance.poisson(np.clip(counts * per_value, 0, 1e18)) / per_value


class _Counts(Auto):
    """In an automatic run."""

    name = Poisson.name
    counts = True

    def kind(self, measurement: Measurement) -> str:
        return self.name
