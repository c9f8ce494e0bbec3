"""Negative norms: the size of the smallest flow whose divergence is a given picture (Ng (16))."""

import math

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot, norm
from dctv_cli.terms.losses import DUAL_EXPONENT, Loss, Steps, length, soft_threshold_level
from dctv_cli.terms.prior import FusedPrior


def project(field: FusedPrior, flow: Array, p: float, radius: float) -> None:
    """In place, onto the flows whose lengths in the balls of `field` have a p-norm of `radius`."""
    if p == 2:
        flow *= radius / max(norm(flow), radius)
        return
    lengths = field.lengths(flow)
    if p == math.inf:
        field.rescale(flow, radius / np.maximum(lengths, radius))
    elif length(lengths, 1) > radius:
        level = soft_threshold_level(lengths, radius)
        field.rescale(flow, 1 - level / np.maximum(lengths, level))


class NegativeBall(Loss):
    """The constraint that f - v is Kᵀg, on the known samples, for a flow g of norm <= radius.

    Projecting onto that set is a problem of its own. So g joins the solver's unknowns instead:
    `dual_prox` moves it by one projected step, and halves the multiplier's to leave room for that.
    """

    constraint = True
    exact_prox = False

    def __init__(
        self,
        data: Array,
        known: Array | None,
        field: FusedPrior,
        p: float,
        radius: float,
        relaxation: float,
    ) -> None:
        super().__init__(data)
        self.p, self.radius = p, radius
        self._known = np.ones((), data.dtype) if known is None else known.astype(data.dtype)
        self._field, self._flow, self._relaxation = field, field.zero_flow(), relaxation
        self._texture = np.zeros_like(data)

    def value(self, v: Array) -> float:
        return 0.0

    def dual_prox(self, y: Array, v: Array, steps: Steps) -> Array:
        change = (v + self._texture - self.data) * (steps / 2)
        step = 1 / (float(np.max(steps)) * self._field.squared_norm)
        moved = self._field.apply(-step * (y + 2 * change)[0])
        moved += self._flow
        project(self._field, moved, self.p, self.radius)
        moved -= self._flow
        moved *= self._relaxation
        self._flow += moved
        self._texture = self._field.adjoint(self._flow)[None] * self._known
        return y + change

    def slack(self, v: Array, y: Array) -> float:
        support = self.radius * length(
            self._field.lengths(self._field.apply(y[0])), DUAL_EXPONENT[self.p]
        )
        return abs(support - dot(y, v - self.data))

    def violation(self, v: Array) -> float:
        return norm(v + self._texture - self.data) / max(norm(self.data), 1e-30)
