"""Find the pixels that impulse noise has replaced."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from dctv_cli.estimates.noise import robust_deviation
from dctv_cli.kernels import Array

_STRAY, _CAUGHT = 40, 0.7  # grey levels from the local median; the share of random values beyond
_PRINTED, _SOLID = 0.6, 0.8  # surpluses of black or white: that of print, and that of a solid area
_SPECKLED = 0.005  # the share of lone black or white pixels that is worth a warning


@dataclass(frozen=True)
class Impulses:
    share: float  # of the samples that are bad
    elusive: float  # the share that is bad without sitting at an end of the range
    limits: tuple[float, float] | None  # those ends, if salt and pepper were found there


def measure_impulses(channels: Array, known: Array | None, limits: tuple[float, float]) -> Impulses:
    known = np.broadcast_to(True if known is None else known, channels.shape)
    count = float(np.count_nonzero(known) or 1)
    rarer, surplus = _ends_around(channels, limits)
    if np.count_nonzero((np.abs(surplus) > _PRINTED) & known) > count / 4:
        # In print and drawings the picture itself is black or white, so no value marks an impulse.
        share = 2 * float(np.median(rarer))
        return Impulses(share, max(share, 0.01), None)
    size = (1,) * max(channels.ndim - 2, 1) + (5,) * min(channels.ndim - 1, 2)
    median = scipy.ndimage.median_filter(channels, size, mode="mirror")
    stray = (np.abs(channels - median) > _STRAY) & known
    at_limits = (channels <= limits[0]) | (channels >= limits[1])
    if np.count_nonzero(stray & at_limits) > np.count_nonzero(stray) / 4:
        marked = _marked(channels, limits, surplus) & known
        return Impulses(np.count_nonzero(marked) / count, 0.0, limits)
    share = min(np.count_nonzero(stray) / count / _CAUGHT, 0.9)
    return Impulses(share, share, None)


def salt_and_pepper(channels: Array, limits: tuple[float, float]) -> Array:
    """Samples at an end of the range, unless most of their surroundings are at that end too."""
    return _marked(channels, limits, _ends_around(channels, limits)[1])


def _marked(channels: Array, limits: tuple[float, float], surplus: Array) -> Array:
    pepper = (channels <= limits[0]) & (surplus > -_SOLID)
    return pepper | ((channels >= limits[1]) & (surplus < _SOLID))


def are_visible(channels: Array, limits: tuple[float, float]) -> bool:
    """Whether many lone pixels sit at an end of the range, further out than noise would be."""
    if channels.ndim < 3 or min(channels.shape[-2:]) < 16:
        return False
    sigma = robust_deviation(np.diff(channels[..., ::8, :])) / math.sqrt(2)
    centre = channels[..., 1:-1, 1:-1]
    lone = (centre <= limits[0]) | (centre >= limits[1])
    for y, x in ((0, 1), (2, 1), (1, 0), (1, 2)):
        beside = channels[..., y : y + centre.shape[-2], x : x + centre.shape[-1]]
        lone &= np.abs(centre - beside) > max(_STRAY, 5 * sigma)
    return bool(lone.mean() > _SPECKLED)


def _ends_around(channels: Array, limits: tuple[float, float]) -> tuple[Array, Array]:
    """The local share of samples at the rarer end of the range, and the local surplus of white.

    Noise brings the two ends in equal numbers, so only a surplus of one belongs to the picture.
    """
    size = (1,) * max(channels.ndim - 2, 1) + ((7, 7) if channels.ndim > 2 else (15,))
    ends = channels <= limits[0], channels >= limits[1]
    low, high = (scipy.ndimage.uniform_filter(end.astype(np.float32), size) for end in ends)
    rarer = np.minimum(low, high)
    return rarer, (high - low) / np.maximum(1 - 2 * rarer, 0.4)
