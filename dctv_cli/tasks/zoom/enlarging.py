"""Enlarge by the network, so that the mean of each block is the pixel that it came from."""

import numpy as np

from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.networks import pictures, unet
from dctv_cli.operators.sampling import Sampling
from dctv_cli.tasks.zoom.splines import resampled

_OUTPUTS = {2: (0, 12), 3: (12, 39), 4: (39, 87)}  # of the network, for each factor that it knows
# For larger factors, the passes that reach them. The smaller one comes first, which is cheaper.
_PASSES = {6: (2, 3), 8: (2, 4), 9: (3, 3), 12: (3, 4), 16: (4, 4)}


def enlarged(planes: Array, factor: int) -> Array:
    """A grey picture, or one in luminance and chrominance, larger by a whole factor."""
    reached = min((n for n in (*_OUTPUTS, *_PASSES) if n >= factor), default=max(_PASSES))
    large = planes
    for each in _PASSES.get(reached, [reached]):
        large = _one_pass(large, each)
    if reached == factor:
        return large
    for axis in (1, 2):
        edges = np.arange(factor * planes.shape[axis]) * reached / factor
        large = resampled(large, axis, edges, reached / factor)
    blocks = Sampling(None, (factor, factor))
    for radius in (factor // 2, factor // 2, 0):  # smoothly at first, or the blocks would show
        lacking = blocks.spread((planes - blocks.pool(large)) * factor**2)
        large = large + (local_mean(lacking, 2, radius) if radius else lacking)
    return large


def _one_pass(planes: Array, factor: int) -> Array:
    detail = unet.shipped("zoom", *_OUTPUTS[factor])(pictures.as_three(planes))
    blocks = detail.reshape(3, factor**2, *planes.shape[1:])[: len(planes)]
    blocks = blocks + (planes - blocks.mean(axis=1))[:, None]
    return pictures.unfolded(blocks.reshape(-1, *planes.shape[1:]), factor)
