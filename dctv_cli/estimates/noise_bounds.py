"""Evidence of the noise that does not depend on finding flat regions.

In one picture, fine texture cannot be told from correlated noise. A second frame, a known blur or
the grid of a compression can tell them apart.
"""

import math
from dataclasses import replace

import numpy as np

from dctv_cli.estimates.blocks import SIDE, Blocks, band_means, tile
from dctv_cli.estimates.noise import Noise, measure, ranked_mean
from dctv_cli.kernels import Array

_CLEARLY = 1.5  # these bounds are rough, so only a difference by this factor counts


def between_frames(
    first: Array, second: Array, known: Array | None, basis: Array | None, alone: list[Noise]
) -> list[Noise]:
    """The noise in the difference of two frames, if that is clearly less than in one `alone`."""
    seen = np.broadcast_to(True if known is None else known, first.shape)
    change = np.where(seen, first - second, 0) / np.float32(math.sqrt(2))
    if np.count_nonzero(change) <= seen.sum() / 2:  # a repeated frame has the same noise
        return alone
    if _CLEARLY * np.mean(change**2, where=seen) > np.mean([each.sigma**2 for each in alone]):
        return alone
    # Over the mean of each block, the difference shows how the noise follows the brightness.
    means = np.where(seen, first + second, 0) / 2
    for axis in range(max(first.ndim - 2, 1), first.ndim):
        places = np.arange(first.shape[axis])
        means = np.add.reduceat(means, places[::SIDE], axis).take(places // SIDE, axis) / SIDE
    return measure(means + change if first.ndim > 2 else change, known, basis)


def beyond_blur(
    channels: Array, known: Array | None, basis: Array | None, passed: Array, noises: list[Noise]
) -> list[Noise]:
    """The noises, raised in each band to what is more than a blur can have left of the picture.

    `passed` is the share of the energy that it lets through, at each of a block's frequencies. A
    sharp picture's energy falls with frequency, so the coarsest band bounds that in the others.
    """
    if min(channels.shape[1:]) < SIDE:
        return noises
    whole = slice(None) if known is None else tile(known.min(axis=0)).min(axis=(1, 2))
    tiles = np.stack([tile(channel)[whole] for channel in channels])
    if tiles.shape[1] < SIDE:
        return noises
    tiles = tiles if basis is None else np.einsum("kc,c...->k...", basis.astype(tiles.dtype), tiles)
    gains, raised = band_means(passed), []
    for own, noise in zip(tiles, noises, strict=True):
        levels = noise.level((own if basis is None else tiles[0]).mean(axis=(1, 2)))
        bands = ranked_mean(Blocks.of(own).energy / levels[:, None] ** 2, 0, 0.5)[0]
        excess = np.sqrt(np.maximum(bands - bands[0] * gains / gains[0], 0))
        if (is_more := excess > _CLEARLY * np.array(noise.spectrum)).any():
            spectrum = np.maximum.accumulate(np.where(is_more, excess, noise.spectrum)[::-1])
            noise = replace(noise, spectrum=tuple(spectrum[::-1].tolist()))
        raised.append(noise)
    return raised


def of_compression(channels: Array, known: Array | None) -> float:
    """The error that a JPEG compression has left in a picture, or 0 if it shows no such grid.

    Each block of 8x8 pixels has an error of its own, which adds to the steps between the blocks.
    """
    if min(channels.shape[1:]) < 4 * SIDE:
        return 0.0
    grey, found = np.where(True if known is None else known, channels, np.nan).mean(axis=0), []
    for lines in (grey, grey.T):
        # A third difference is blind to slopes and bends. At a seam it is about four errors.
        steps = np.nan_to_num(np.diff(lines[: (len(lines) - 3) // 8 * 8 + 3], 3, axis=0) / 4) ** 2
        steps = steps.reshape(-1, 8, lines.shape[1])
        steps = steps[np.arange(len(steps)) % 8 < 7]  # a crop may be joined from pieces of 64
        # Edges are limited, so that one which happens to lie on the grid does not decide.
        limited = np.minimum(steps, np.quantile(steps, 0.9)).mean(axis=(0, 2))
        excess = steps[:, 6].mean() - steps[:, :5].mean()
        found.append(excess if limited[6] > 1.25 * limited[:5].max() else 0.0)
    return math.sqrt(max(min(found), 0))
