"""Gaussian or Poisson-Gaussian noise, as the measurements show.

The loss stays the sum of squares, with a weight that follows the local noise. That keeps the total
light, of which the minimiser under the Kullback-Leibler divergence must lose a share.
"""

from dctv_cli.noises.gaussian import Gaussian
from dctv_cli.noises.noise_model import NoiseModel


class Auto(Gaussian):
    name = "auto"
    may_be_photons = True

    def serving(self, stated: bool) -> NoiseModel:
        return Gaussian() if stated else self

    def kind(self, is_poisson: bool) -> str:
        return "poisson" if is_poisson or self.counts else Gaussian.name
