"""Gaussian blurs of (channels, *space), mirrored at the borders, by the compiled correlation."""

import math
from collections.abc import Sequence

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.operators.convolution import Correlation


def blurred(values: Array, width: float, gains: Sequence[float]) -> Array:
    """The blur of that standard deviation. `gains` are the finest spacing over each axis's."""
    return add_blurred(np.zeros(values.shape, values.dtype), 1, values, width, gains)


def add_blurred(
    out: Array, share: float, values: Array, width: float, gains: Sequence[float]
) -> Array:
    """Add a share of the Gaussian blur of (channels, *space) to `out`."""
    space, own = values.shape[1:], [width * gain for gain in gains]
    lines = [np.exp(-np.square(np.arange(-radius(w), radius(w) + 1) / w) / 2) for w in own]
    in_plane = math.prod(np.ix_(*lines[-2:]))

    def correlate(kernel: Array, source: Array, target: Array, adding: bool) -> None:
        leads = [length // 2 for length in kernel.shape]
        Correlation(kernel, leads, space, space, "symmetric", out.dtype)(source, target, adding)

    if len(space) == 3:
        source, values = values, np.empty(values.shape, values.dtype)
        correlate(lines[0][:, None, None] / lines[0].sum(), source, values, adding=False)
    kernel = np.array(in_plane * share / np.sum(in_plane), ndmin=len(space))
    correlate(kernel, values, out, adding=True)
    return out


def radius(width: float) -> int:
    return math.ceil(3 * width)
