"""The halo of a tile: how far the prior and the blur carry the effect of a cut."""

import math
from dataclasses import replace

import numpy as np

from dctv_cli.graphs.grid import Grid
from dctv_cli.operators import differences
from dctv_cli.operators.blur import PeriodicBlur
from dctv_cli.problems.problem import FrameProblem

_TEXTURE = 25  # grey levels per pixel: the slope at which a prior is taken for a quadratic one
_FADED = 3e-4  # the share of a disturbance, of some hundred grey levels, that no longer shows
_ALONG, _ACROSS = 4096, 32  # frequencies sampled along the axis in question, and along the others
# Chosen by comparing tiles with the whole: a weight W is felt over 16 + min(W, 12 √W) pixels.
LEAST_SPREAD, _SPREAD_PER_ROOT = 16, 12
_LEAST_WEIGHT = 0.01  # exact data have none, and the tolerance of the solve acts as this one


def of_weights(problem: FrameProblem, stiffness: float, context: float) -> list[float]:
    """The halo in sensor pixels. A weight of W grey levels flattens features about W pixels wide.

    `stiffness` is the prior's pull over that of plain TV, and `context` how far it can see.
    """
    forward, grid = problem.forward, replace(problem.regulariser.grid, diagonals=False)
    weights = np.multiply(problem.weights.final, problem.noise_model.grey_levels_per_weight)
    weights *= stiffness
    spread = LEAST_SPREAD + min(weights.max(), _SPREAD_PER_ROOT * math.sqrt(weights.max()))
    if len(grid.shape) == 3:  # a voxel has more neighbours to hold it, and a halo costs far more
        spread, context = (spread - LEAST_SPREAD * forward.direct) / 2, context * 2 / 3
    if len(grid.shape) == 1:
        spread *= 8
    least = _LEAST_WEIGHT if problem.weights.exact else max(weights.min(), _LEAST_WEIGHT)
    ringings = [_ringing(problem, grid, axis, least) for axis in range(len(grid.shape))]
    axes = zip(grid.gains, ringings, forward.factors, strict=True)
    return [spread * gain + (context + ringing) / factor for gain, ringing, factor in axes]


def _ringing(problem: FrameProblem, grid: Grid, axis: int, weight: float) -> int:
    """The pixels along `axis` in which the response of the inverse filter fades.

    Beyond a cut nothing is seen, so waves that the blur erases are free to start there, and only
    the prior damps them. Under a box or a disk with little noise, they run for hundreds of pixels.
    """
    forward, precisions = problem.forward, problem.measurements.precisions
    if (size := int(forward.psf_shape[axis])) == 1:
        return 0
    across = _ACROSS if len(grid.shape) < 3 else _ACROSS // 2
    frame = tuple(_ALONG if each == axis else across for each in range(len(grid.shape)))
    blur = PeriodicBlur(forward.psfs, frame, np.dtype(float))
    emphases = np.square(precisions or [1.0] * blur.views) / math.prod(forward.factors)
    seen = sum(each * power for each, power in zip(emphases, blur.power[:, 0], strict=True))
    laplacian = differences.symbol(differences.forward(grid), blur.basis.frequencies())
    response = blur.basis.inverse(1 / (seen + weight / _TEXTURE * laplacian))
    response = np.moveaxis(response, axis, 0)[: _ALONG // 2]
    profile = np.sqrt(np.square(response).reshape(len(response), -1).sum(axis=1))
    return max(int(np.flatnonzero(profile > _FADED * profile[0])[-1]), 3 * (size - 1))
