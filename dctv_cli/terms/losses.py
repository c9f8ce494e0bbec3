"""Data terms: the cost of a difference between the prediction v = H x and the data f."""

import copy
import math
from abc import ABC, abstractmethod

import numpy as np

from dctv_cli.kernels import Array, samples
from dctv_cli.kernels.arrays import GRAIN, combine, dot, norm
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.runtime.recycling import temporary
from dctv_cli.kernels.samples import Shape
from dctv_cli.operators.sampling import Sampling

Steps = Array | float


class Loss(ABC):
    """The base class of data terms. `data` has the shape [view, channel, *sensor]."""

    constraint = False
    exact_prox = True  # else `step` is one step of an iteration that it shares with the solver
    _shape: Shape

    def __init__(self, data: Array) -> None:
        self.data = np.ascontiguousarray(data)

    def value(self, v: Array) -> float:
        """The cost: 0 for a constraint, whether it is met or not. Other losses override this."""
        assert self.constraint
        return 0.0

    @abstractmethod
    def slack(self, v: Array, y: Array) -> float:
        """The Fenchel-Young gap loss(v) + conjugate(y) - <y, v>; 0 if y is a subgradient at v."""

    def violation(self, v: Array) -> float:
        """The fraction by which a constraint is violated."""
        return 0.0

    def step(
        self, y: Array, sampling: Sampling, views: Array, penalties: Steps, relaxation: float
    ) -> Array:
        """Relax y towards ỹ, the prox of the conjugate at y + steps S views. Return Sᵀ(2ỹ - y).

        The steps are `penalties` / diag(S Sᵀ), with a penalty for each view. If `relaxation` is
        0, y is treated as zero, is set to ỹ, and Sᵀỹ is returned.
        """
        v, rates = sampling.pool(views), penalties * sampling.pooled
        shape, parameter = self._pointwise(y if relaxation else None, v, sampling.gain, rates)
        terms = _samples(self.data, sampling.gain, rates, shape, parameter)
        return sampling.spread(_step(terms, v, y, relaxation))

    def prox(self, sampling: Sampling, x: Array, step: float) -> Array:
        """The prox of step × loss(S ·)."""
        force = self.step(np.empty_like(self.data), sampling, x[None], 1 / step, 0)
        return combine((1, x), (-step, force))

    def shifted(self, sampling: Sampling, views: Array) -> "Loss":
        """The loss of v + S views, as a function of v."""
        shifted = copy.copy(self)
        shifted.data = self.data - sampling.apply(views)
        return shifted

    def _pointwise(
        self, y: Array | None, v: Array, gain: Array | None, rates: Steps
    ) -> tuple[Shape, float]:
        """The loss on single samples that has the same prox at this point, and its parameter."""
        return self._shape, 1.0


class Squared(Loss):
    """‖v - f‖² / 2, for Gaussian noise."""

    _shape = Shape.SQUARED

    def value(self, v: Array) -> float:
        return norm(v - self.data) ** 2 / 2

    def slack(self, v: Array, y: Array) -> float:
        return self.value(v - y)


class Absolute(Loss):
    """‖v - f‖₁, for impulse noise."""

    _shape = Shape.ABSOLUTE

    def value(self, v: Array) -> float:
        return length(v - self.data, 1)

    def slack(self, v: Array, y: Array) -> float:
        return self.value(v) - dot(y, v - self.data)


class KullbackLeibler(Loss):
    """The sum of v - f log v, less its minimum, for Poisson noise."""

    _shape = Shape.POISSON

    def value(self, v: Array) -> float:
        v, f = np.maximum(v, 1e-12, dtype=np.float64), self.data
        return float((v - f + f * np.log(np.maximum(f, 1e-12) / v)).sum())

    def slack(self, v: Array, y: Array) -> float:
        return self.value(v * (1 - y))

    def violation(self, v: Array) -> float:
        return max(-float(v.min()), 0) / max(float(self.data.max()), 1e-30)

    def shifted(self, sampling: Sampling, views: Array) -> Loss:
        return _ShiftedCounts(self.data, sampling, views)


class _ShiftedCounts(KullbackLeibler):
    """That loss of v + S views. Unlike the others, it is no function of v - f."""

    def __init__(self, data: Array, sampling: Sampling, views: Array) -> None:
        super().__init__(data)
        self._views, self._shift = views, sampling.apply(views)
        self._plain = KullbackLeibler(data)

    def value(self, v: Array) -> float:
        return self._plain.value(v + self._shift)

    def slack(self, v: Array, y: Array) -> float:
        return self._plain.slack(v + self._shift, y)

    def violation(self, v: Array) -> float:
        return self._plain.violation(v + self._shift)

    def step(
        self, y: Array, sampling: Sampling, views: Array, penalties: Steps, relaxation: float
    ) -> Array:
        return self._plain.step(y, sampling, views + self._views, penalties, relaxation)


class Exact(Loss):
    """The constraint v = f."""

    constraint = True
    _shape = Shape.ZERO

    def slack(self, v: Array, y: Array) -> float:
        return abs(dot(y, v - self.data))

    def violation(self, v: Array) -> float:
        return length(v - self.data, math.inf) / max(length(self.data, math.inf), 1e-30)


class Ball(Loss):
    """The constraint ‖v - f‖ₚ <= radius, for p = 1, 2 or infinity (Ng (15))."""

    constraint = True

    def __init__(self, data: Array, p: float, radius: float) -> None:
        super().__init__(data)
        self.p, self.radius = p, radius

    def _pointwise(
        self, y: Array | None, v: Array, gain: Array | None, rates: Steps
    ) -> tuple[Shape, float]:
        """The penalty with the ball's prox: the same norm, weighted by the Lagrange multiplier."""
        if self.p == math.inf:
            return Shape.BOUNDED, self.radius
        moved = np.zeros_like(self.data) if y is None else y.copy()
        _step(_samples(self.data, gain, rates, Shape.ZERO, 0), v, moved, 1)
        steps = rates if gain is None else rates / np.where(gain * gain > 0, gain * gain, 1)
        if self.p == 2:
            return Shape.SQUARED, _secular_root(moved, steps, self.radius)
        if length(moved / steps, 1) <= self.radius:
            return Shape.ABSOLUTE, 0.0
        return Shape.ABSOLUTE, soft_threshold_level(np.abs(moved), self.radius, 1 / steps)

    def slack(self, v: Array, y: Array) -> float:
        return abs(self.radius * length(y, DUAL_EXPONENT[self.p]) - dot(y, v - self.data))

    def violation(self, v: Array) -> float:
        return max(length(v - self.data, self.p) / self.radius - 1, 0)


DUAL_EXPONENT = {1: math.inf, 2: 2, math.inf: 1}


def length(values: Array, p: float) -> float:
    if p == 2:
        return norm(values)
    return float(np.abs(values).sum(dtype=np.float64) if p == 1 else np.abs(values).max())


def soft_threshold_level(sizes: Array, total: float, weights: Steps = 1.0) -> float:
    """The level at which the weighted sum of max(sizes - level, 0) is `total` (Michelot)."""
    if np.size(weights) == 1:
        total, weights = total / float(np.ravel(weights)[0]), None  # type: ignore[assignment]
    kept = sizes.ravel()
    kept_weights = None if weights is None else np.broadcast_to(weights, sizes.shape).ravel()
    while True:
        if kept_weights is None:
            level = (kept.sum(dtype=np.float64) - total) / len(kept)
        else:
            level = (dot(kept, kept_weights) - total) / kept_weights.sum(dtype=np.float64)
        above = kept > level
        if above.all() or not above.any():
            return float(level)
        kept, kept_weights = kept[above], None if kept_weights is None else kept_weights[above]


def _secular_root(moved: Array, steps: Steps, radius: float) -> float:
    """The m at which ‖moved / (steps + m)‖ is `radius`, by Newton's method on its reciprocal."""
    if np.size(steps) == 1:
        return max(norm(moved) / radius - float(np.ravel(steps)[0]), 0)
    multiplier = 0.0
    for _ in range(30):
        shrunk = moved / (steps + multiplier)
        size = norm(shrunk)
        if size <= radius * (1 + 16 * np.finfo(moved.dtype).eps):
            break
        multiplier += (size / radius - 1) * size**2 / dot(shrunk, shrunk / (steps + multiplier))
    return multiplier


def _samples(
    data: Array, gain: Array | None, rates: Steps, shape: Shape, parameter: float
) -> samples.Samples:
    views, channels = data.shape[:2]
    planes = data.reshape(views * channels, -1)
    gain = np.ones((1, 1), data.dtype) if gain is None else gain
    gains = np.ascontiguousarray(gain).reshape(math.prod(gain.shape[:2]), -1)
    owners = np.arange(len(gains)).reshape(gain.shape[:2])
    everywhere = np.zeros((views, channels), int)
    rates = (np.reshape(rates, (-1, 1)) + everywhere).astype(data.dtype).ravel()
    number = data.dtype.type(parameter)
    return samples.Samples(planes, gains, (owners + everywhere).ravel(), rates, int(shape), number)


def _step(terms: samples.Samples, v: Array, y: Array, relaxation: float) -> Array:
    out, (planes, size) = temporary(y.shape, y.dtype), terms.data.shape
    arrays = (each.reshape(planes, size) for each in (np.ascontiguousarray(v), y, out))
    arguments = terms, *arrays, y.dtype.type(relaxation)
    threads.split(samples.step_multiplier, size, *arguments, cost=planes, grain=GRAIN)
    return out
