"""The problem that every task reduces to: minimise loss(H x) + prior(x).

Tasks scale their data to a span of 255 first, so solvers can work in grey levels.
"""

from dataclasses import dataclass, replace

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.operators.blur import Blur
from dctv_cli.operators.forward import ForwardOperator
from dctv_cli.terms.losses import Absolute, Exact, Loss, Squared
from dctv_cli.terms.prior import Prior


@dataclass(frozen=True, eq=False)
class Problem:
    prior: Prior
    operator: ForwardOperator
    loss: Loss
    start: Array
    flow: Array | None = None  # the initial flow
    floor: Array | None = None  # a lower bound on x, for each channel or each value

    @classmethod
    def denoising(cls, prior: Prior, data: Array, flow: Array | None = None) -> "Problem":
        start = data if flow is None else data - prior.adjoint(flow)
        identity = ForwardOperator(Blur(data.shape[1:], data.dtype))
        return cls(prior, identity, Squared(data[None]), start, flow)

    def around(self, centre: Array) -> "Problem":
        """The problem of z = x - centre, in which the prior is charged on z."""
        loss = self.loss.shifted(self.operator.sampling, self.operator.blur.apply(centre))
        floor = None if self.floor is None else self.floor - centre
        return replace(self, loss=loss, start=self.start - centre, floor=floor)

    def first_flow(self) -> Array:
        flow = self.prior.zero_flow()
        if self.flow is not None:
            flow[:] = self.flow
        return flow

    @property
    def has_data_prox(self) -> bool:
        return self.operator.blur.identity and self.loss.exact_prox

    @property
    def is_quadratic(self) -> bool:
        return isinstance(self.loss, Squared)

    @property
    def is_denoising(self) -> bool:
        return self.is_quadratic and self.operator.identity and self.floor is None

    @property
    def is_pinned(self) -> bool:
        """Whether each pixel is either given or free."""
        downsampled = self.operator.sampling.factors
        return isinstance(self.loss, Exact) and self.has_data_prox and not downsampled

    @property
    def has_ball(self) -> bool:
        return self.loss.constraint and not isinstance(self.loss, Exact)

    @property
    def has_valleys(self) -> bool:
        """Whether the loss is flat, or nearly so, along some changes of x."""
        blur, sampling = self.operator.blur, self.operator.sampling
        unseen = not blur.identity or bool(sampling.missing or sampling.factors)
        return unseen or isinstance(self.loss, Absolute)

    def data_prox(self, x: Array, step: float) -> Array:
        """The prox of step × loss(H ·), where H has no blur."""
        return self.loss.prox(self.operator.sampling, x, step)

    def enforce(self, x: Array) -> Array:
        """The nearest point that meets a constraint, where that has a closed form."""
        direct = self.loss.constraint and self.has_data_prox
        x = self.data_prox(x, 1.0) if direct else x
        return x if self.floor is None else np.maximum(x, self.floor)
