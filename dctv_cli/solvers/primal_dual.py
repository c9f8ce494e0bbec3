"""Chambolle and Pock's method (Hidane (43), Condat's algorithm): no linear system is solved."""

import math
from dataclasses import replace

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import Terms, accumulate, combine, norm
from dctv_cli.solvers.problem import Problem
from dctv_cli.solvers.splitting import RELAXATION, Splitting

_MARGIN = 1.03  # allows for a peak between the frequencies that `Blur.outline` samples


class PrimalDual(Splitting):
    """`Splitting` with M = I / τ. Without a blur, the loss acts on x through its exact prox."""

    name = "primal-dual"

    def __init__(self, problem: Problem) -> None:
        if not problem.has_data_prox:
            outline = replace(problem.operator, blur=problem.operator.blur.outline())
            self._power = outline.power
            self._laplacian = problem.prior.symbol(outline.blur.basis.frequencies())
        super().__init__(problem)

    def first_data_penalty(self) -> float:
        if self.problem.has_data_prox:
            return 0.0
        return 0.6 * self.penalty * self.problem.prior.squared_norm / float(self._power.max())

    def highest_penalty(self) -> float:
        early = self.problem.has_valleys and self.iterations < 50
        return self.problem.prior.weight / 80 if early or self.sliding else math.inf

    def prepare(self) -> None:
        curvature = self.penalty * self.problem.prior.squared_norm
        if not self.problem.has_data_prox:
            # The prior peaks at the frequencies that a blur removes, so the two hardly add up.
            both = self.penalty * self._laplacian + self.data_penalty * self._power
            curvature = _MARGIN * max(curvature, float(both.max()))
        self._step = 1 / (curvature + self.floor_penalty)

    def resistances(self, change: Array) -> tuple[float, float]:
        problem, size = self.problem, norm(change)
        for_prior = size * problem.prior.squared_norm**0.5
        if not problem.has_data_prox:
            return 3.5 * for_prior, 1.6 * size * float(self._power.max()) ** 0.5
        # In a hole, x oscillates more as its steps grow, so its roughness must count as well.
        return 4 * (for_prior * problem.prior.gradient_norm(change)) ** 0.5, 0

    def move(self, force: Terms) -> None:
        problem, blur, step = self.problem, self.problem.operator.blur, self._step
        if problem.has_data_prox:
            ahead = combine((1, self.x), *((-step * factor, each) for factor, each in force))
            held = problem.loss.step(self.y, problem.operator.sampling, ahead[None], 1 / step, 0)
            accumulate(self.x, 1 - RELAXATION, (RELAXATION, ahead), (-RELAXATION * step, held))
        else:
            forces = *force, (1, blur.adjoint(self.step_multiplier(blur.apply(self.x))))
            accumulate(self.x, 1, *((-RELAXATION * step * factor, each) for factor, each in forces))
