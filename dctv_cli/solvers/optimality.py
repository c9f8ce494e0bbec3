"""How far an iterate is from optimal, as a fraction of the objective."""

import math

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import combine, dot, norm
from dctv_cli.solvers.problem import Problem


def relative(gap: float, objective: float, x: Array) -> float:
    """gap / objective, except that an objective down at the rounding error counts as solved."""
    rounding = x.size * 255 * float(np.finfo(x.dtype).eps)
    finite = np.isfinite(gap + objective)
    return max(gap, 0.0) / max(objective, 1e3 * rounding) if finite else np.nan


class Path:
    """The recent movement of x, as an estimate of its distance from the minimiser.

    It spans the last quarter of the run, or a little more, and is unknown until `follow` is called.
    """

    def __init__(self, problem: Problem) -> None:
        self._blur = problem.operator.blur
        self._older = self._newer = problem.start
        self._newer_iteration = 0
        self.rms, self.furthest = math.inf, 0.0

    def follow(self, iteration: int, x: Array) -> Array:
        """Record `x`, update `rms` and `furthest`, and return the recent change of x."""
        if iteration >= 1.3 * self._newer_iteration:
            self._older, self._newer, self._newer_iteration = self._newer, x.copy(), iteration
        way = combine((1, x), (-1, self._older))
        self.rms = norm(way) / math.sqrt(x.size)
        # A rim as wide as the margin is only half observed and converges slowly, so it counts less.
        scene, margins = self._blur.crop(way), self._blur.margins
        inner = scene[(..., *(slice(after, -before or None) for before, after in margins))]
        self.furthest = max(_largest(inner), _largest(scene) / 4 if inner.size < scene.size else 0)
        return way


def _largest(values: Array) -> float:
    return float(max(values.max(initial=0), -values.min(initial=0)))


class Optimality:
    """Estimates the error of x from a flow p and a multiplier y.

    With e = Kᵀp + Hᵀy and any minimiser x*,

        objective(x) - objective(x*) <= the prior's slack + the loss's slack + <e, x - x*>.

    In denoising, y = -Kᵀp makes e vanish, and this is the duality gap. Elsewhere x* is unknown,
    and the recent `Path` of x stands in for x - x*.
    """

    def __init__(self, problem: Problem, path: Path) -> None:
        self._problem, self._path = problem, path

    def __call__(
        self, iteration: int, x: Array, flow: Array, y: Array | None = None,
        lift: Array | None = None,
    ) -> tuple[float, float]:  # fmt: skip
        """The error and the objective. A quadratic loss needs no `y`, which is its residual.

        `lift` is the multiplier of a floor.
        """
        problem, way = self._problem, self._path.follow(iteration, x)
        prior, loss, prediction = problem.prior, problem.loss, problem.operator.apply(x)
        if problem.is_denoising:
            flow = prior.feasible(flow)
            y, imbalance = -prior.adjoint(flow)[None], 0.0
        else:
            y = prediction - loss.data if y is None else y
            excess = prior.adjoint(flow) + problem.operator.adjoint(y)
            excess = excess if lift is None else excess + lift
            # The product can vanish by chance, and the bound of Cauchy and Schwarz is far too wide.
            imbalance = max(abs(dot(excess, way)), 0.1 * norm(excess) * norm(way))
        value, pairing, *_ = prior.measure(x, flow)
        gap = abs(value - pairing) + loss.slack(prediction, y) + imbalance
        if lift is not None and problem.floor is not None:
            gap -= dot(lift, x - problem.floor)
        objective = value + loss.value(prediction)
        enforced = loss.constraint and problem.has_data_prox
        violation = 0 if enforced else loss.violation(prediction)
        return relative(gap, objective, x) + violation, objective
