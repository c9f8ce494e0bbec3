"""The forward model of a Bayer sensor. Its constants were chosen on Kodak."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from dctv_cli.denoisers.denoiser import Annealing
from dctv_cli.estimates import noise, photons
from dctv_cli.estimates.smoothing import fill, local_mean
from dctv_cli.kernels import Array
from dctv_cli.layout import Runs
from dctv_cli.observing.forward_model import ForwardModel
from dctv_cli.operators.colour import ColourSpace
from dctv_cli.operators.sampling import bayer_mask
from dctv_cli.tasks.demosaic.interpolating import interpolated

_SHARED_LUMINANCE = 0.2  # the share of a correction to one colour that the other two get as well


@dataclass(frozen=True, eq=False)
class Mosaic(ForwardModel):
    pattern: str

    channels, period = 3, 2

    def samples(self, stored: Array, known: Array | None, runs: Runs) -> tuple[Array, Array]:
        cell = np.array([*self.pattern]).reshape(self.period, self.period)
        rows, columns = (np.r_[*own] % self.period for own in runs[-2:])
        sites = np.stack([(cell == letter)[rows][:, columns] for letter in "RGB"])
        measured = np.broadcast_to(
            sites.reshape(3, *[1] * (len(runs) - 2), *sites.shape[1:]), (1, 3, *stored.shape[2:])
        )
        known = measured if known is None else known & measured
        return np.broadcast_to(stored, measured.shape), known

    def holes(self, known: Array) -> Array:
        return ~known.max(axis=0)

    def filled(self, values: Array, known: Array) -> Array:
        """Interpolate green, then the colour differences, which are smoother than colours."""
        sites, holes = bayer_mask(self.pattern, values.shape[1:]), self.holes(known)
        mosaic = (fill(values, known) if holes.any() else values).sum(axis=0, where=sites)
        to_green = _green_less_colour(mosaic, np.where(sites[1], np.int8(-1), np.int8(1)))
        green = np.where(sites[1], mosaic, mosaic + to_green)
        red, blue = green - fill(np.stack([to_green] * 2), sites[::2])
        return np.where(known, values, np.stack([red, green, blue]))

    def measure_noise(
        self, view: Array, known: Array | None, basis: Array | None, robust: bool
    ) -> list[noise.Noise]:
        """Measure the noise in the four Bayer phases separately, and take it to be white."""
        assert known is not None
        phases, seen = _phases(view[0]), _phases(known.max(axis=0))
        if poisson := photons.of_a_sensor(phases, seen):
            return [poisson.stretched(math.sqrt(3))] * 3
        noises = noise.measure(phases, seen)
        sigma = math.sqrt(np.mean([each.spectrum[-1] ** 2 for each in noises]))
        middle = sorted(noises, key=lambda each: each.slope)[1]
        white = noise.Noise.white(sigma).spectrum
        return [replace(middle.stretched(math.sqrt(3)), spectrum=white)] * 3

    @property
    def has_network(self) -> bool:
        return not self.psfs

    def by_network(self, samples: Array, sigma: Array | float, colours: ColourSpace) -> Array:
        mosaic = samples.sum(axis=0, where=bayer_mask(self.pattern, samples.shape[1:]))
        planes = [
            interpolated(mosaic[at], sigma[at] if np.ndim(sigma) else sigma, self.pattern)  # type: ignore[index]
            for at in np.ndindex(mosaic.shape[:-2])
        ]
        return np.stack(planes, axis=1).reshape(samples.shape)

    def annealing(self) -> Annealing:
        """A gentle schedule, since false colours are faint and only a pixel or two wide."""
        return Annealing(10, 1.5, artefacts=4, coupled=True)

    def shared_out(self, correction: Array) -> Array:
        return correction + _SHARED_LUMINANCE * (correction.sum(axis=0) - correction)


def _green_less_colour(mosaic: Array, signs: Array) -> Array:
    """Green less red or blue (Hamilton and Adams), along rows and columns weighted by evenness."""
    total = trust = np.zeros((), mosaic.dtype)
    for axis in (-2, -1):
        along = functools.partial(scipy.ndimage.correlate1d, axis=axis, mode="mirror")
        difference = signs * along(mosaic, [-0.25, 0.5, -0.5, 0.5, -0.25])
        unevenness = local_mean(np.abs(along(difference, [-1, 0, 1])), 2, 2)
        weight = 1 / (unevenness + 1e-3) ** 2
        total, trust = total + weight * along(difference, [0.25, 0.5, 0.25]), trust + weight
    return total / trust


def _phases(mosaic: Array) -> Array:
    rows, columns = (length // 2 * 2 for length in mosaic.shape[-2:])
    return np.stack([mosaic[..., y:rows:2, x:columns:2] for y in (0, 1) for x in (0, 1)])
