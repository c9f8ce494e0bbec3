"""Data terms: what it costs that the prediction v = H x differs from the data f."""

import math
from abc import ABC, abstractmethod

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot, norm

Steps = Array | float


class Loss(ABC):
    constraint = False
    exact_prox = True  # else `dual_prox` is one step of an iteration that it shares with the solver

    def __init__(self, data: Array) -> None:
        self.data = data

    @abstractmethod
    def value(self, v: Array) -> float:
        """The cost; for a constraint, 0 whether it is met or not."""

    @abstractmethod
    def dual_prox(self, y: Array, v: Array, steps: Steps) -> Array:
        """The prox of the conjugate at y + steps × v, with a step for each sample."""

    @abstractmethod
    def slack(self, v: Array, y: Array) -> float:
        """Fenchel and Young's loss(v) + conjugate(y) - <y, v>: zero if y is a subgradient at v."""

    def violation(self, v: Array) -> float:
        """By what fraction a constraint is missed."""
        return 0.0

    def _moved(self, y: Array, v: Array, steps: Steps) -> Array:
        moved = v - self.data
        moved *= steps
        moved += y
        return moved


class Squared(Loss):
    """‖v - f‖² / 2, for Gaussian noise."""

    def value(self, v: Array) -> float:
        return norm(v - self.data) ** 2 / 2

    def dual_prox(self, y: Array, v: Array, steps: Steps) -> Array:
        moved = self._moved(y, v, steps)
        moved *= 1 / (1 + steps)
        return moved

    def slack(self, v: Array, y: Array) -> float:
        return self.value(v - y)


class Absolute(Loss):
    """‖v - f‖₁, for impulse noise."""

    def value(self, v: Array) -> float:
        return length(v - self.data, 1)

    def dual_prox(self, y: Array, v: Array, steps: Steps) -> Array:
        return self._moved(y, v, steps).clip(-1, 1)

    def slack(self, v: Array, y: Array) -> float:
        return self.value(v) - dot(y, v - self.data)


class KullbackLeibler(Loss):
    """The sum of v - f log v, less its minimum, for Poisson noise."""

    def value(self, v: Array) -> float:
        v, f = np.maximum(v, 1e-12, dtype=np.float64), self.data
        return float((v - f + f * np.log(np.maximum(f, 1e-12) / v)).sum())

    def dual_prox(self, y: Array, v: Array, steps: Steps) -> Array:
        # The root of a quadratic, in the form that does not cancel when y is small.
        moved = y + steps * v
        root = np.sqrt((moved - 1) ** 2 + 4 * steps * self.data)
        return 2 * self._moved(y, v, steps) / (1 + moved + root)

    def slack(self, v: Array, y: Array) -> float:
        return self.value(v * (1 - y))

    def violation(self, v: Array) -> float:
        return max(-float(v.min()), 0) / max(float(self.data.max()), 1e-30)


class Exact(Loss):
    """The constraint v = f."""

    constraint = True

    def value(self, v: Array) -> float:
        return 0.0

    def dual_prox(self, y: Array, v: Array, steps: Steps) -> Array:
        return self._moved(y, v, steps)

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

    def value(self, v: Array) -> float:
        return 0.0

    def dual_prox(self, y: Array, v: Array, steps: Steps) -> Array:
        moved = self._moved(y, v, steps)
        if self.p == math.inf:
            return moved - moved.clip(-steps * self.radius, steps * self.radius)
        if length(moved / steps, self.p) <= self.radius:
            return np.zeros_like(moved)
        if self.p == 1:
            level = soft_threshold_level(np.abs(moved), self.radius, 1 / steps)
            return moved.clip(-level, level)
        multiplier = _secular_root(moved, steps, self.radius)
        moved *= multiplier / (steps + multiplier)
        return moved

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
    multiplier = 0.0
    for _ in range(30):
        shrunk = moved / (steps + multiplier)
        size = norm(shrunk)
        if size <= radius * (1 + 16 * np.finfo(moved.dtype).eps):
            break
        multiplier += (size / radius - 1) * size**2 / dot(shrunk, shrunk / (steps + multiplier))
    return multiplier
