"""Ng's decomposition (17): the simplest cartoon whose remainder has a small negative norm."""

from dataclasses import replace

import numpy as np

from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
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
from dctv_cli.terms.negative import NegativeBall
from dctv_cli.terms.prior import FusedPrior

# Rules of thumb for photographs: the weight that flattens features a few pixels wide, in standard
# deviations of the picture, and the share of what it removes that is texture.
_FLATTENING, _TEXTURE = 0.5, 0.7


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
    return solve(replace(problem.variational(), loss=loss), options), radius


def flow_field(domain: Grid | Graph, like: Array) -> FusedPrior:
    """The differences that define the negative norm: TV's on a plain grid, as Ng's; else wtv's."""
    plain = isinstance(domain, Grid) and not domain.diagonals
    return (Tv() if plain else Wtv()).fused_prior(domain, like, 1.0, damped=False)


def _oscillation(field: FusedPrior, domain: Grid | Graph, values: Array, p: float) -> float:
    """The norm of what TV removes when it flattens features a few pixels wide."""
    spread = float(np.sqrt(values.reshape(len(values), -1).var(axis=1).sum()))
    if not spread:
        return 0.0
    field.weight = _FLATTENING * spread * (8 / field.squared_norm) ** 0.5
    with watched_by(None):
        smooth = solve(Problem.denoising(field, values), SolverOptions(tolerance=1e-2)).values
    return _TEXTURE * negative_norm(field, domain, values - smooth, p, SolverOptions(tolerance=0.1))
