"""What lies under sparse bright objects: an empty background, or a glow."""

import functools

import numpy as np
import scipy

from dctv_cli.estimates.blocks import tile
from dctv_cli.estimates.noise import Noise
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array

_SIDE = 8
_EMPTY = {2: 0.4, 3: 0.1}  # at the least, of a picture, and of a stack with its cones of haze
_HAZE = 0.03  # of the usual span: so much may lie over an empty place
_POINT, _BRIGHT = 1.3, 7  # the width of a star, and by how many standard errors it stands out
_PLAIN = 3.5  # standard errors, for any other
_LOPSIDED = 3  # a block reaches so much farther from its median one way than the other
# Bright such blocks for each dark one, and as a share of all that hold more than noise. Crops of
# blurred photographs that pass the first have a share of up to 0.3.
_STARS, _AMONG_BUSY = 10, 0.45
_WINGS = 0.02  # of its peak, where a PSF is taken to end
# In units of that reach. So rounded, the glow of a disc spills under 1 % beyond its edge.
_CLEAR, _ROUNDING = 1.4, 0.45


def level(channel: Array, known: Array | None, noise: Noise, span: float) -> float | None:
    """It errs low, since a floor above the background would add light."""
    if channel.ndim < 2 or min(channel.shape[-2:]) < 2 * _SIDE:
        return None
    means = tile(channel, _SIDE).mean(axis=(1, 2))
    means = means if known is None else means[tile(known, _SIDE).all(axis=(1, 2))]
    if len(means) < 12:
        return None
    low, middle, top = np.quantile(means, [0.02, 0.5, 1])
    sigma = noise.at(low) * (1 if noise.is_white else 2)
    error = sigma / _SIDE
    if np.mean(means <= low + max(4 * error, _HAZE * min(top - low, span))) < _EMPTY[channel.ndim]:
        return None
    level = float(min(low + 2 * error, middle))
    seen = channel if known is None else np.where(known, channel, level)
    smooth = scipy.ndimage.gaussian_filter(seen, _POINT, axes=(-2, -1))
    error = sigma / (2 * np.sqrt(np.pi) * _POINT)
    if smooth.max() - level <= max(_BRIGHT * error, 2 * (level - smooth.min())):
        return None
    return min(level, float(smooth.min()) + _BRIGHT * error)


def is_starry(plane: Array, sigma: float) -> bool:
    """Whether many small things stand out, and all of them are bright. Edges go both ways."""
    blocks = tile(plane, 2 * _SIDE).reshape(-1, 4 * _SIDE**2)
    low, middle, top = np.quantile(blocks, [0, 0.5, 1], axis=1)
    up, down = top - middle, middle - low
    bright = np.count_nonzero(up > _LOPSIDED * np.maximum(down, 2 * sigma))
    dark = np.count_nonzero(down > _LOPSIDED * np.maximum(up, 2 * sigma))
    busy = np.count_nonzero(np.maximum(up, down) > _LOPSIDED * 2 * sigma)
    return bool(bright > max(_STARS * (dark + 1), _AMONG_BUSY * busy))


def glow(seen: Array, psf: Array) -> Array:
    """A smooth surface under all that the PSF has spread, in [channel, y, x].

    As a floor, it leaves a star on a nebula no light to take from its surroundings for a dark ring.
    """
    lit = np.argwhere(psf >= _WINGS * psf.max())
    reach = np.maximum(np.abs(lit - np.array(psf.shape) // 2).max(axis=0), 1)
    blurred = functools.partial(scipy.ndimage.gaussian_filter, axes=(1, 2))
    window = 2 * np.ceil(_CLEAR * reach).astype(int) + 1
    lowest = scipy.ndimage.minimum_filter(blurred(seen, _POINT), window, axes=(1, 2))
    return blurred(lowest, _ROUNDING * reach)


def with_faint_points(restored: Array, noisy: Array, sigma: Array | float) -> Array:
    """A faint star loses up to half its light to any prior. Where one is plain, that returns."""
    space = tuple(range(1, noisy.ndim))
    blurred = functools.partial(scipy.ndimage.gaussian_filter, axes=space)
    error = sigma * (2 * np.sqrt(np.pi) * _POINT) ** (-len(space) / 2)
    is_plain = blurred(noisy, _POINT) - blurred(noisy, 3 * _POINT) > _PLAIN * error
    around = scipy.ndimage.maximum_filter(is_plain, 5, axes=space)
    return restored + blurred(around * (noisy - restored), _POINT)


def is_empty(excess: Array, sigma: Array) -> Array:
    """Where neither a point nor a faint glow stands out of the noise, in [channel, *space]."""
    axes, lit = excess.ndim - 1, np.zeros(excess.shape, bool)
    for radius in (1, 3, 8):
        lit |= local_mean(excess, axes, radius) > _PLAIN * sigma * (2 * radius + 1) ** (-axes / 2)
        excess = np.minimum(excess, 1.5 * sigma)  # or a star would light up its surroundings
    return local_mean(lit.astype(np.float32), axes, 1) == 0
