"""Pick a solver for a problem, and run it."""

from dataclasses import dataclass, replace

from dctv_cli.errors import OptionError
from dctv_cli.kernels import Array
from dctv_cli.solvers.admm import Admm, MultigridAdmm, QuadraticAdmm, SecularAdmm
from dctv_cli.solvers.dual import Chambolle, Fista, HybridGradient, ProjectedGradient
from dctv_cli.solvers.loop import Solution, Solver, run
from dctv_cli.solvers.parallel import Msfbf, Ppxa
from dctv_cli.solvers.primal_dual import PrimalDual
from dctv_cli.solvers.problem import Problem
from dctv_cli.terms.channels import ChannelSum
from dctv_cli.terms.losses import Ball

# A transform or a cycle of multigrid costs many plain iterations, and pays where information must
# travel far: across a gap in the data this wide, or under a weight this large.
_WIDE, _STIFF = 8, 150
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


def solve(problem: Problem, effort: Effort) -> Solution:
    prior = problem.prior
    if problem.is_denoising and isinstance(prior, ChannelSum):
        parts = [replace(solve(each, effort), flow=None) for each in _by_group(problem, prior)]
        return Solution.combined(prior.join([part.values for part in parts]), parts)
    return run(choose(problem, effort.solver)(problem), effort.tolerance, effort.max_iterations)


def sketch(problem: Problem, iterations: int) -> Array:
    """Where so many plain iterations lead. No step adapts to the picture, so tiles agree."""
    prior = problem.prior
    if problem.is_denoising and isinstance(prior, ChannelSum):
        return prior.join([sketch(each, iterations) for each in _by_group(problem, prior)])
    solver = choose(problem, "auto")(problem)
    solver.advance(round(iterations / solver.pace))
    return solver.values()


def _by_group(problem: Problem, prior: ChannelSum) -> list[Problem]:
    groups = zip(prior.parts, prior.split(problem.loss.data[0]), strict=True)
    return [Problem.denoising(*group) for group in groups]


def choose(problem: Problem, name: str) -> type[Solver]:
    solver = _fastest(problem) if name == "auto" else SOLVERS[name]
    if objection := solver.objection(problem):
        able = [other for other, each in SOLVERS.items() if not each.objection(problem)]
        raise OptionError(f"--solver {name} {objection}; use one of auto, {', '.join(able)}")
    if solver is Admm and not problem.prior.on_grid and problem.observation.blur.identity:
        return MultigridAdmm
    if solver is Admm and problem.is_quadratic and problem.observation.diagonal:
        return QuadraticAdmm
    if solver is PrimalDual and not HybridGradient.objection(problem):
        return HybridGradient
    return solver


def _fastest(problem: Problem) -> type[Solver]:
    prior, observation, blur = problem.prior, problem.observation, problem.observation.blur
    hybrid = problem.is_denoising and prior.exact_projection  # the cheapest of all iterations
    stiff = problem.is_quadratic and prior.stiffness > _STIFF * (4 if hybrid else 1)
    far = stiff or observation.sampling.has_gaps(_WIDE if prior.on_grid else 1)
    if blur.identity:
        return Admm if far else Fista if problem.is_denoising and not hybrid else PrimalDual
    # Transforms save most of the iterations where they invert the blur, or a ball must be met.
    saving = (problem.is_quadratic and observation.diagonal) or isinstance(problem.loss, Ball)
    costly = blur.taps > _FEW_TAPS * blur.views * max(len(blur.scene) - 1, 1)
    return Admm if costly or (prior.on_grid and (far or saving)) else PrimalDual
