"""Ng's decomposition (17): the simplest cartoon whose remainder has a small negative norm."""

from dataclasses import replace

import numpy as np

from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot, norm
from dctv_cli.models.tv import Tv
from dctv_cli.models.wtv import Wtv
from dctv_cli.options.settings import Settings
from dctv_cli.problems.data_term import best_of_views
from dctv_cli.problems.problem import CropProblem
from dctv_cli.progress import watched_by
from dctv_cli.solvers.choice import SolverOptions, solve
from dctv_cli.solvers.dual_norm import negative_norm
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.problem import Problem
from dctv_cli.solvers.stopping import FINISHED
from dctv_cli.tasks.decompose.cascade import is_worthwhile
from dctv_cli.terms.negative import NegativeBall
from dctv_cli.terms.prior import FusedPrior

# Rules of thumb for photographs: the weight that flattens features a few pixels wide, in standard
# deviations of the picture, and the share of what it removes that is texture.
_FLATTENING, _TEXTURE = 0.5, 0.7
_ROUGHLY = 0.02  # the tolerance of a large automatic run; about a third of a grey level
_CLEARLY = 0.85  # a correlation that falls less than this may do so by chance


def cartoon(problem: CropProblem, s: Settings, options: SolverOptions) -> tuple[Solution, float]:
    """The cartoon, margin included, and the radius that the texture was held to."""
    data_term, p, spacing = problem.data_term, float(s.texture_norm), problem.grid.spacing
    sensor_spacing = spacing and tuple(np.multiply(spacing, problem.forward.factors).tolist())
    domain = problem.regulariser.graph or Grid(data_term.data.shape[2:], spacing=sensor_spacing)
    field = flow_field(domain, data_term.data[0])
    if s.radius:
        radius = s.radius * problem.units.scale
    else:
        filled = best_of_views(data_term.data, data_term.operator.sampling.gain, problem.forward)
        radius = s.strength * _oscillation(field, domain, filled, p)
    if not radius:
        return Solution(data_term.start, solver=None), 0.0
    loss = NegativeBall(data_term.data, data_term.known, field, p, radius)
    stated = replace(problem.variational(), loss=loss)
    if s.radius or not is_worthwhile(problem, s):
        return solve(stated, options), radius
    solution = solve(stated, replace(options, tolerance=_ROUGHLY))
    return replace(solution, stop=FINISHED if solution.converged else solution.stop), radius


def flow_field(domain: Grid | Graph, like: Array) -> FusedPrior:
    """The differences that define the negative norm: TV's on a plain grid, as Ng's; else wtv's."""
    plain = isinstance(domain, Grid) and not domain.diagonals
    return (Tv() if plain else Wtv()).fused_prior(domain, like, 1.0, damped=False)


def _oscillation(field: FusedPrior, domain: Grid | Graph, values: Array, p: float) -> float:
    """The norm of what TV removes when it flattens features a few pixels wide.

    A coarser texture shows in both parts at that weight. So the weight is doubled while their
    correlation falls (Aujol et al., 2006), and all that it then removes counts as texture.
    """
    spread = float(np.sqrt(values.reshape(len(values), -1).var(axis=1).sum()))
    if not spread:
        return 0.0
    weight = _FLATTENING * spread * (8 / field.squared_norm) ** 0.5
    (removed, correlation), share = _flattened(field, values, weight), _TEXTURE
    for times in (2, 4):
        more, lower = _flattened(field, values, times * weight)
        if lower >= _CLEARLY * correlation:
            break
        removed, correlation, share = more, lower, 1.0
    return share * negative_norm(field, domain, removed, p, SolverOptions(tolerance=0.1))


def _flattened(field: FusedPrior, values: Array, weight: float) -> tuple[Array, float]:
    """What TV removes at this weight, and the correlation of that with what it leaves."""
    field.weight = weight
    with watched_by(None):
        smooth = solve(Problem.denoising(field, values), SolverOptions(tolerance=1e-2)).values
    removed, space = values - smooth, tuple(range(1, values.ndim))
    smooth = smooth - smooth.mean(axis=space, keepdims=True)
    return removed, dot(smooth, removed) / (norm(smooth) * norm(removed) or 1e-30) or 1.0
