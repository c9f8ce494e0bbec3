"""Gaussian noise, and the sum of squares."""

from __future__ import annotations

import math

from dctv_cli.errors import warn
from dctv_cli.imports import deferred
from dctv_cli.restoring.law import NoiseLaw

with deferred(globals()):
    import numpy as np

    from dctv_cli.estimates import impulses
    from dctv_cli.estimates.noise import robust_deviation
    from dctv_cli.kernels import Array
    from dctv_cli.restoring.scene import Excerpt, Frame
    from dctv_cli.restoring.statement import Statement
    from dctv_cli.restoring.units import Ranges
    from dctv_cli.terms import losses


_DISCREPANCY = 0.95  # the residual of the best restoration of a photograph, over the noise's norm


class Gaussian(NoiseLaw):
    name = "gaussian"
    quadratic = additive = True
    exponent = 2.0

    def loss(self, data: Array) -> losses.Loss:
        return losses.Squared(data)

    def doubt(self, sample: Excerpt, ranges: Ranges) -> None:
        view = ranges.units.inward(sample.views[0], np.float32)
        sigma = robust_deviation(np.diff(view[..., ::8, :])) / math.sqrt(2)
        if impulses.has_specks(view, ranges.ends, sigma):
            warn("many lone pixels are black or white; if they are faults, add --noise impulse")

    def radius(self, frame: Frame, draft: Statement) -> float:
        samples = frame.scene.samples - draft.measurement.ranges.missing
        return _DISCREPANCY * draft.measurement.least_sigma * math.sqrt(samples)

    def draw(
        self, values: Array, sigma: Array | float, limits: tuple[float, float],
        chance: np.random.Generator,
    ) -> Array:  # fmt: skip
        return values + sigma * chance.standard_normal(values.shape)
