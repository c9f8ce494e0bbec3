"""Ng's decomposition (17): the simplest cartoon whose remainder has a small negative norm."""

from dataclasses import replace

import numpy as np

from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.solvers.choice import Effort, solve
from dctv_cli.solvers.dual_norm import negative_norm
from dctv_cli.solvers.loop import Solution, watched_by
from dctv_cli.solvers.problem import Problem
from dctv_cli.tasks.evidence import best_of_views
from dctv_cli.tasks.priors import Model, single_prior
from dctv_cli.tasks.restoration import effort
from dctv_cli.tasks.statement import Statement
from dctv_cli.terms.negative import NegativeBall
from dctv_cli.terms.prior import FusedPrior


def cartoon(statement: Statement) -> tuple[Solution, float]:
    """The cartoon, margin included, and the radius that the texture was held to."""
    scene, evidence = statement.scene, statement.evidence
    s, p = scene.settings, float(scene.settings.texture_norm)
    domain = scene.graph or Grid(evidence.data.shape[2:], spacing=s.spacing)
    field = flow_field(domain, evidence.data[0])
    if s.radius:
        radius = s.radius * statement.calibration.survey.units.scale
    else:
        filled = best_of_views(evidence.data, evidence.observation.sampling.gain, mosaic=False)
        radius = s.strength * _oscillation(field, domain, filled, p)
    if not radius:
        return Solution(evidence.start, solver=None), 0.0
    loss = NegativeBall(evidence.data, evidence.known, field, p, radius)
    return solve(replace(statement.problem(), loss=loss), effort(s)), radius


def flow_field(domain: Grid | Graph, like: Array) -> FusedPrior:
    """Ng's flows have a vector at each pixel. On other graphs a node's vector is all its edges."""
    plain = isinstance(domain, Grid) and not domain.diagonals
    return single_prior(Model("tv" if plain else "wtv"), domain, like, 1.0, damped=False)


def _oscillation(field: FusedPrior, domain: Grid | Graph, values: Array, p: float) -> float:
    """The norm of what TV removes when it flattens features a few pixels wide."""
    spread = float(np.sqrt(values.reshape(len(values), -1).var(axis=1).sum()))
    if not spread:
        return 0.0
    field.weight = 0.5 * spread * (8 / field.squared_norm) ** 0.5
    with watched_by(None):
        smooth = solve(Problem.denoising(field, values), Effort(tolerance=1e-2)).values
    return 0.7 * negative_norm(field, domain, values - smooth, p, Effort(tolerance=0.1))
