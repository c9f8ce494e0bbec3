"""Pick a solver for a problem, and run it."""

import math
from dataclasses import dataclass, replace

from dctv_cli.errors import OptionError
from dctv_cli.kernels import Array
from dctv_cli.progress import in_turn, report_step
from dctv_cli.solvers.admm import Admm, MultigridAdmm, QuadraticAdmm, SecularAdmm
from dctv_cli.solvers.dual import Chambolle, Fista, HybridGradient, ProjectedGradient
from dctv_cli.solvers.loop import Course, Rule, Solution, Solver, run
from dctv_cli.solvers.parallel import Msfbf, Ppxa
from dctv_cli.solvers.primal_dual import PrimalDual
from dctv_cli.solvers.problem import Problem
from dctv_cli.solvers.stopping import Finished, Minimised, Rehearsed
from dctv_cli.terms.channels import ChannelSum

# A transform or a cycle of multigrid costs many plain iterations, and pays where information must
# travel far: across a gap in the data this wide, or under a weight this large.
_WIDE, _STIFF = 8, 150
_ENOUGH = 300  # iterations of denoising; what moves later is the top of a bright peak
_FEW_TAPS = 100  # of a flat blur that leaves plain iterations several times cheaper than those

SOLVERS: dict[str, type[Solver]] = {
    solver.name: solver
    for solver in (Ppxa, Msfbf, PrimalDual, Admm, SecularAdmm, Fista, ProjectedGradient, Chambolle)
}


@dataclass(frozen=True)
class Effort:
    solver: str = "auto"
    tolerance: float | None = None
    max_iterations: int = 10_000
    finish: bool = False  # stop when the picture is finished, and not only at the minimiser
    noise: float = 0.0  # in grey levels, for that
    course: Course | None = None  # from a rehearsal

    def rule(self, problem: Problem, solver: type[Solver]) -> Rule:
        if not (self.finish and _may_finish(problem)):
            enough = _ENOUGH if self.finish and problem.is_denoising else math.inf
            return Minimised(self.tolerance, self.max_iterations, enough)
        if self.course and self.course.solver is solver:
            return Rehearsed(self.course)
        return Finished(self.noise)


def solve(problem: Problem, effort: Effort) -> Solution:
    prior = problem.prior
    if problem.is_denoising and isinstance(prior, ChannelSum):
        groups = _by_group(problem, prior)
        parts = in_turn(lambda each: replace(solve(each, effort), flow=None), groups)
        return Solution.combined(prior.join([part.values for part in parts]), parts)
    solver = choose(problem, effort.solver, hurried=effort.finish)
    return run(solver(problem), effort.rule(problem, solver), effort.max_iterations)


def sketch(problem: Problem, iterations: int) -> Array:
    """Where so many plain iterations lead. No step adapts to the picture, so tiles agree."""
    prior = problem.prior
    if problem.is_denoising and isinstance(prior, ChannelSum):
        return prior.join([sketch(each, iterations) for each in _by_group(problem, prior)])
    solver = choose(problem, "auto", hurried=True)(problem)
    count = round(iterations / solver.pace)
    while solver.iterations < count:
        solver.advance(count if solver.fused else min(count - solver.iterations, 4))
        report_step(solver.iterations, count)
    return solver.values()


def _may_finish(problem: Problem) -> bool:
    """Denoising is soon at its minimiser, and a constraint under a blur is met only there."""
    return not problem.is_denoising and (problem.has_data_prox or not problem.loss.constraint)


def _by_group(problem: Problem, prior: ChannelSum) -> list[Problem]:
    groups = zip(prior.parts, prior.split(problem.loss.data[0]), strict=True)
    return [Problem.denoising(*group) for group in groups]


def choose(problem: Problem, name: str, hurried: bool = False) -> type[Solver]:
    solver = _fastest(problem, hurried) if name == "auto" else SOLVERS[name]
    if objection := _objection(solver, problem):
        able = [other for other, each in SOLVERS.items() if not _objection(each, problem)]
        raise OptionError(f"--solver {name} {objection}; use one of auto, {', '.join(able)}")
    if solver is Admm and not problem.prior.on_grid and problem.observation.blur.identity:
        return MultigridAdmm
    if solver is Admm and problem.is_quadratic and problem.observation.diagonal:
        return QuadraticAdmm
    if solver is PrimalDual and not HybridGradient.objection(problem):
        return HybridGradient
    return solver


def _objection(solver: type[Solver], problem: Problem) -> str | None:
    if problem.floor is not None and not solver.takes_floors:
        return "cannot keep a --floor"
    return solver.objection(problem)


def _fastest(problem: Problem, hurried: bool) -> type[Solver]:
    """If `hurried`, the first iterations are what counts, and wide holes come filled."""
    prior, observation, blur = problem.prior, problem.observation, problem.observation.blur
    hybrid = problem.is_denoising and prior.exact_projection  # the cheapest of all iterations
    stiff = problem.is_quadratic and prior.stiffness > _STIFF * (4 if hybrid else 1)
    if hurried and prior.on_grid:
        coarse = max(observation.sampling.factors, default=1) >= _WIDE
        far = stiff or coarse or not blur.identity
    else:
        far = stiff or observation.sampling.has_gaps(_WIDE if prior.on_grid else 1)
    if blur.identity:
        return Admm if far else PrimalDual if hybrid or Fista.objection(problem) else Fista
    # Transforms save most of the iterations where they invert the blur, or a ball must be met.
    saving = (problem.is_quadratic and observation.diagonal) or problem.has_ball
    costly = blur.taps > _FEW_TAPS * blur.views * max(len(blur.scene) - 1, 1)
    return Admm if costly or (prior.on_grid and (far or saving)) else PrimalDual
