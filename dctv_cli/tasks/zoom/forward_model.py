"""The forward model of `zoom`. A fractional factor is rounded up, and the solution resampled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dctv_cli.denoisers.denoiser import Annealing
from dctv_cli.kernels import Array
from dctv_cli.observing.forward_model import ForwardModel
from dctv_cli.tasks.zoom import contours

_FIRST_SIGMA, _LAST_SIGMA = 20, 3.5  # for each unit of the factor; chosen on Set12 and Kodak
_REACH = 6  # of a spline, in pixels


@dataclass(frozen=True, eq=False)
class Downsampling(ForwardModel):
    factor: float

    def annealing(self) -> Annealing:
        """A schedule that grows with the factor, as the jagged edges that it must remove do."""
        sigmas = _FIRST_SIGMA * max(self.factors), _LAST_SIGMA * max(self.factors)
        return Annealing(*sigmas, rounds=16, artefacts=6)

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

    def resampled(
        self, planes: Array, window: Sequence[slice], sensor: Sequence[int], smooth: bool = True
    ) -> Array:
        lengths = self.in_result(sensor, sensor)
        starts = self.in_result([each.start for each in window], sensor)
        stops = self.in_result([each.stop for each in window], sensor)
        for axis, whole in enumerate(self.factors):
            if (width := whole * sensor[axis] / lengths[axis]) == 1:
                continue
            count, first = planes.shape[axis + 1], whole * window[axis].start
            edges = np.arange(starts[axis], stops[axis]) * width - first
            if not smooth:
                planes = planes.take((edges + width / 2).astype(int), axis + 1, mode="clip")
                continue
            lines = np.moveaxis(planes, axis + 1, 0)
            means = _means(edges, width if self.area else 1, count).astype(planes.dtype)
            level = lines.flat[0]  # taken off first, or rounding would ripple a constant
            lines = (means @ (lines - level).reshape(count, -1)).reshape(-1, *lines.shape[1:])
            lines += level
            planes = np.moveaxis(lines, 0, axis + 1)
        return planes


def _means(edges: Array, width: float, count: int) -> Any:
    """The matrix from `count` pixels to their means over intervals that begin at `edges`.

    Each is a difference of the spline through the running sum, so no light is lost.
    """
    knots = np.arange(-_REACH, _REACH + 2)
    share_before = scipy.interpolate.CubicSpline(knots, knots > 0, bc_type="clamped")
    pixels = np.floor(edges).astype(int)[:, None] + np.arange(-_REACH, _REACH + 3)
    before, after = (
        share_before((edges[:, None] + end - pixels).clip(knots[0], knots[-1]))
        for end in (0, width)
    )
    shares = after - before
    shares /= shares.sum(axis=1, keepdims=True)  # the spline is cut off, and a constant must stay
    places = np.arange(len(edges)).repeat(pixels.shape[1]), pixels.clip(0, count - 1).ravel()
    return scipy.sparse.csr_array((shares.ravel(), places), (len(edges), count))
