"""Estimate what lies under sparse bright objects: an empty background, or a glow."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.blocks import tile
from dctv_cli.estimates.noise import Noise
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array

_SIDE, _FEW = 8, 50  # pixels
_EMPTY = {2: 0.4, 3: 0.1}  # the least empty share of a picture, and of a stack with its haze
_HAZE = 0.03  # of the usual span: so much may lie over an empty place
POINT, _BRIGHT = 1.3, 7  # the width of a star, and by how many standard errors it stands out
SIGNIFICANT = 3.5  # standard errors by which a fainter point or a glow must stand out
_LOPSIDED = 3  # a bright block reaches this many times farther above its median than below
# The least shares of bright blocks among busy ones, and of points among bright ones. Blurred
# photographs stay under the first, and cells or a head under the second.
_AMONG_BUSY, _AMONG_BRIGHT, _FEWEST_POINTS = 0.45, 0.15, 5
_WINGS = 0.02  # of its peak, where a PSF is taken to end
# Radii of the glow's minimum filter and smoothing, in PSF radii. A disc's glow spills under 1 %.
_CLEAR, _ROUNDING = 1.4, 0.45


class Background(NamedTuple):
    """Whether bright objects are sparse, and what lies under them."""

    levels: tuple[float, ...] | None = None  # of an empty background, in each channel
    has_peaks: bool = False  # several places are far brighter than the rest
    is_starry: bool = False  # most of what stands out is points, on any background

    @property
    def is_sparse(self) -> bool:
        return bool(self.levels) or self.is_starry

    @property
    def is_sky(self) -> bool:
        """Whether bright points lie on an empty background."""
        return bool(self.levels) and (self.has_peaks or self.is_starry)


def levels(
    channels: Array, known: Array | None, noises: Sequence[Noise], span: float
) -> tuple[float, ...] | None:
    """The level of an empty background in each channel, if all of them have one."""
    found = []
    for number, channel in enumerate(channels):
        level = _level(channel, None if known is None else known[number], noises[number], span)
        if level is None:
            return None
        found.append(level)
    return tuple(found)


def _level(channel: Array, known: Array | None, noise: Noise, span: float) -> float | None:
    """The background of a channel. It errs low, since a floor above it would add light."""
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
    smooth = scipy.ndimage.gaussian_filter(seen, POINT, axes=(-2, -1))
    error = sigma / (2 * np.sqrt(np.pi) * POINT)
    # A few dead pixels must not decide.
    darkest = float(np.partition(smooth, _FEW, axis=None)[_FEW])
    if smooth.max() - level <= max(_BRIGHT * error, 2 * (level - darkest)):
        return None
    return min(level, darkest + _BRIGHT * error)


def is_starry(channels: Array, known: Array | None, sigma: float, peak: float) -> bool:
    """Whether most of what stands out is small and bright, and enough of that is points.

    `peak` is the share of a point's light that falls on one pixel.
    """
    if channels.ndim != 3 or min(channels.shape[1:]) < 32:
        return False
    plane, width = channels.mean(axis=0), max(peak**-0.5, 2)  # the PSF's FWHM
    if known is not None:
        seen = known.all(axis=0)
        plane = np.where(seen, plane, np.median(plane[seen]) if seen.any() else 0)
    blocks = tile(plane, 2 * _SIDE)
    low, middle, top = np.quantile(blocks, [0, 0.5, 1], axis=(1, 2))
    up, down = top - middle, middle - low
    busy = np.maximum(up, down) > _BRIGHT * sigma
    bright = busy & (up > _LOPSIDED * down)
    around = _on_circles(plane, blocks, 1.5 * width)  # a line would cross them
    points = np.count_nonzero(bright & (around.max(axis=1) < middle + up / 2))
    are_enough = points >= max(_FEWEST_POINTS, _AMONG_BRIGHT * bright.sum())
    return bool(are_enough and bright.sum() > _AMONG_BUSY * busy.sum())


def _on_circles(plane: Array, blocks: Array, radius: float) -> Array:
    """The values [block, angle] on a circle around the highest sample of each block."""
    side, angles = blocks.shape[-1], np.linspace(0, 2 * np.pi, 24, endpoint=False)
    corners = side * np.array(np.divmod(np.arange(len(blocks)), plane.shape[1] // side))
    peaks = corners + np.divmod(blocks.reshape(len(blocks), -1).argmax(axis=1), side)
    places = peaks[..., None] + radius * np.array([np.sin(angles), np.cos(angles)])[:, None]
    return scipy.ndimage.map_coordinates(plane, places, order=0, mode="nearest")


def glow(seen: Array, psf: Array) -> Array:
    """A smooth surface under all that the PSF has spread, in [channel, y, x].

    As a lower bound, it keeps deconvolution from digging a dark ring around a star on a nebula.
    """
    lit = np.argwhere(psf >= _WINGS * psf.max())
    reach = np.maximum(np.abs(lit - np.array(psf.shape) // 2).max(axis=0), 1)
    blurred = functools.partial(scipy.ndimage.gaussian_filter, axes=(1, 2))
    window = 2 * np.ceil(_CLEAR * reach).astype(int) + 1
    lowest = scipy.ndimage.minimum_filter(blurred(seen, POINT), window, axes=(1, 2))
    return blurred(lowest, _ROUNDING * reach)


def is_empty(excess: Array, sigma: Array) -> Array:
    """A mask [channel, *space] of where no point or faint glow stands out of the noise."""
    axes, lit = excess.ndim - 1, np.zeros(excess.shape, bool)
    for radius in (1, 3, 8):
        lit |= local_mean(excess, axes, radius) > SIGNIFICANT * sigma * (2 * radius + 1) ** (
            -axes / 2
        )
        excess = np.minimum(excess, 1.5 * sigma)  # or a star would light up its surroundings
    return local_mean(lit.astype(np.float32), axes, 1) == 0
