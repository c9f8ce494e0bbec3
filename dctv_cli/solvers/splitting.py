"""The iteration that the primal-dual method and ADMM have in common.

With a flow p for the prior and a multiplier y for the loss, both repeat

    p̃ = P(p + ρ K x)        ỹ = prox(y + δ H x)        x̃ = x - M⁻¹ (Kᵀ(2p̃ - p) + Hᵀ(2ỹ - y))

and over-relax all three. It converges for any M >= ρ KᵀK + δ HᵀH. A multiple of the identity
gives Chambolle and Pock's method; equality gives ADMM, with its split variables eliminated.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import norm
from dctv_cli.solvers.loop import Solver
from dctv_cli.solvers.optimality import Optimality
from dctv_cli.solvers.problem import Problem
from dctv_cli.terms.losses import Exact

RELAXATION = 1.7


class _Snapshot(NamedTuple):
    iteration: int
    x: Array
    flow: Array
    y: Array


def first_penalty(problem: Problem) -> float:
    """A flow of the size of the weight should answer the error in the first guess's gradient."""
    return problem.prior.weight / (6 if problem.is_denoising else 50)


class Splitting(Solver):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.x = problem.start.copy()
        self.y = np.zeros_like(problem.loss.data)
        self.penalty = first_penalty(problem)  # ρ
        self.data_penalty = 0.04 if problem.is_quadratic else 20 * self.penalty  # δ
        self._pull = problem.prior.adjoint(self.flow)  # Kᵀp
        self._optimality = Optimality(problem)
        self._snapshot: _Snapshot | None = None
        self._last_error = np.inf
        self.prepare()

    @staticmethod
    def objection(problem: Problem) -> str | None:
        return None

    @abstractmethod
    def prepare(self) -> None:
        """Work out what depends on the penalties."""

    @abstractmethod
    def move(self, force: Array) -> None:
        """Update x and y, given Kᵀ(2p̃ - p)."""

    def advance(self, count: int) -> None:
        for _ in range(count):
            before = self._pull
            self._pull = self.problem.prior.ascend(self.flow, self.x, self.penalty, RELAXATION)
            force = self._pull - before
            force *= 2 / RELAXATION
            force += before
            self.move(force)
        self.iterations += count

    def assess(self) -> float:
        due = self._snapshot is None or self.iterations >= 1.5 * self._snapshot.iteration
        if due:
            self._rebalance()
        self._assessed = self.problem.enforce(self.x)
        error, self.objective = self._optimality(
            self.iterations, self._assessed, self.flow, self.multiplier()
        )
        if due:
            if error > 0.5 * self._last_error:  # one sweep of Dykstra's may be too rough
                self.problem.prior.sharpen()
            self._last_error = error
        return error

    def default_tolerance(self) -> float:
        # A ball's slack is its radius times an extreme of the multiplier, and lags far behind x.
        settled = self.problem.loss.constraint and not isinstance(self.problem.loss, Exact)
        settled &= self.iterations > 50 and self._optimality.travelled < 0.15
        return super().default_tolerance() * (100 if settled else 1)

    def values(self) -> Array:
        return self._assessed

    def leaning(self) -> float:
        """A factor on the balanced ρ. The less the data hold x, the further it has yet to go."""
        return 0.4

    def multiplier(self) -> Array | None:
        return self.y

    def step_multiplier(self, prediction: Array, steps: Array) -> Array:
        """Update y, and return 2ỹ - y."""
        change = self.problem.loss.dual_prox(self.y, prediction, steps)
        change -= self.y
        reflected = self.y + 2 * change
        change *= RELAXATION
        self.y += change
        return reflected

    def _rebalance(self) -> None:
        """Set each penalty so that its dual variable and its image of x have as far to go.

        This is Ng's adaptive β and his metric at once. It happens at ever longer intervals.
        """
        stride = 1 if self.flow.size < 2**21 else 13  # a sample of a large flow tells its norm
        now = _Snapshot(self.iterations, self.x.copy(), self.flow[::stride].copy(), self.y.copy())
        then, self._snapshot = self._snapshot, now
        if then is None:
            return
        change, observation = self.x - then.x, self.problem.observation
        flow_change = norm(now.flow - then.flow) * stride**0.5
        gradient_change = self.problem.prior.gradient_norm(change)
        self.penalty = _towards(self.penalty, self.leaning() * flow_change, gradient_change)
        y_change = norm(
            observation.sampling.adjoint((self.y - then.y) / np.sqrt(observation.view_norms))
        )
        if y_change:
            view_change = norm(observation.blur.apply(change) * np.sqrt(observation.view_norms))
            # A loss that carries an unknown of its own moves it in inverse proportion to δ.
            y_change *= 1 if self.problem.loss.exact_prox else 0.1 if observation.identity else 0.5
            self.data_penalty = _towards(self.data_penalty, y_change, view_change)
        self.prepare()


def _towards(penalty: float, dual_change: float, primal_change: float) -> float:
    if not (dual_change > 0 and primal_change > 0):
        return penalty
    return penalty * float(np.clip(dual_change / primal_change / penalty, 0.1, 10)) ** 0.5
