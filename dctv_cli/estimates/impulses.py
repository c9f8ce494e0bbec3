"""Find the pixels that impulse noise has replaced."""

from dataclasses import dataclass

import numpy as np
import scipy

from dctv_cli.kernels import Array

_STRAY = 40  # grey levels from the local median; under a third of random values fall nearer


@dataclass(frozen=True)
class Impulses:
    share: float  # of the samples that are bad
    elusive: float  # the share that is bad without sitting at an end of the range
    limits: tuple[float, float] | None  # those ends, if salt and pepper were found there


def measure_impulses(channels: Array, known: Array | None, limits: tuple[float, float]) -> Impulses:
    known = np.broadcast_to(True if known is None else known, channels.shape)
    marked = salt_and_pepper(channels, limits) & known
    stray = (np.abs(channels - _median(channels)) > _STRAY) & known
    at_limits = (channels <= limits[0]) | (channels >= limits[1])
    count = float(np.count_nonzero(known) or 1)
    if np.count_nonzero(stray & at_limits) > np.count_nonzero(stray) / 4:
        return Impulses(np.count_nonzero(marked) / count, 0.0, limits)
    share = min(np.count_nonzero(stray) / count / 0.7, 0.9)
    return Impulses(share, share, None)


def salt_and_pepper(channels: Array, limits: tuple[float, float]) -> Array:
    """Samples at an end of the range, unless most of their surroundings are at that end too."""
    marked = np.zeros(channels.shape, bool)
    size = (1,) * max(channels.ndim - 2, 1) + ((7, 7) if channels.ndim > 2 else (15,))
    low, high = channels <= limits[0], channels >= limits[1]
    low_share, high_share = (
        scipy.ndimage.uniform_filter(e.astype(np.float32), size) for e in (low, high)
    )
    # Noise brings the two ends in equal numbers, so only a surplus of one belongs to the picture.
    surplus = (high_share - low_share) / np.maximum(1 - 2 * np.minimum(low_share, high_share), 0.4)
    marked |= low & (surplus > -0.8)
    marked |= high & (surplus < 0.8)
    return marked


def _median(channels: Array) -> Array:
    size = (1,) * max(channels.ndim - 2, 1) + (5,) * min(channels.ndim - 1, 2)
    return scipy.ndimage.median_filter(channels, size, mode="mirror")
