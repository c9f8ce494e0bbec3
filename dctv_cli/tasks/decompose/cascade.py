"""Denoise a large picture under a heavy weight, from coarse to fine.

A flow spreads by a pixel in each iteration, and a heavy weight needs it to cross the picture. The
picture at half the size, under half the weight, has nearly half the flow at an eighth of the cost.
Starting from that flow, a fixed number of iterations settles the detail.
"""

import math
from dataclasses import replace

import numpy as np

from dctv_cli.estimates.smoothing import doubled, halved
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.models.model import Model
from dctv_cli.options.settings import Settings
from dctv_cli.problems.problem import CropProblem
from dctv_cli.progress import phase
from dctv_cli.solvers.dual import HybridGradient
from dctv_cli.solvers.loop import PilotSchedule, Solution, run
from dctv_cli.solvers.problem import Problem
from dctv_cli.solvers.stopping import FixedSchedule
from dctv_cli.terms.grid_priors import GridPrior

_ITERATIONS = 160  # at the full size; each halving doubles them
_LARGE = 2**18  # pixels; smaller pictures are solved exactly in little time
_SMALLEST, _LIGHT = 48, 20  # a side and a weight, below which no coarser start is needed


def is_worthwhile(problem: CropProblem, s: Settings) -> bool:
    """Whether the picture is large, on a plain grid, and nothing asks for exact minimisers."""
    grid = problem.domain
    if s.asks_for_the_minimiser or s.given & {"max_iter", "node_weights", "guide", "chi"}:
        return False
    is_plain = isinstance(grid, Grid) and not grid.diagonals and grid.similarity is None
    return is_plain and math.prod(problem.grid.shape) > _LARGE and min(problem.grid.shape) > 1


def reduced(values: Array) -> tuple[Array, int]:
    """A copy that is small enough to measure quickly, and the factor that it is reduced by."""
    factor = 1
    while values[0].size > _LARGE / 4 and min(values.shape[1:]) > 1:
        values, factor = halved(values), 2 * factor
    return values, factor


def cascade(
    model: Model, grid: Grid, values: Array, weight: float, iterations: int = _ITERATIONS
) -> Solution:
    prior, flow = model.single_prior(grid, values, weight), None
    assert isinstance(prior, GridPrior)
    if min(grid.shape) >= 2 * _SMALLEST and weight > _LIGHT:
        small = halved(values)
        smaller = replace(grid, shape=small.shape[1:])
        with phase(0, 0.5):
            coarse = cascade(model, smaller, small, weight / 2, 2 * iterations).flow
        planes = replace(prior.lattice, shape=smaller.shape).unpack(np.asarray(coarse), 2)
        flow = prior.lattice.pack(doubled(planes, grid.shape))
        # An edge that would leave the picture carries nothing.
        ramp = np.indices(grid.shape, values.dtype).sum(axis=0, dtype=values.dtype)
        flow *= prior.apply(np.broadcast_to(ramp, values.shape)) != 0
    solver = HybridGradient(Problem.denoising(prior, values, flow))
    with phase(0.5, 1):
        schedule = PilotSchedule(HybridGradient, ((iterations, ()),))
        return run(solver, FixedSchedule(schedule), iterations)
