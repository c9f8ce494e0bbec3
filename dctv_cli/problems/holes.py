"""Find the surroundings that are enough to fill each hole, and a first guess for wide holes."""

from collections.abc import Iterator

import numpy as np
import scipy

from dctv_cli.estimates.smoothing import doubled, fill, halved
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.models.model import Model
from dctv_cli.operators.blur import Blur
from dctv_cli.operators.forward import ForwardOperator
from dctv_cli.operators.sampling import Sampling
from dctv_cli.progress import watched_by
from dctv_cli.solvers.choice import pilot_estimate
from dctv_cli.solvers.problem import Problem
from dctv_cli.terms.losses import Exact

_WIDE = 9  # pixels; plain iterations cross a narrower hole in a few dozen steps
_RIM = 2
_ITERATIONS = 60  # on each grid


def neighbourhoods(missing: Array, margin: int) -> Iterator[tuple[Array, ...]]:
    """Indices, as from `np.ix_`, of pieces that hold each hole once, `margin` from any cut."""
    rows = _near(missing, 0, margin)
    for band in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        within = missing[band[0] : band[-1] + 1]
        yield np.ix_(band, *(_near(within, axis, margin) for axis in range(1, missing.ndim)))


def wide_holes(missing: Array, side: int) -> Array:
    """A label from 1 up for each stretch of hole that a cube of this side fits in, with its rim."""
    cube = [min(side, n) for n in missing.shape]
    cores = scipy.ndimage.minimum_filter(missing, cube)
    if not cores.any():
        return np.zeros(missing.shape, np.uint8)
    return scipy.ndimage.label(scipy.ndimage.maximum_filter(cores, np.add(cube, 2 * _RIM)))[0]


def bridged(values: Array, missing: Array, model: Model) -> Array:
    """Fill each wide hole from coarse to fine, on grids of its own so that tiles agree."""
    labels = wide_holes(missing, _WIDE)
    if not labels.any():
        return values
    result = values.copy()
    for label, box in enumerate(scipy.ndimage.find_objects(labels), start=1):
        piece, known = values[(..., *box)], ~missing[box]
        if not known.any():
            continue
        seen = piece[:, known].T
        with watched_by(None):
            # Twice, since a coarse cell on the rim takes its unknown part from the last fill.
            filled = _from_coarser(fill(piece, known[None]), known, model)
            filled = _from_coarser(filled, known, model)
        # Far from the data, slopes would run on without end.
        filled = np.clip(filled.T, seen.min(axis=0), seen.max(axis=0)).T
        np.copyto(result[(..., *box)], filled, where=labels[box] == label)
    return result


def _from_coarser(values: Array, known: Array, model: Model) -> Array:
    coarse, seen = halved(values), halved(known[None].astype(values.dtype))[0] > 0
    if seen.all():
        return values
    if not scipy.ndimage.maximum_filter(seen, _WIDE // 2).all():
        coarse = _from_coarser(coarse, seen, model)
    gain = seen[None, None].astype(values.dtype)
    prior = model.single_prior(Grid(seen.shape), coarse, 1.0)
    operator = ForwardOperator(Blur(seen.shape, values.dtype), Sampling(gain))
    coarse = pilot_estimate(Problem(prior, operator, Exact(coarse * gain), coarse), _ITERATIONS)
    return np.where(known, values, doubled(coarse, known.shape))


def _near(missing: Array, axis: int, margin: int) -> Array:
    holed = missing.any(axis=tuple(other for other in range(missing.ndim) if other != axis))
    return np.flatnonzero(np.convolve(holed, np.ones(2 * margin + 1))[margin:-margin])
