"""The alternating direction method of multipliers (Ng, Weiss and Yuan), by fast transforms.

The metric M of `splitting` is diagonal in the blur's basis. In the Fourier basis it holds the
Laplacian of a torus: the edges that wrap around exist in M, but carry no flow.
"""

import numpy as np

from dctv_cli.graphs.multigrid import Multigrid
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import Terms, accumulate, combine, norm
from dctv_cli.operators.blur import Blur
from dctv_cli.solvers.problem import Problem
from dctv_cli.solvers.splitting import RELAXATION, Splitting
from dctv_cli.terms.losses import Ball, Exact


class _Spectral(Splitting):
    name = "admm"
    pace, brisk = 2, True
    sweeps = 4  # Dykstra's sweeps cost little beside the transforms

    def __init__(self, problem: Problem, blur: Blur) -> None:
        self.blur = blur
        self.laplacian = problem.prior.symbol(self.blur.basis.frequencies())
        self.spectrum = self.blur.spectrum_of(problem.start)
        super().__init__(problem)

    def highest_penalty(self) -> float:
        blurred = not (self.blur.identity or self.problem.loss.constraint)
        late = self.iterations >= 100  # most solves end before this, and are faster without a cap
        return self.problem.prior.weight / 40 if blurred and late and self.sliding else np.inf


class Admm(_Spectral):
    """Ng's general splitting (4.2): K x and the blurred x are both split off."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, problem.operator.blur.padded())
        self._views = self.blur.apply(self.x)

    def prepare(self) -> None:
        operator = self.problem.operator
        metric = self.penalty * self.laplacian + self.data_penalty * operator.power
        self._gain = RELAXATION / (metric + self.floor_penalty)

    def resistances(self, change: Array) -> tuple[float, float]:
        loss, operator = self.problem.loss, self.problem.operator
        roughness = self.problem.prior.gradient_norm(change)
        if loss.constraint:
            # Exact data leave valleys so flat that x reaches their end only with a small penalty.
            seen = self.blur.apply(change) * np.sqrt(operator.view_norms)
            return (12 if isinstance(loss, Exact) else 2.5) * roughness, norm(seen)
        # M also slows the margin, which the data hardly constrain and which has furthest to go.
        blurred = np.sqrt(operator.power) * self.blur.basis.forward(change)
        return 2 * roughness, 3 * self.blur.basis.energy(blurred) ** 0.5

    def move(self, force: Terms) -> None:
        change = self.blur.analyse(self.step_multiplier(self._views), combine(*force))
        change *= self._gain
        self.spectrum -= change
        self.x, self._views = self.blur.synthesise(self.spectrum)


class MultigridAdmm(Splitting):
    """ADMM on a graph, with no blur: a multigrid cycle approximates (ρ KᵀK + δ HᵀH)⁻¹."""

    name = "admm"
    pace, brisk = 2, True

    def __init__(self, problem: Problem) -> None:
        self._multigrid = Multigrid(problem.prior.laplacian())
        sampled = problem.operator.sampling.adjoint(np.ones_like(problem.loss.data))
        self._seen = sampled.any(axis=(0, 1))
        super().__init__(problem)

    def prepare(self) -> None:
        # A tiny data weight everywhere keeps M nonsingular on a component that has no sample.
        weight = self.data_penalty * float(self.problem.operator.view_norms.sum())
        diagonal = weight * (self._seen.ravel() + 1e-6) + self.floor_penalty
        self._multigrid.prepare(self.penalty, diagonal)

    def resistances(self, change: Array) -> tuple[float, float]:
        return 0.5 * self.problem.prior.gradient_norm(change), norm(change * self._seen)

    def move(self, force: Terms) -> None:
        total = combine(*force, (1, self.step_multiplier(self.x[None])[0]))
        accumulate(self.x, 1, (-RELAXATION, self._multigrid(total)))


class QuadraticAdmm(_Spectral):
    """ADMM for a quadratic loss whose HᵀH is diagonal in the basis: it joins M, with no split."""

    def __init__(self, problem: Problem) -> None:
        operator = problem.operator
        self.power, self.fidelity = operator.power, 1.0
        self.projected_data = operator.blur.correlate(operator.sampling.adjoint(problem.loss.data))
        super().__init__(problem, operator.blur)

    def prepare(self) -> None:
        self.metric = self.penalty * self.laplacian + self.floor_penalty
        self._weigh()

    def move(self, force: Terms) -> None:
        push = self.blur.basis.forward(combine(*force))
        if not self.floor:
            push.reshape(len(push), -1)[:, 0] = 0  # differences leave the mean alone
        self.fit(push)
        push -= self._attraction
        push *= self._gain
        self.spectrum *= self._inertia
        self.spectrum -= push
        self.x = self.blur.invert(self.spectrum)

    def fit(self, push: Array) -> None:
        """Choose the weight of the loss for this step."""

    def _weigh(self) -> None:
        """Compute the step's factors, in the spectrum's dtype: NumPy mixes dtypes slowly."""
        curvature = self.fidelity * self.power
        gain = RELAXATION / (self.metric + curvature)
        self._gain = gain.astype(self.spectrum.dtype)
        self._inertia = (1 - gain * curvature).astype(self.spectrum.dtype)
        self._attraction = self.fidelity * self.projected_data

    def resistances(self, change: Array) -> tuple[float, float]:
        bias = 0.5 if self.problem.is_denoising else 1 if self.problem.is_quadratic else 2.5
        return bias * self.problem.prior.gradient_norm(change), 0

    def multiplier(self) -> Array | None:
        return None  # `Optimality` then uses the residual


class SecularAdmm(QuadraticAdmm):
    """ADMM that meets ‖H x - f‖ <= α at each step, by solving for its multiplier (Ng 4.1)."""

    name = "admm-secular"
    takes_floors = False

    @staticmethod
    def objection(problem: Problem) -> str | None:
        if not (isinstance(problem.loss, Ball) and problem.loss.p == 2):
            return "only solves --constrained problems with Gaussian noise"
        if not problem.operator.diagonal:
            return "needs every pixel, and --boundary periodic (or reflect, with a symmetric PSF)"
        return None

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.loss, Ball)
        seen = self.power > 1e-12
        self._inverse_power = seen / np.where(seen, self.power, 1)
        self._best_fit = self.projected_data * self._inverse_power
        unexplained = problem.operator.apply(self.blur.invert(self._best_fit)) - problem.loss.data
        floor = float(np.square(unexplained, dtype=np.float64).sum())
        self._target = max(problem.loss.radius**2 - floor, 1e-6 * problem.loss.radius**2)

    def multiplier(self) -> Array:
        return self.fidelity * (self.problem.operator.apply(self.x) - self.problem.loss.data)

    def fit(self, push: Array) -> None:
        """Newton's method on Ψ(δ) = α² (Ng (28)), in the form Ψ^-½ that is nearly linear."""
        numerator = self.power * np.abs(self.metric * (self.spectrum - self._best_fit) - push) ** 2
        for _ in range(20):
            inverse = 1 / (self.metric + self.fidelity * self.power)
            terms = numerator * inverse**2
            residual = self.blur.basis.total(terms)
            slope = self.blur.basis.total(terms * inverse * self.power)
            if slope <= 0:
                break
            before = self.fidelity
            newton = before + ((residual / self._target) ** 0.5 - 1) * residual / slope
            self.fidelity = max(newton, before / 10, 1e-9)
            if abs(self.fidelity - before) < 1e-3 * before:
                break
        self._weigh()
