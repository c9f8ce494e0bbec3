"""Uniform noise, as of rounding: no residual may pass its bound."""

from __future__ import annotations

import math

from dctv_cli.imports import deferred
from dctv_cli.restoring.law import NoiseLaw

with deferred(globals()):
    import numpy as np

    from dctv_cli.kernels import Array
    from dctv_cli.restoring.scene import Frame
    from dctv_cli.restoring.statement import Statement


_BOUND = math.sqrt(3)  # in sigmas
# The full bound lets whole regions drift by it. Under a blur no less may be feasible.
_UNBLURRED = 0.8


class Uniform(NoiseLaw):
    name = "uniform"
    additive = always_constrained = True
    exponent = math.inf

    def radius(self, frame: Frame, draft: Statement) -> float:
        return _BOUND * draft.measurement.least_sigma * (1 if draft.camera.psfs else _UNBLURRED)

    def draw(
        self, values: Array, sigma: Array | float, limits: tuple[float, float],
        chance: np.random.Generator,
    ) -> Array:  # fmt: skip
        return values + sigma * chance.uniform(-_BOUND, _BOUND, values.shape)
