"""How far the cut around a tile is felt inside it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.operators import differences
from dctv_cli.operators.blur import PeriodicBlur
from dctv_cli.restoring.statement import Statement

_TEXTURE = 25  # grey levels a pixel: the slope at which a prior is taken for a quadratic one
_FADED = 3e-4  # of a disturbance of some hundred grey levels
_ALONG, _ACROSS = 4096, 32  # frequencies
# Chosen by comparing tiles with the whole: a weight W is felt over 16 + min(W, 12 √W) pixels.
_LEAST_SPREAD, _SPREAD_PER_ROOT = 16, 12
_CORES = 12
_LEAST_WEIGHT = 0.01  # exact data have none, and the tolerance of the solve acts as this one


def halo(statements: Sequence[Statement]) -> list[float]:
    """On the sensor. A weight flattens features about as wide as it is large, in grey levels."""
    first = statements[0]
    model, law, camera = first.regulariser.model, first.fidelity.law, first.camera
    if law.takes_over(first):  # its few iterations carry nothing far beyond the core of the PSF
        return [
            _LEAST_SPREAD + min(2 * side, _CORES * width)
            for side, width in _extents(camera.psfs[0])
        ]
    grid = replace(first.regulariser.grid, diagonals=False)
    weights = np.array([each.weights.final for each in statements]) * law.grey_levels_per_weight
    if law.quadratic and model.has_energy:
        weights *= math.sqrt(differences.squared_norm(model.pattern(grid)) / 8)
    spread = _LEAST_SPREAD + min(weights.max(), _SPREAD_PER_ROOT * math.sqrt(weights.max()))
    around = float(first.regulariser.context)
    if len(grid.shape) == 3:  # a voxel has more neighbours to hold it, and a halo costs far more
        spread, around = (spread - _LEAST_SPREAD * camera.direct) / 2, around * 2 / 3
    if len(grid.shape) == 1:
        spread *= 8
    least = _LEAST_WEIGHT if first.weights.exact else max(weights.min(), _LEAST_WEIGHT)
    rings = [_ringing(first, grid, axis, least) for axis in range(len(grid.shape))]
    axes = zip(grid.gains, rings, camera.factors, strict=True)
    return [spread * gain + (around + ring) / factor for gain, ring, factor in axes]


def _extents(psf: Array) -> list[tuple[int, float]]:
    """Along each axis, its side and its width through the peak."""
    peak: Any = np.unravel_index(psf.argmax(), psf.shape)
    lines = (
        np.moveaxis(psf, axis, -1)[(*peak[:axis], *peak[axis + 1 :])] for axis in range(psf.ndim)
    )
    return [(len(line) - 1, float(line.sum() / line.max())) for line in lines]


def _ringing(statement: Statement, grid: Grid, axis: int, weight: float) -> int:
    """The pixels along `axis` in which the response of the inverse filter fades.

    Beyond a cut nothing is seen, so waves that the blur erases are free to start there, and only
    the prior damps them. Under a box or a disk with little noise, they run for hundreds of pixels.
    """
    camera, precisions = statement.camera, statement.measurement.precisions
    size = max((psf.shape[axis] for psf in camera.psfs), default=1)
    if size == 1:
        return 0
    across = _ACROSS if len(grid.shape) < 3 else _ACROSS // 2
    frame = tuple(_ALONG if each == axis else across for each in range(len(grid.shape)))
    blur = PeriodicBlur(camera.psfs, frame, np.dtype(float))
    emphases = np.square(precisions or [1.0] * blur.views) / math.prod(camera.factors)
    seen = sum(each * power for each, power in zip(emphases, blur.power[:, 0], strict=True))
    held = (
        weight / _TEXTURE * differences.symbol(differences.forward(grid), blur.basis.frequencies())
    )
    response = np.moveaxis(blur.basis.inverse(1 / (seen + held)), axis, 0)[: _ALONG // 2]
    profile = np.sqrt(np.square(response).reshape(len(response), -1).sum(axis=1))
    return max(int(np.flatnonzero(profile > _FADED * profile[0])[-1]), 3 * (size - 1))
