"""Focus stacking. Each view in turn takes the places where it is sharper than all before it.

A view's advantage is its sharpness less the best so far. Thresholding that after denoising by total
variation gives the region of most advantage less weighted perimeter (Chambolle, 2005). So regions
have no speckle, and a sharp edge brings its surroundings along instead of a halo.
"""

import numpy as np

from dctv_cli.estimates.noise import robust_deviation
from dctv_cli.estimates.smoothing import doubled, halved, local_mean
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.models.tv import Tv
from dctv_cli.operators.gaussian import blurred
from dctv_cli.progress import watched_by
from dctv_cli.solvers.choice import pilot_estimate
from dctv_cli.solvers.problem import Problem
from dctv_cli.tasks.fuse.stacks.views import Views

_ITERATIONS = 150
_OUTLINE = 2.0  # the price of a pixel of outline, in typical advantages
_TIE = 0.35  # of the noise's sharpness; views that are closer than this are averaged
_FAR, _REACH = 0.04, 5  # the share and the radius of the wide surroundings in a sharpness
_FLAT = 1.0, 1.0


def alike(first: Array, second: Array) -> tuple[Array, Array]:
    """The views unchanged: those of a focus stack already have the same tones."""
    return first, second


def sharpest(stack: Views, strength: float) -> tuple[Array, Array]:
    """The merge of the sharpest views, and a mask of where any view has data."""
    views = iter(stack)
    picture, seen = next(views)
    best, count = _sharpness(picture), np.ones((1, 1, 1), np.float32)
    for values, used in views:
        own = _sharpness(values)
        advantage = (own - best) * (halved((used & seen)[None].astype("f4")) == 1)
        typical = robust_deviation(advantage[:, ::3, ::3]) + 1e-6
        advantage = _denoised(advantage / np.float32(typical), _OUTLINE * strength)
        tie = _TIE * float(np.quantile(own[:, ::3, ::3], 0.1)) / typical + 1e-3
        odds = np.exp((advantage / np.float32(tie)).clip(-20, 20)) / count
        share = odds / (1 + odds)
        best += share * (own - best)
        count = 1 / (np.square(1 - share) / count + np.square(share))
        share = np.where(seen, used * doubled(share, seen.shape), np.float32(1))
        picture += share * (values - picture)
        seen = seen | used
    return picture, seen


def _sharpness(values: Array) -> Array:
    """The size of the fine detail around each pixel of a grid of half the size."""
    grey = np.ascontiguousarray(values.mean(axis=0, keepdims=True))
    detail = blurred(grey, 0.6, _FLAT) - blurred(grey, 1.2, _FLAT)
    energy = local_mean(halved(np.square(detail)), 2, 1)
    # Beside an edge only a blurred view has detail, and would win. So add the surroundings' energy.
    return np.sqrt(energy + _FAR * local_mean(local_mean(energy, 2, _REACH), 2, _REACH))


def _denoised(values: Array, weight: float) -> Array:
    prior = Tv().single_prior(Grid(values.shape[1:]), values, weight)
    with watched_by(None):
        return pilot_estimate(Problem.denoising(prior, values), _ITERATIONS)
