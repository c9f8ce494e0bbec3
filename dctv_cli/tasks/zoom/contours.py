"""Smooth a zoomed picture along its contours, which a prior of a few pixels leaves jagged.

A jag is as long as a pixel of the input. The constants were chosen on the odd Kodak pictures.
"""

import numpy as np

from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array, resampling
from dctv_cli.kernels.runtime import threads
from dctv_cli.operators.sampling import Sampling

_REACH = 1.2  # each way, in pixels of the input
_ROUNDS_PER_FACTOR, _MOST_ROUNDS = 2, 6
_HASTE = 1.4  # a smooth correction gives a block only about 0.7 of what it lacks


def smoothed(planes: Array, factor: int) -> Array:
    """The mean of each block stays."""
    blocks, x = Sampling(None, (factor, factor)), np.array(planes, order="C")
    means, spare = blocks.pool(x).copy(), np.empty_like(x)

    def lacking() -> Array:
        return blocks.spread((means - blocks.pool(x)) * factor**2)

    for done in range(min(_ROUNDS_PER_FACTOR * (factor - 1), _MOST_ROUNDS)):
        if done % 3 == 0:
            steps = _tangents(x, factor) * x.dtype.type(_REACH * factor / 2)
        threads.split(resampling.along, x.shape[1], x, steps, spare, cost=8 * x[:, 0].size)
        x, spare = spare, x
        x += _HASTE * local_mean(lacking(), 2, factor // 2)
    return x + lacking()


def _tangents(planes: Array, factor: int) -> Array:
    """From the structure tensor. Their length is its coherence: 1 at an edge, and 0 at a corner."""
    down, across = np.gradient(planes, axis=(1, 2))
    yy, xx, yx = (
        local_mean(local_mean(np.einsum("cij,cij->ij", *pair), 2, factor), 2, factor)
        for pair in ((down, down), (across, across), (down, across))
    )
    half = np.arctan2(2 * yx, yy - xx) / 2
    coherence = np.hypot(yy - xx, 2 * yx) / (yy + xx + 1e-6)
    return np.stack([-np.sin(half), np.cos(half)]) * coherence**1.5
