"""Chambolle and Pock's method (Hidane (43), Condat's algorithm): no linear system is solved."""

from functools import cached_property

from dctv_cli.kernels import Array
from dctv_cli.solvers.splitting import RELAXATION, Splitting


class PrimalDual(Splitting):
    """`Splitting` with M = I / τ. Without a blur, the loss acts on x through its exact prox."""

    name = "primal-dual"

    def prepare(self) -> None:
        observation = self.problem.observation
        curvature = self.penalty * self.problem.prior.squared_norm
        if not self.problem.has_data_prox:
            curvature += self.data_penalty * float(observation.power.max())
            self._steps = self.data_penalty * observation.view_norms * observation.inverse_gram
        self._step = 1 / curvature

    def leaning(self) -> float:
        # With no transform, only long steps carry anything across a wide hole.
        return super().leaning() / (10 if self._far else 1)

    @cached_property
    def _far(self) -> bool:
        return self.problem.is_pinned and self.problem.observation.sampling.has_gaps(6)

    def move(self, force: Array) -> None:
        observation = self.problem.observation
        if self.problem.has_data_prox:
            target, self.y = self.problem.data_prox(self.x - self._step * force, self._step)
            self.x += RELAXATION * (target - self.x)
        else:
            force += observation.adjoint(
                self.step_multiplier(observation.apply(self.x), self._steps)
            )
            self.x -= RELAXATION * self._step * force
