"""Denoising through its dual: minimise ‖f - Kᵀp‖² over feasible flows p, and take x = f - Kᵀp.

Whole iterations run inside the prior's kernels; these classes choose steps and momenta.
"""

import math

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.stencil import Schedule
from dctv_cli.solvers.loop import Solver
from dctv_cli.solvers.optimality import relative
from dctv_cli.solvers.problem import Problem
from dctv_cli.terms.prior import FusedPrior


class _DualSolver(Solver):
    fused = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.prior, FusedPrior)
        self.prior = problem.prior
        self.data = self.prior.pack(problem.loss.data[0])
        self.x = self.answer = self.prior.blank()

    @staticmethod
    def objection(problem: Problem) -> str | None:
        if not problem.is_denoising:
            return "only removes Gaussian noise of one level, with a weight"
        return f"does not take {problem.prior.name}" if problem.prior.carries_unknowns else None

    def assess(self) -> float:
        found = self.prior.certify(self.data, self.x, self.answer, self.flow)
        self.objective = found.value + found.squared_residual / 2
        gap = found.value - found.pairing + found.squared_lag / 2
        return relative(gap, self.objective, self.problem.start)

    def values(self) -> Array:
        return self.prior.unpack(self.x)


class ProjectedGradient(_DualSolver):
    """p = P(p + τ K x), which converges for τ < 2 / ‖K‖² (Gao, Algorithm 1)."""

    name = "gradient"

    @staticmethod
    def objection(problem: Problem) -> str | None:
        suited = problem.prior.name != "dctv"
        return _DualSolver.objection(problem) if suited else "does not take dctv"

    def advance(self, count: int) -> None:
        steps = np.full(count, 1.9 / self.prior.squared_norm)
        schedule = Schedule(np.ones(count), steps, np.zeros(count))
        self.prior.descend(self.data, self.x, self.flow, self.flow, schedule)
        self.iterations += count


class Chambolle(_DualSolver):
    """p = (p + τ K x) / (1 + τ |K x| / W), with the proven τ = 1 / ‖K‖² (Hidane (37))."""

    name = "chambolle"

    @staticmethod
    def objection(problem: Problem) -> str | None:
        suited = problem.prior.name in ("tv", "wtv")
        return _DualSolver.objection(problem) if suited else "only takes tv and wtv"

    def advance(self, count: int) -> None:
        self.prior.fixed_point(self.data, self.x, self.flow, 1 / self.prior.squared_norm, count)
        self.iterations += count


class _Accelerated(_DualSolver):
    """A dual solver whose steps grow with the iterations, and restart when the gap stalls."""

    brisk = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._age = 0
        self._best_gap, self._best_iteration = math.inf, 0

    def assess(self) -> float:
        gap = super().assess()
        if gap < 0.7 * self._best_gap:
            self._best_gap, self._best_iteration = gap, self.iterations
        elif self.iterations - self._best_iteration >= max(20, self._age // 3):
            self.restart(gap)
            self._best_gap, self._best_iteration = gap, self.iterations
        return gap

    def restart(self, gap: float) -> None:
        self._age = 0


class HybridGradient(_Accelerated):
    """Zhu and Chan's primal-dual method: x follows f - Kᵀp ever more slowly, as p's steps grow.

    It needs a third fewer iterations than `Fista`, and no second flow. But such steps land too far
    outside the balls for one sweep of Dykstra's to bring them back, so DCTV is left to the others.
    """

    name = "primal-dual"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.answer = self.prior.blank()

    @staticmethod
    def objection(problem: Problem) -> str | None:
        exact = problem.prior.exact_projection
        return _DualSolver.objection(problem) if exact else "does not take dctv"

    def advance(self, count: int) -> None:
        schedule = self.prior.hybrid_schedule(self._age, count)
        self.prior.descend(self.data, self.x, self.flow, self.flow, schedule)
        self._age += count
        self.iterations += count


class Fista(_Accelerated):
    """Projected gradient with Nesterov's momentum (Gao, Algorithm 2).

    The objective is quadratic, so steps up to 4 / (3 ‖K‖²) are stable, though the proof covers
    1 / ‖K‖² only. For DCTV one sweep of Dykstra's algorithm stands in for the projection, which
    has no proof either. The gap checks both: when a restart fails to reduce it, we fall back
    on the proven step and ever more exact projections.
    """

    name = "fista"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.lead = problem.first_flow()
        self._step = 1.3 / self.prior.squared_norm
        self._gap_at_restart = math.inf

    def advance(self, count: int) -> None:
        if self.iterations >= 100 and self.sweeps == 1:  # projection errors now dominate the gap
            self.sharpen()
        age = self._age + np.arange(1.0, count + 1)
        if self.prior.exact_projection:
            momenta = age / (age + 3)
        else:  # without a cap on the momentum, the errors of the projection pile up
            momenta = np.minimum(age / (age + 2), 1 - 1.5 / max(self.prior.stiffness, 15))
        schedule = Schedule(np.ones(count), np.full(count, self._step), momenta)
        self.prior.descend(self.data, self.x, self.flow, self.lead, schedule)
        self._age += count
        self.iterations += count

    def restart(self, gap: float) -> None:
        super().restart(gap)
        if gap > 0.5 * self._gap_at_restart:
            self._step = 1 / self.prior.squared_norm
            self.sharpen()
        self.lead[:] = self.flow
        self._gap_at_restart = gap
