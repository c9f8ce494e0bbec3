"""Resample along an axis by a spline through the running sum, so that no light is lost."""

from typing import Any

import numpy as np
import scipy

from dctv_cli.kernels import Array

_REACH = 6  # of a spline, in pixels


def resampled(planes: Array, axis: int, edges: Array, width: float) -> Array:
    """The means over intervals of this width that begin at `edges`."""
    lines, count = np.moveaxis(planes, axis, 0), planes.shape[axis]
    means = _means(edges, width, count).astype(planes.dtype)
    level = lines.flat[0]  # taken off first, or rounding would ripple a constant
    lines = (means @ (lines - level).reshape(count, -1)).reshape(-1, *lines.shape[1:])
    lines += level
    return np.moveaxis(lines, 0, axis)


def _means(edges: Array, width: float, count: int) -> Any:
    """The matrix from `count` pixels to their means over intervals that begin at `edges`."""
    knots = np.arange(-_REACH, _REACH + 2)
    share_before = scipy.interpolate.CubicSpline(knots, knots > 0, bc_type="clamped")
    pixels = np.floor(edges).astype(int)[:, None] + np.arange(-_REACH, _REACH + 3)
    before, after = (
        share_before((edges[:, None] + end - pixels).clip(knots[0], knots[-1]))
        for end in (0, width)
    )
    shares = after - before
    shares /= shares.sum(axis=1, keepdims=True)  # the spline is cut off, and a constant must stay
    places = np.arange(len(edges)).repeat(pixels.shape[1]), pixels.clip(0, count - 1).ravel()
    return scipy.sparse.csr_array((shares.ravel(), places), (len(edges), count))
