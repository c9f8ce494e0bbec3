"""Pick a solver for a problem, and run it."""

from dataclasses import dataclass, replace

from dctv_cli.errors import OptionError
from dctv_cli.solvers.admm import Admm, QuadraticAdmm, SecularAdmm
from dctv_cli.solvers.dual import Chambolle, Fista, ProjectedGradient
from dctv_cli.solvers.loop import Solution, Solver, run
from dctv_cli.solvers.parallel import Msfbf, Ppxa
from dctv_cli.solvers.primal_dual import PrimalDual
from dctv_cli.solvers.problem import Problem
from dctv_cli.terms.channels import ChannelSum

_STIFF = 150  # the weight from which transforms beat ten times as many fused iterations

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
        groups = zip(prior.parts, prior.split(problem.loss.data[0]), strict=True)
        parts = [replace(solve(Problem.denoising(*group), effort), flow=None) for group in groups]
        return Solution.combined(prior.join([part.values for part in parts]), parts)
    return run(choose(problem, effort.solver)(problem), effort.tolerance, effort.max_iterations)


def choose(problem: Problem, name: str) -> type[Solver]:
    solver = _fastest(problem) if name == "auto" else SOLVERS[name]
    if objection := solver.objection(problem):
        able = [other for other, each in SOLVERS.items() if not each.objection(problem)]
        raise OptionError(f"--solver {name} {objection}; use one of auto, {', '.join(able)}")
    if solver is Admm and problem.is_quadratic and problem.observation.diagonal:
        return QuadraticAdmm
    return solver


def _fastest(problem: Problem) -> type[Solver]:
    """A transform costs several plain iterations, and pays where information must travel far."""
    prior, sampling = problem.prior, problem.observation.sampling
    if problem.is_denoising:
        return Admm if prior.on_grid and prior.stiffness > _STIFF else Fista
    # Between fixed pixels nothing but the prior moves x, and even a narrow gap is slow to fill.
    far = prior.on_grid and sampling.has_gaps(1 if problem.is_pinned else 6)
    return PrimalDual if problem.has_data_prox and not far else Admm
