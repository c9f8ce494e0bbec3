"""Fill voids with a thin plate: the surface whose second differences have the least energy."""

import functools
import itertools
import math
from typing import Any

import numpy as np
import scipy

from dctv_cli.estimates.smoothing import doubled, halved, local_mean
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot

_MOST_UNKNOWNS = {1: 2**22, 2: 2**17, 3: 2**14}  # by dimension; factorised in seconds
_WIDE = 11  # pixels; no local prior carries an edge across a wider void
_BAND = 8  # pixels solved inside the rim of a larger void; the rest comes from a coarser grid
_CLIFF = 15  # times the median bend on the rim; rough terrain reaches 10
STEPS = 30
_FLAT = 0.02  # grey levels, added to that median


def suited(values: Array, missing: Array) -> Array:
    """The voids that are wide, or into which no sharp edge runs."""
    axes = missing.ndim
    labels, count = scipy.ndimage.label(scipy.ndimage.maximum_filter(missing, 7))
    rims = labels * scipy.ndimage.minimum_filter(~missing, 3, mode="constant")
    if not rims.any():
        return np.zeros_like(missing)
    bends, each = np.abs(values - local_mean(values, axes, 1)).max(axis=0), np.arange(1, count + 1)
    usual, most = (f(bends, rims, each) for f in (scipy.ndimage.median, scipy.ndimage.maximum))
    suits = np.append(False, most <= _CLIFF * (usual + _FLAT))
    suits[labels[scipy.ndimage.minimum_filter(missing, _WIDE)]] = True
    return missing & suits[labels]


def filled(values: Array, voids: Array, gains: list[float]) -> Array | None:
    """The values (channels, *space) with the voids filled, or None if those are too large."""
    if np.count_nonzero(voids) > _MOST_UNKNOWNS[voids.ndim]:
        cores = scipy.ndimage.minimum_filter(voids, 2 * _BAND + 1)
        wider = halved(voids[None].astype(np.float32))[0] > 0
        if np.count_nonzero(voids & ~cores) > _MOST_UNKNOWNS[voids.ndim] or wider.all():
            return None
        if (coarse := filled(halved(values), wider, gains)) is None:
            return None
        values, voids = np.where(cores, doubled(coarse, voids.shape), values), voids & ~cores
    bends, result = _bends(voids.shape, gains), values.copy()
    free = bends[:, np.flatnonzero(voids)]
    # A tiny pull towards the first guess settles what a rim of few pixels leaves open.
    system = free.T @ free + 1e-12 * scipy.sparse.eye_array(free.shape[1])
    factors = scipy.sparse.linalg.splu(
        system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    result[:, voids] -= factors.solve(free.T @ (bends @ values.reshape(len(values), -1).T)).T
    return result


def relaxed(values: Array, voids: Array) -> Array:
    """The values (channels, *space), with the voids moved towards a thin plate.

    `voids` has one plane for all channels, or one for each. These are conjugate gradient steps,
    which settle narrow voids and need no factorisation.
    """
    values, masks = values.copy(), np.broadcast_to(voids, (len(voids), *values.shape[1:]))
    for mask, own in zip(masks, np.split(values, len(masks)), strict=True):
        if not mask.any():
            continue
        laplacian, places = _laplacian_around(mask), np.flatnonzero(mask)
        free, columns = laplacian[:, places], own.reshape(len(own), -1).T
        direction = residual = -(free.T @ (laplacian @ columns))
        change, size = np.zeros_like(residual), dot(residual, residual)
        for _ in range(STEPS):
            pushed = free.T @ (free @ direction)
            if (curvature := dot(direction, pushed)) <= 0:
                break
            change += size / curvature * direction
            residual = residual - size / curvature * pushed
            size, previous = dot(residual, residual), size
            direction = residual + size / previous * direction
        own[:, mask] += change.T
    return values


def _laplacian_around(mask: Array) -> Any:
    """The rows of the Laplacian at the masked pixels and their neighbours, as a sparse matrix."""
    places = np.flatnonzero(scipy.ndimage.binary_dilation(mask))
    coordinates, columns = np.unravel_index(places, mask.shape), [places]
    for axis, (own, length) in enumerate(zip(coordinates, mask.shape, strict=True)):
        stride = math.prod(mask.shape[axis + 1 :])  # at the border, a pixel is its own neighbour
        columns += [places - stride * (own > 0), places + stride * (own < length - 1)]
    taps = np.tile(np.array([-2 * mask.ndim, *[1] * 2 * mask.ndim], np.float32), len(places))
    starts = np.arange(0, len(taps) + 1, len(columns))
    return scipy.sparse.csr_array(
        (taps, np.transpose(columns).ravel(), starts), (len(places), mask.size)
    )


def _bends(shape: tuple[int, ...], gains: list[float]) -> Any:
    """The Hessian as a sparse matrix."""
    parts = []
    for pair in itertools.combinations_with_replacement(range(len(shape)), 2):
        along = [scipy.sparse.eye_array(length, format="csr") for length in shape]
        for axis in pair:
            along[axis] = gains[axis] * (along[axis][1:] - along[axis][:-1])
        parts.append(len(set(pair)) ** 0.5 * functools.reduce(scipy.sparse.kron, along))
    return scipy.sparse.vstack(parts, "csc")
