"""Pick a solver for a problem, and run it."""

import math
from dataclasses import dataclass, replace

from dctv_cli.errors import OptionError
from dctv_cli.kernels import Array
from dctv_cli.progress import in_turn, report_step
from dctv_cli.solvers.admm import Admm, MultigridAdmm, QuadraticAdmm, SecularAdmm
from dctv_cli.solvers.dual import Chambolle, Fista, HybridGradient, ProjectedGradient
from dctv_cli.solvers.loop import PilotSchedule, Solution, Solver, StoppingRule, run
from dctv_cli.solvers.parallel import Msfbf, Ppxa
from dctv_cli.solvers.primal_dual import PrimalDual
from dctv_cli.solvers.problem import Problem
from dctv_cli.solvers.stopping import Convergence, EarlyStopping, FixedSchedule
from dctv_cli.terms.channels import ChannelSum

# A transform or a cycle of multigrid costs many plain iterations, and pays where information must
# travel far: across a gap in the data this wide, or under a weight this large.
_WIDE, _STIFF = 8, 150
_ENOUGH = 300  # iterations of denoising; after them only the tops of bright peaks still move
_FEW_TAPS = 100  # up to this, in 2-D, a plain iteration is several times cheaper than a transform

SOLVERS: dict[str, type[Solver]] = {
    solver.name: solver
    for solver in (Ppxa, Msfbf, PrimalDual, Admm, SecularAdmm, Fista, ProjectedGradient, Chambolle)
}


@dataclass(frozen=True)
class SolverOptions:
    solver: str = "auto"
    tolerance: float | None = None
    max_iterations: int = 10_000
    early: bool = False  # allow early stopping, before the minimiser is reached
    noise: float = 0.0  # the noise level for early stopping, in grey levels
    schedule: PilotSchedule | None = None  # from a pilot run

    def rule(self, problem: Problem, solver: type[Solver]) -> StoppingRule:
        if not (self.early and _may_stop_early(problem)):
            enough = _ENOUGH if self.early and problem.is_denoising else math.inf
            return Convergence(self.tolerance, self.max_iterations, enough)
        if self.schedule and self.schedule.solver is solver:
            return FixedSchedule(self.schedule)
        return EarlyStopping(self.noise)


def solve(problem: Problem, options: SolverOptions) -> Solution:
    prior = problem.prior
    if problem.is_denoising and isinstance(prior, ChannelSum):
        groups = _by_group(problem, prior)
        parts = in_turn(lambda each: replace(solve(each, options), flow=None), groups)
        return Solution.combined(prior.join([part.values for part in parts]), parts)
    solver = choose(problem, options.solver, early=options.early)
    return run(solver(problem), options.rule(problem, solver), options.max_iterations)


def pilot_estimate(problem: Problem, iterations: int) -> Array:
    """The result of a fixed number of plain iterations. No step adapts, so tiles agree."""
    prior = problem.prior
    if problem.is_denoising and isinstance(prior, ChannelSum):
        return prior.join([pilot_estimate(each, iterations) for each in _by_group(problem, prior)])
    solver = choose(problem, "auto", early=True)(problem)
    count = round(iterations / solver.pace)
    while solver.iterations < count:
        solver.advance(count if solver.fused else min(count - solver.iterations, 4))
        report_step(solver.iterations, count)
    return solver.values()


def _may_stop_early(problem: Problem) -> bool:
    """Whether early stopping applies.

    Denoising soon reaches its minimiser, and a constraint under a blur is met only there.
    """
    return not problem.is_denoising and (problem.has_data_prox or not problem.loss.constraint)


def _by_group(problem: Problem, prior: ChannelSum) -> list[Problem]:
    groups = zip(prior.parts, prior.split(problem.loss.data[0]), strict=True)
    return [Problem.denoising(*group) for group in groups]


def choose(problem: Problem, name: str, early: bool = False) -> type[Solver]:
    solver = _fastest(problem, early) if name == "auto" else SOLVERS[name]
    if objection := _objection(solver, problem):
        able = [other for other, each in SOLVERS.items() if not _objection(each, problem)]
        raise OptionError(f"--solver {name} {objection}; use one of auto, {', '.join(able)}")
    if solver is Admm and not problem.prior.on_grid and problem.operator.blur.identity:
        return MultigridAdmm
    if solver is Admm and problem.is_quadratic and problem.operator.diagonal:
        return QuadraticAdmm
    if solver is PrimalDual and not HybridGradient.objection(problem):
        return HybridGradient
    return solver


def _objection(solver: type[Solver], problem: Problem) -> str | None:
    if problem.floor is not None and not solver.takes_floors:
        return "cannot keep a --floor"
    return solver.objection(problem)


def _fastest(problem: Problem, early: bool) -> type[Solver]:
    """The fastest solver. If `early`, the first iterations count, and wide holes start filled."""
    prior, operator, blur = problem.prior, problem.operator, problem.operator.blur
    hybrid = problem.is_denoising and prior.exact_projection  # the cheapest of all iterations
    stiff = problem.is_quadratic and prior.stiffness > _STIFF * (4 if hybrid else 1)
    if early and prior.on_grid:
        coarse = max(operator.sampling.factors, default=1) >= _WIDE
        far = stiff or coarse or not blur.identity
    else:
        far = stiff or operator.sampling.has_gaps(_WIDE if prior.on_grid else 1)
    if blur.identity:
        return Admm if far else PrimalDual if hybrid or Fista.objection(problem) else Fista
    # Transforms save most of the iterations where they invert the blur, or a ball must be met.
    saving = (problem.is_quadratic and operator.diagonal) or problem.has_ball
    costly = blur.taps > _FEW_TAPS * blur.views * max(len(blur.scene) - 1, 1)
    return Admm if costly or (prior.on_grid and (far or saving)) else PrimalDual
