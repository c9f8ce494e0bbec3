"""Cheap smooth guesses: a local mean, and a fill for missing pixels."""

import numpy as np

from dctv_cli.kernels import Array


def local_mean(values: Array, axes: int, radius: int) -> Array:
    """The mean in a box along the last `axes` axes, with the border pixels repeated."""
    for axis in range(values.ndim - axes, values.ndim):
        margins = [(radius, radius) if each == axis else (0, 0) for each in range(values.ndim)]
        padded = np.moveaxis(np.pad(values, margins, mode="edge"), axis, 0)
        length = values.shape[axis]
        total = padded[:length] + padded[1 : length + 1]
        for shift in range(2, 2 * radius + 1):
            total += padded[shift : shift + length]
        values = np.moveaxis(total, 0, axis)
    return values * values.dtype.type((2 * radius + 1) ** -axes)


def fill(values: Array, known: Array) -> Array:
    """Give each missing pixel of (channels, *space) the mean of the nearest that are known."""
    if known.all():
        return values
    weight = np.broadcast_to(known, (len(known), *values.shape[1:])).astype(values.dtype)
    return np.where(known, values, _spread(np.where(known, values, 0), weight))


def _spread(sums: Array, weight: Array) -> Array:
    """sums / weight over a tent of 3 pixels, and from a coarser copy where that holds nothing."""
    sums, weight = _tent(sums), _tent(weight)
    near = weight > 0
    means = sums / np.where(near, weight, 1)
    if near.all() or max(sums.shape[1:]) == 1:
        return means
    every_other = (slice(None), *[slice(None, None, 2)] * (sums.ndim - 1))
    coarse = _spread(sums[every_other], weight[every_other])
    for axis in range(1, sums.ndim):
        coarse = coarse.take(np.arange(sums.shape[axis]) // 2, axis)
    return np.where(near, means, local_mean(coarse, sums.ndim - 1, 1))


def _tent(values: Array) -> Array:
    for axis in range(1, values.ndim):
        lines = np.moveaxis(values, axis, 0)
        total = lines + lines
        total[1:] += lines[:-1]
        total[:-1] += lines[1:]
        values = np.moveaxis(total, 0, axis) / 4
    return values
