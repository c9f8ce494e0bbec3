"""Find dust, hairs, scratches and cracks in a scan, by the network that was trained on them."""

import math

import numpy as np
import scipy

from dctv_cli.estimates.smoothing import doubled, halved
from dctv_cli.kernels import Array
from dctv_cli.networks import conditions, pictures, unet
from dctv_cli.operators.colour import ColourSpace

# Sizes in pixels, as the root of the area. A picture is searched at halves of its size, while that
# is at least the first. Under the second it is searched with more care, which costs little there.
_COARSEST, _WEB_SIZE = 400, 900
# Log-odds. A mark needs the first somewhere, and then extends as far as the second.
_SURE, _LIKELY = 2.0, 0.0
_POSSIBLE, _SPECK = -1.0, 24  # the log-odds that suffice for a mark of so few pixels
_SURE_REDUCED, _SURE_ENLARGED = 3.0, 6.0  # false marks are wider in one, and common in the other


def find(channels: Array, eagerness: float = 1.0) -> Array:
    """The damaged pixels of (1 or 3, rows, columns), whose values run from 0 to 255.

    `eagerness` multiplies the odds.
    """
    planes = ColourSpace.named("lumachroma", len(channels)).rotate(channels)
    bias, size = math.log(eagerness), math.sqrt(channels[0].size)
    odds = _mean_odds(planes, 4 if size < _WEB_SIZE else 1) + bias
    marks = _with_hysteresis(odds, _SURE) | _specks(odds) | _wide_marks(planes, bias)
    if size < _WEB_SIZE:  # reducing and sharpening have made its cracks finer than a scan's
        enlarged = scipy.ndimage.zoom(planes, (1, 2, 2), mode="reflect", grid_mode=True)
        odds = halved(_mean_odds(enlarged, 2)[None])[0] + bias
        marks |= _with_hysteresis(odds, _SURE_ENLARGED)
    return marks


def _wide_marks(planes: Array, bias: float) -> Array:
    """The marks that are found in reduced copies."""
    if math.sqrt(planes[0].size) < 2 * _COARSEST:
        return np.zeros(planes.shape[1:], bool)
    small = halved(planes)
    marks = _with_hysteresis(_log_odds(small) + bias, _SURE_REDUCED) | _wide_marks(small, bias)
    return doubled(marks[None].astype(np.float32), planes.shape[1:])[0] > 0.4


def _mean_odds(planes: Array, turns: int) -> Array:
    """The mean log-odds over turned copies, whose false marks differ."""
    angles = range(0, 4, 4 // turns)
    return sum(np.rot90(_log_odds(np.rot90(planes, k, (1, 2))), -k) for k in angles) / turns  # type: ignore[return-value]


def _log_odds(planes: Array) -> Array:
    network, size = unet.shipped("damage"), planes.shape[1:]
    margins = [(0, -n % (2 * network.period)) for n in size]
    padded = (np.pad(plane, margins, "symmetric") for plane in pictures.as_three(planes))
    cells = [each for plane in padded for each in pictures.folded(plane)]
    told = conditions.of_brightness(np.mean(cells[:4], axis=0), len(planes))
    return pictures.unfolded(network([*cells, *told]), 2)[0, : size[0], : size[1]]


def _specks(odds: Array) -> Array:
    """Small marks, which need lower odds since a false one takes little away."""
    labels = scipy.ndimage.label(odds > _POSSIBLE, np.ones((3, 3)))[0]
    return (np.bincount(labels.ravel()) <= _SPECK)[labels] & (labels > 0)


def _with_hysteresis(odds: Array, sure: float) -> Array:
    labels, count = scipy.ndimage.label(odds > _LIKELY, np.ones((3, 3)))
    is_sure = np.zeros(count + 1, bool)
    is_sure[labels[odds > sure]] = True
    return is_sure[labels]
