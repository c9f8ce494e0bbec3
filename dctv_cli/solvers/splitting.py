"""The iteration that the primal-dual method and ADMM have in common.

With a flow p for the prior and a multiplier y for the loss, both repeat

    p̃ = P(p + ρ K x)        ỹ = prox(y + δ H x)        x̃ = x - M⁻¹ (Kᵀ(2p̃ - p) + Hᵀ(2ỹ - y))

and over-relax all three. It converges for any M >= ρ KᵀK + δ HᵀH. A multiple of the identity
gives Chambolle and Pock's method; equality gives ADMM, with its split variables eliminated.
A floor adds a third multiplier, and its penalty γ to M.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import Terms, norm
from dctv_cli.kernels.runtime.recycling import recycling, temporary
from dctv_cli.solvers.loop import Solver, Steps
from dctv_cli.solvers.optimality import Optimality
from dctv_cli.solvers.problem import Problem
from dctv_cli.terms.floor import Floor

RELAXATION = 1.7


class _Snapshot(NamedTuple):
    iteration: int
    x: Array
    flow: Array
    y: Array
    lift: Array | None


def first_penalty(problem: Problem) -> float:
    """The initial ρ: the prior's weight over the expected error in the first guess's gradient."""
    return problem.prior.weight / (6 if problem.is_denoising else 50)


class Splitting(Solver):
    takes_floors = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.x = problem.start.copy()
        self.y = np.zeros_like(problem.loss.data)
        self.penalty = first_penalty(problem)  # ρ
        self.data_penalty = self.first_data_penalty()  # δ
        self.penalty = min(self.penalty, self.highest_penalty())
        self.floor = None if problem.floor is None else Floor(problem.floor, self.x)
        self.floor_penalty = self.penalty if self.floor else 0.0  # γ
        self._pull = problem.prior.adjoint(self.flow)  # Kᵀp
        self._optimality = Optimality(problem, self.path)
        self._snapshot: _Snapshot | None = None
        self._last_error = np.inf
        self.prepare()

    @staticmethod
    def objection(problem: Problem) -> str | None:
        return None

    def first_data_penalty(self) -> float:
        """The initial δ, tuned for early stopping on photographs.

        Their blurs were disks, Gaussians, boxes and camera shake.
        """
        blurred = not self.problem.operator.blur.identity
        if not self.problem.is_quadratic:
            return (50 if blurred and not self.problem.loss.constraint else 20) * self.penalty
        return float(np.clip(0.3 * self.problem.prior.weight, 0.02, 0.18)) if blurred else 0.04

    @abstractmethod
    def prepare(self) -> None:
        """Work out what depends on the penalties."""

    @abstractmethod
    def move(self, force: Terms) -> None:
        """Update x and y, given Kᵀ(2p̃ - p)."""

    @recycling()
    def advance(self, count: int) -> None:
        for _ in range(count):
            before, self._pull = self._pull, temporary(self.x.shape, self.x.dtype)
            self.problem.prior.ascend(self.flow, self.x, self.penalty, RELAXATION, self._pull)
            force = [(2 / RELAXATION, self._pull), (1 - 2 / RELAXATION, before)]
            if self.floor:
                force.append((1, self.floor.step(self.x, self.floor_penalty, RELAXATION)))
            self.move(force)
        self.iterations += count

    def retune(self, steps: Steps | None = None) -> Steps:
        if steps is not None:
            self.penalty, self.data_penalty, self.floor_penalty = steps
            self.prepare()
        elif self.iterations and self._is_due:
            self._rebalance()
        return self.penalty, self.data_penalty, self.floor_penalty

    @property
    def _lift(self) -> Array | None:
        return np.minimum(self.floor.multiplier, 0) if self.floor else None

    @property
    def _is_due(self) -> bool:
        return self._snapshot is None or self.iterations >= 1.5 * self._snapshot.iteration

    def assess(self) -> float:
        if due := self._is_due:
            self._rebalance()
        error, self.objective = self._optimality(
            self.iterations, self.values(), self.flow, self.multiplier(), self._lift
        )
        if due:
            # Dykstra's sweeps may be too few, though more than two are seldom worth their cost.
            expected = self._last_error * (0.5 if self.sweeps < 2 else 0.8)
            if error > max(expected, 100 * np.finfo(self.x.dtype).eps):
                self.sharpen()
            self._last_error = error
        return error

    def values(self) -> Array:
        return self.problem.enforce(self.x)

    @abstractmethod
    def resistances(self, change: Array) -> tuple[float, float]:
        """The lengths in M of a `change` of x, for a unit ρ and for a unit δ, each with a bias.

        A bias above 1 lowers the penalty: the less the data hold x, the further it has yet to go.
        """

    def multiplier(self) -> Array | None:
        return self.y

    @property
    def sliding(self) -> bool:
        """Whether some pixels are still moving along a valley (a flat direction) of the loss."""
        return self.problem.has_valleys and self.path.furthest > 0.25

    def highest_penalty(self) -> float:
        """A cap on ρ. Pixels slide at weight / ρ, and `_rebalance` overlooks a few slow ones."""
        return np.inf

    def step_multiplier(self, views: Array) -> Array:
        """Update y, given the blurred x, and return Sᵀ(2ỹ - y)."""
        operator = self.problem.operator
        penalties = self.data_penalty * operator.view_norms
        return self.problem.loss.step(self.y, operator.sampling, views, penalties, RELAXATION)

    def _rebalance(self) -> None:
        """Set each penalty to balance the change of its dual variable against that of x.

        This is Ng's adaptive β and his metric at once. It happens at ever longer intervals.
        """
        stride = 1 if self.flow.size < 2**21 else 13  # a sample is enough for a large flow's norm
        flow = self.flow[::stride].copy()
        now = _Snapshot(self.iterations, self.x.copy(), flow, self.y.copy(), self._lift)
        then, self._snapshot = self._snapshot, now
        if then is None:
            return
        operator = self.problem.operator
        for_prior, for_data = self.resistances(self.x - then.x)
        flow_change = norm(now.flow - then.flow) * stride**0.5
        self.penalty = min(_towards(self.penalty, flow_change, for_prior), self.highest_penalty())
        if now.lift is not None and then.lift is not None:
            lifted = _towards(self.floor_penalty, norm(now.lift - then.lift), norm(now.x - then.x))
            self.floor_penalty = lifted if now.lift.any() else min(lifted, self.penalty)
        if for_data:
            y_change = (self.y - then.y) / np.sqrt(operator.view_norms)
            # A loss that carries an unknown of its own moves it in inverse proportion to δ.
            for_data *= 1 if self.problem.loss.exact_prox else 10 if operator.identity else 2
            dual_change = norm(operator.sampling.adjoint(y_change))
            self.data_penalty = _towards(self.data_penalty, dual_change, for_data)
        self.prepare()


def _towards(penalty: float, dual_change: float, primal_change: float) -> float:
    if not (dual_change > 0 and primal_change > 0):
        return penalty
    return penalty * float(np.clip(dual_change / primal_change / penalty, 0.1, 10)) ** 0.5
