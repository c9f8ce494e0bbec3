"""Impulses, which replace some samples outright, and the sum of absolute residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace

from dctv_cli.imports import deferred
from dctv_cli.restoring.law import NoiseLaw

with deferred(globals()):
    import numpy as np

    from dctv_cli.estimates import impulses, rules
    from dctv_cli.kernels import Array
    from dctv_cli.restoring.scene import Excerpt, Frame
    from dctv_cli.restoring.statement import Statement
    from dctv_cli.restoring.units import Ranges
    from dctv_cli.restoring.weights import by_rule
    from dctv_cli.terms import losses


# Fitted to the best `tv` weights on grey test pictures: the weight that rejects a few bad samples,
# its growth with their share, and with that share squared under a blur; and the weight for none.
_REJECTING, _PER_SHARE, _UNDER_BLUR, _CLEAN = 0.5, 0.7, 5, 0.2
_LEAST_SIGMA = 0.3  # about that of rounding to 8 bits


@dataclass(frozen=True)
class Impulse(NoiseLaw):
    share: float = 0.1

    name = "impulse"
    options = "share"
    has_outliers = True
    exponent = 1.0
    level_power = 0
    grey_levels_per_weight = 16
    blurred_sketch = 80

    def loss(self, data: Array) -> losses.Loss:
        return losses.Absolute(data)

    def outliers(self, sample: Excerpt, ranges: Ranges) -> impulses.Impulses:
        views, usable = ranges.units.inward(sample.views, np.float32), None
        planes = views.reshape(-1, *views.shape[2:])
        if sample.usable is not None:
            usable = np.broadcast_to(sample.usable, views.shape).reshape(planes.shape)
            planes = np.where(usable, planes, sum(ranges.ends) / 2)
        return impulses.measure_impulses(planes, usable, ranges.ends)

    def weight(self, gaussian: float, sigma: float, conditions: rules.Conditions) -> float:
        """Enough for the bad samples that could not be left out, and for the other noise."""
        share, erased = conditions.outliers, 1 - min(conditions.passed, 1)
        rejecting = (_REJECTING + _PER_SHARE * share) * (1 + _UNDER_BLUR * share**2 * erased)
        for_the_rest = gaussian * conditions.coupling / max(sigma, _LEAST_SIGMA)
        return max(for_the_rest, (rejecting if share else _CLEAN) * conditions.passed)

    def radius(self, frame: Frame, draft: Statement) -> float:
        """What a restoration that ignores the impulses leaves unexplained."""
        excerpt = frame.whole()
        found = self.outliers(excerpt, draft.measurement.ranges)
        ignoring = replace(draft, measurement=replace(draft.measurement, impulses=found))
        weights = replace(draft.weights, first=by_rule(excerpt, ignoring))
        estimate = replace(ignoring, weights=weights).on(excerpt).first_estimate
        evidence = draft.on(excerpt).evidence
        return losses.length(evidence.observation.apply(estimate) - evidence.data, 1)

    def draw(
        self, values: Array, sigma: Array | float, limits: tuple[float, float],
        chance: np.random.Generator,
    ) -> Array:  # fmt: skip
        extremes = np.where(chance.random(values.shape) < 0.5, *limits)
        return np.where(chance.random(values.shape) < self.share, extremes, values)
