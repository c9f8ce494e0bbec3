"""Cheap smooth guesses: a local mean, and a fill for missing pixels."""

import numpy as np

from dctv_cli.kernels import Array


def local_mean(values: Array, axes: int, radius: int) -> Array:
    """The mean in a box along the last `axes` axes, with the border pixels repeated."""
    for axis in range(values.ndim - axes, values.ndim):
        margins = [(radius, radius) if each == axis else (0, 0) for each in range(values.ndim)]
        padded = np.moveaxis(np.pad(values, margins, mode="edge"), axis, 0)
        total = _window_sums(padded, 2 * radius + 1)
        values = np.moveaxis(total, 0, axis)
    return values * values.dtype.type((2 * radius + 1) ** -axes)


def halved(values: Array) -> Array:
    """Halve each axis of (channels, *space) by averaging pairs. An odd last pixel stands alone."""
    for axis in range(1, values.ndim):
        firsts, last = np.arange(0, values.shape[axis], 2), values.shape[axis] - 1
        values = (values.take(firsts, axis) + values.take(np.minimum(firsts + 1, last), axis)) / 2
    return values


def doubled(values: Array, space: tuple[int, ...]) -> Array:
    """Undo `halved`, by linear interpolation."""
    for axis, length in enumerate(space, start=1):
        places = np.arange(length)
        near, far = places // 2, places // 2 + 2 * (places % 2) - 1
        values = 0.75 * values.take(near, axis) + 0.25 * values.take(far, axis, mode="clip")
    return values


def fill(values: Array, known: Array) -> Array:
    """Give each missing pixel of (channels, *space) the mean of the nearest that are known."""
    if known.all():
        return values
    weight = np.broadcast_to(known, (len(known), *values.shape[1:])).astype(values.dtype)
    return np.where(known, values, _spread(np.where(known, values, 0), weight))


def _spread(sums: Array, weight: Array) -> Array:
    """Smoothed sums over smoothed weights, taken from a coarser grid where the weight is zero."""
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


def _window_sums(lines: Array, size: int) -> Array:
    """The sums of every `size` consecutive lines, by recursive doubling."""
    if size == 1:
        return lines
    halves = _window_sums(lines, size // 2)
    sums = halves[: -(size // 2)] + halves[size // 2 :]
    if size % 2:
        sums = sums[:-1]
        sums += lines[size - 1 :]
    return sums
