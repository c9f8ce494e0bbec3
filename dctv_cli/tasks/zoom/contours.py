"""Smooth a zoomed picture along its contours, which a prior of a few pixels leaves jagged.

A jag is as long as a pixel of the input. The constants were chosen on the odd Kodak pictures.
"""

import numpy as np

from dctv_cli.estimates.edges import orientation
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array, resampling
from dctv_cli.kernels.runtime import threads
from dctv_cli.operators.sampling import Sampling

_REACH = 1.2  # each way, in pixels of the input
_ROUNDS_PER_FACTOR, _MOST_ROUNDS = 2, 6
_OVERSHOOT = 1.4  # a smoothed correction gives a block only about 0.7 of what its mean lacks


def smoothed(planes: Array, factor: int) -> Array:
    """The planes smoothed along their contours, with the mean of each block unchanged."""
    blocks, x = Sampling(None, (factor, factor)), np.array(planes, order="C")
    means, spare = blocks.pool(x).copy(), np.empty_like(x)

    def lacking() -> Array:
        return blocks.spread((means - blocks.pool(x)) * factor**2)

    for done in range(min(_ROUNDS_PER_FACTOR * (factor - 1), _MOST_ROUNDS)):
        if done % 3 == 0:
            steps = _tangents(x, factor) * x.dtype.type(_REACH * factor / 2)
        threads.split(resampling.along, x.shape[1], x, steps, spare, cost=8 * x[:, 0].size)
        x, spare = spare, x
        x += _OVERSHOOT * local_mean(lacking(), 2, factor // 2)
    return x + lacking()


def _tangents(planes: Array, factor: int) -> Array:
    """Vectors along the contours, of length 1 at an edge and 0 at a corner."""
    angle, coherence = orientation(planes, factor)
    return np.stack([-np.sin(angle), np.cos(angle)]) * coherence**1.5
