"""Negative norms: the size of the smallest flow whose divergence is a given picture (Ng (16))."""

import math

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import accumulate, combine, dot, norm
from dctv_cli.operators.sampling import Sampling
from dctv_cli.terms.losses import DUAL_EXPONENT, Exact, Loss, Steps, length, soft_threshold_level
from dctv_cli.terms.prior import FusedPrior


def project(field: FusedPrior, flow: Array, p: float, radius: float) -> None:
    """Project `flow` in place, so that its lengths in the balls have a p-norm <= `radius`."""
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
    `step` moves it by one projected step, and halves the multiplier's to leave room for that.
    """

    constraint = True
    exact_prox = False

    def __init__(
        self, data: Array, known: Array | None, field: FusedPrior, p: float, radius: float
    ) -> None:
        super().__init__(data)
        self.p, self.radius = p, radius
        self._known = np.ones((), data.dtype) if known is None else known.astype(data.dtype)
        self._field, self._flow = field, field.zero_flow()
        self._rest = Exact(self.data)  # the data less the texture Kᵀg

    def step(
        self, y: Array, sampling: Sampling, views: Array, penalties: Steps, relaxation: float
    ) -> Array:
        before = y.copy()
        force = self._rest.step(y, sampling, views, penalties / 2, relaxation)
        step = 1 / (float(np.max(penalties)) / sampling.least_gram * self._field.squared_norm)
        reflection = 2 / relaxation
        terms = (-step * reflection, y[0]), (-step * (1 - reflection), before[0])
        moved = self._field.apply(combine(*terms))
        accumulate(moved, 1, (1, self._flow))
        project(self._field, moved, self.p, self.radius)
        accumulate(self._flow, 1 - relaxation, (relaxation, moved))
        self._rest = Exact(self.data - self._field.adjoint(self._flow) * self._known)
        return force

    def slack(self, v: Array, y: Array) -> float:
        lengths = self._field.lengths(self._field.apply(y[0]))
        support = self.radius * length(lengths, DUAL_EXPONENT[self.p])
        return abs(support - dot(y, v - self.data))

    def violation(self, v: Array) -> float:
        return norm(v - self._rest.data) / max(norm(self.data), 1e-30)
