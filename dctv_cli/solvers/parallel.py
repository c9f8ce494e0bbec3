"""Couprie's two parallel proximal algorithms, which keep a copy of the flow for each colour."""

from abc import abstractmethod

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.solvers.linear import NormalEquations
from dctv_cli.solvers.loop import Solver
from dctv_cli.solvers.optimality import Optimality
from dctv_cli.solvers.problem import Problem
from dctv_cli.solvers.splitting import first_penalty


class _Parallel(Solver):
    flows_per_colour = 6

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.prior = problem.prior
        self.x = problem.start.copy()
        self._optimality = Optimality(problem, self.path)
        self._copies = [problem.first_flow() for _ in range(self.prior.colour_classes + 1)]

    @staticmethod
    def objection(problem: Problem) -> str | None:
        if problem.prior.carries_unknowns:
            return f"does not take {problem.prior.name}"
        return None if problem.is_quadratic else "only takes Gaussian noise, with a weight"

    @abstractmethod
    def step(self) -> None: ...

    def advance(self, count: int) -> None:
        for _ in range(count):
            self.step()
            if not self.prior.exact_projection:
                # DCTV's gap needs a split of K x, and projecting flow + ρ K x leaves one behind.
                step, unused = first_penalty(self.problem), np.empty_like(self.x, order="C")
                self.prior.ascend(self.flow.copy(), self.x, step, 1.0, unused)
        self.iterations += count

    def assess(self) -> float:
        error, self.objective = self._optimality(self.iterations, self.x, self.flow)
        return error

    def values(self) -> Array:
        return self.x

    def projected(self, flow: Array, colour: int) -> Array:
        flow = flow.copy()
        self.prior.project(flow, colour)
        return flow


class Ppxa(_Parallel):
    """PPXA: Couprie's Algorithm 1, on the dual (2.22). It converges for any γ > 0 and 0 < ν < 2.

    By Woodbury's identity the prox of φ at y is y + γ K x, where x solves
    (HᵀH + γ KᵀK) x = Hᵀf - Kᵀy. That x tends to the solution, and exists even when η = 0.
    """

    name = "ppxa"
    _RELAXATION = 1.7

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._gamma = self.prior.colour_classes * first_penalty(problem)
        self._system = NormalEquations(problem, self._gamma)
        self._projected_data = problem.operator.adjoint(problem.loss.data)

    def step(self) -> None:
        *for_colours, last = self._copies
        self.x = self._system.solve(self._projected_data - self.prior.adjoint(last), self.x)
        proxes = [self.projected(copy, colour) for colour, copy in enumerate(for_colours)]
        proxes.append(last + self._gamma * self.prior.apply(self.x))
        mean = sum(proxes[1:], proxes[0]) / len(proxes)
        reflected = 2 * mean - self.flow
        for copy, prox in zip(self._copies, proxes, strict=True):
            copy += self._RELAXATION * (reflected - prox)
        self.flow += self._RELAXATION * (mean - self.flow)


class Msfbf(_Parallel):
    """Monotone + skew forward-backward-forward: Couprie's Algorithm 2, on the split (2.26).

    Flows take the step γω and the primal variables γ / ω, with γ < 1 / max(1, ‖K‖). A blur enters
    through its gradient, in the forward steps, so that no linear system is ever solved.
    """

    name = "msfbf"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        size = max(1.0, self.prior.squared_norm**0.5)
        balance = size * first_penalty(problem)
        self._forward = not problem.operator.blur.identity
        curvature = float(problem.operator.power.max()) if self._forward else 0.0
        gamma = 0.99 / (size + curvature / balance)
        self._flow_step, self._step = gamma * balance, gamma / balance
        self._parts = [self.prior.zero_flow() for _ in range(self.prior.colour_classes)]  # the a_r
        self._x = self.x

    def step(self) -> None:
        *for_colours, last = self._copies
        gradient, force = self.prior.apply(self._x), self._force(self._x, last)
        pushes = gradient - sum(self._parts[1:], self._parts[0])
        self.flow = (sum(for_colours, last) + self._flow_step * pushes) / len(self._copies)

        for colour, (part, copy) in enumerate(zip(self._parts, for_colours, strict=True)):
            moved = part / self._step + copy
            prox = self._step * (moved - self.projected(moved, colour))
            corrected = prox + self._step * (self.flow - copy)
            np.add(self.flow, self._flow_step * (part - prox), out=copy)
            part[:] = corrected

        self.x = self._x - self._step * force
        if not self._forward:
            self.x = self.problem.data_prox(self.x, self._step)
        np.add(self.flow, self._flow_step * (self.prior.apply(self.x) - gradient), out=last)
        self._x = self.x - self._step * (self._force(self.x, self.flow) - force)

    def _force(self, x: Array, flow: Array) -> Array:
        operator, force = self.problem.operator, self.prior.adjoint(flow)
        if self._forward:
            force += operator.adjoint(operator.apply(x) - self.problem.loss.data)
        return force
