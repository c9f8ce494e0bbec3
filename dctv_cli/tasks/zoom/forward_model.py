"""The forward model of `zoom`. A fractional factor is rounded up, and the solution resampled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dctv_cli.denoisers.denoiser import Annealing
from dctv_cli.kernels import Array
from dctv_cli.networks.pictures import each_picture
from dctv_cli.observing.forward_model import ForwardModel
from dctv_cli.operators.colour import ColourSpace
from dctv_cli.tasks.zoom import contours, enlarging, splines

_FIRST_SIGMA, _LAST_SIGMA = 20, 3.5  # for each unit of the factor; chosen on Set12 and Kodak


@dataclass(frozen=True, eq=False)
class Downsampling(ForwardModel):
    factor: float

    def annealing(self) -> Annealing:
        """A schedule that grows with the factor, as the jagged edges that it must remove do."""
        sigmas = _FIRST_SIGMA * max(self.factors), _LAST_SIGMA * max(self.factors)
        return Annealing(*sigmas, rounds=16, artefacts=6)

    @property
    def has_network(self) -> bool:
        return self.area and not self.psfs

    def by_network(self, samples: Array, sigma: Array | float, colours: ColourSpace) -> Array:
        factor = self.factors[-1]
        return each_picture(samples, colours, lambda planes, *_: enlarging.enlarged(planes, factor))

    @property
    def leaves_jags(self) -> bool:
        return self.area and len(self.factors) == 2

    def without_jags(self, planes: Array) -> Array:
        return contours.smoothed(planes, self.factors[0])

    def in_result(self, places: Sequence[int], sensor: Sequence[int]) -> list[int]:
        lengths = (
            n if whole == 1 else math.floor(n * self.factor + 0.5 + 1e-9)
            for n, whole in zip(sensor, self.factors, strict=True)
        )
        axes = zip(places, lengths, sensor, strict=True)
        return [(2 * at * m + n) // (2 * n) for at, m, n in axes]

    def predicted(self, planes: Array, window: Sequence[slice], sensor: Sequence[int]) -> Array:
        lengths = self.in_result(sensor, sensor)
        starts = self.in_result([each.start for each in window], sensor)
        for axis, (whole, run) in enumerate(zip(self.factors, window, strict=True)):
            if (width := lengths[axis] / (whole * sensor[axis])) != 1:
                edges = np.arange(whole * run.start, whole * run.stop) * width - starts[axis]
                planes = splines.resampled(planes, axis + 1, edges, width if self.area else 1)
        return super().predicted(np.ascontiguousarray(planes), window, sensor)

    def resampled(
        self, planes: Array, window: Sequence[slice], sensor: Sequence[int], smooth: bool = True
    ) -> Array:
        lengths = self.in_result(sensor, sensor)
        starts = self.in_result([each.start for each in window], sensor)
        stops = self.in_result([each.stop for each in window], sensor)
        for axis, whole in enumerate(self.factors):
            if (width := whole * sensor[axis] / lengths[axis]) == 1:
                continue
            first = whole * window[axis].start
            edges = np.arange(starts[axis], stops[axis]) * width - first
            if not smooth:
                planes = planes.take((edges + width / 2).astype(int), axis + 1, mode="clip")
                continue
            planes = splines.resampled(planes, axis + 1, edges, width if self.area else 1)
        return planes
