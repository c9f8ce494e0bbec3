"""How far the cut around a tile is felt inside it."""

import math
from collections.abc import Sequence

import numpy as np

from dctv_cli.graphs.grid import Grid
from dctv_cli.operators import differences
from dctv_cli.operators.blur import PeriodicBlur
from dctv_cli.tasks.calibration import Calibration
from dctv_cli.tasks.priors import Model
from dctv_cli.tasks.restoration import context
from dctv_cli.tasks.scene import Scene

_TEXTURE = 25  # grey levels a pixel: the slope at which a prior is taken for a quadratic one
_FADED = 3e-4  # of a disturbance of some hundred grey levels
_ALONG, _ACROSS = 4096, 32  # frequencies


def halo(scene: Scene, calibrations: Sequence[Calibration]) -> list[float]:
    """On the sensor. A weight flattens features about as wide as it is large, in grey levels."""
    s, grid = scene.settings, Grid(scene.result.space, spacing=scene.spacing)
    weights = np.array([each.weights for each in calibrations])
    if s.noise == "gaussian" and s.model != "patch":
        weights *= math.sqrt(differences.squared_norm(Model.of(s).pattern(grid)) / 8)
    weights *= {"impulse": 16, "poisson": 128}.get(s.noise, 1)
    spread, around = 16 + min(weights.max(), 12 * math.sqrt(weights.max())), float(context(s))
    if len(grid.shape) == 3:  # a voxel has more neighbours to hold it, and a halo costs far more
        spread, around = spread / 2 - 8 * (s.command == "denoise"), around * 2 / 3
    if len(grid.shape) == 1:
        spread *= 8
    # Exact data have no weight, and the tolerance of the solve acts as a small one.
    least = 0.01 if calibrations[0].radius == 0 else max(weights.min(), 0.01)
    rings = [_ringing(scene, calibrations[0], grid, axis, least) for axis in range(len(grid.shape))]
    axes = zip(grid.gains, rings, scene.factors, strict=True)
    return [spread * gain + (around + ring) / factor for gain, ring, factor in axes]


def _ringing(scene: Scene, calibration: Calibration, grid: Grid, axis: int, weight: float) -> int:
    """The pixels along `axis` in which the response of the inverse filter fades.

    Beyond a cut nothing is seen, so waves that the blur erases are free to start there, and only
    the prior damps them. Under a box or a disk with little noise, they run for hundreds of pixels.
    """
    size = max((psf.shape[axis] for psf in scene.psfs), default=1)
    if size == 1:
        return 0
    across = _ACROSS if len(grid.shape) < 3 else _ACROSS // 2
    frame = tuple(_ALONG if each == axis else across for each in range(len(grid.shape)))
    blur = PeriodicBlur(scene.psfs, frame, np.dtype(float))
    emphases = np.square(calibration.precisions or [1.0] * blur.views) / math.prod(scene.factors)
    seen = sum(each * power for each, power in zip(emphases, blur.power[:, 0], strict=True))
    held = (
        weight / _TEXTURE * differences.symbol(differences.forward(grid), blur.basis.frequencies())
    )
    response = np.moveaxis(blur.basis.inverse(1 / (seen + held)), axis, 0)[: _ALONG // 2]
    profile = np.sqrt(np.square(response).reshape(len(response), -1).sum(axis=1))
    return max(int(np.flatnonzero(profile > _FADED * profile[0])[-1]), 3 * (size - 1))
