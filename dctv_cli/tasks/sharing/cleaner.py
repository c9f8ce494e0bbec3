"""The spatial denoiser that cleans each component, and whatever stands out of the remainder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from dctv_cli.denoisers.denoiser import Denoiser
from dctv_cli.estimates.noise import Noise, robust_deviation
from dctv_cli.kernels import Array
from dctv_cli.operators.colour import ColourSpace
from dctv_cli.operators.gaussian import blurred

_MARGIN = 4  # pixels around each picture of a sheet
_SHEET = 2**20  # pixels that are denoised at once
_WIDTHS = 0.8, 2.2  # of the blurs that look for points and for patches
_SIGNIFICANT = 5.0  # standard deviations; noise passes it at one sample in millions
_FLAT = 1.0, 1.0


@dataclass(frozen=True)
class Cleaner:
    """A denoiser of pictures of (1 or 3 channels, rows, columns), in units of their noise."""

    denoiser: Denoiser
    noises: Sequence[Noise]  # of each channel, for the shape of its spectrum
    strength: float = 1.0

    def __call__(self, picture: Array, sigma: Array | float = 1.0) -> Array:
        # The picture is in luminance and chrominance, but the denoisers expect RGB.
        colours = ColourSpace.named("lumachroma", len(picture))
        groups = [self.noises[group] for group in colours.groups]
        sigmas = [self.strength * sigma * self.denoiser.sigma(own, False) for own in groups]
        denoiser, stored = self.denoiser.for_noise(groups), colours.rotate_back(picture)
        return colours.rotate(denoiser.denoise(np.ascontiguousarray(stored), sigmas, colours, ()))

    def many(self, pictures: Array) -> Array:
        """Denoise small pictures side by side, which saves most of the time of a call for each."""
        count, channels, *size = pictures.shape
        rows, columns = (n + 2 * _MARGIN for n in size)
        if count > (most := max(_SHEET // (rows * columns), 1)):
            parts = [self.many(pictures[at : at + most]) for at in range(0, count, most)]
            return np.concatenate(parts)
        across = math.isqrt(count - 1) + 1
        down, margins = -(-count // across), [(_MARGIN, _MARGIN)] * 2
        sheet = np.pad(pictures, [(0, down * across - count), (0, 0), (0, 0), (0, 0)])
        sheet = np.pad(sheet, [(0, 0), (0, 0), *margins], "reflect" if min(size) > 1 else "edge")
        sheet = sheet.reshape(down, across, channels, rows, columns).transpose(2, 0, 3, 1, 4)
        sheet = self(sheet.reshape(channels, down * rows, across * columns))
        sheet = sheet.reshape(channels, down, rows, across, columns).transpose(1, 3, 0, 2, 4)
        inner = slice(_MARGIN, -_MARGIN)
        return sheet.reshape(-1, channels, rows, columns)[:count, :, inner, inner]

    def within(self, mask: Array, remainder: Array) -> Array:
        """The denoised remainder around a mask, with its flux restored; zero elsewhere."""
        found, around = np.zeros_like(remainder), scipy.ndimage.maximum_filter(mask, 5)
        groups = scipy.ndimage.label(scipy.ndimage.maximum_filter(around, 17))[0]
        for box in scipy.ndimage.find_objects(groups):
            part, inside = np.ascontiguousarray(remainder[:, *box]), around[None, *box].astype("f4")
            clean = self(part)
            for width in (1.5, 0.9):  # any denoiser takes contrast from small things
                clean += blurred(inside * (part - clean), width, _FLAT)
            found[:, *box] = clean * np.minimum(2 * blurred(inside, 1.0, _FLAT), 1)
        return found


def significance(remainders: Array, skewness: float = 0.0) -> Array:
    """Score each sample of (planes, rows, columns): above 1 where noise cannot explain it."""
    remainders, scores = np.ascontiguousarray(remainders), np.zeros_like(remainders)
    for width in _WIDTHS:
        means = np.abs(blurred(remainders, width, _FLAT))
        # Photons and correlated noise vary more than white noise would, and borders are mirrored.
        white = 1 / (2 * math.sqrt(math.pi) * width)
        usual = max(robust_deviation(means.ravel()[::37]), white)
        for axis, length in enumerate(means.shape[1:], start=1):
            from_the_edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
            spread = np.sqrt(1 + np.exp(-np.square(from_the_edge / width)), dtype=means.dtype)
            means /= spread[:, None] if axis == 1 else spread
        # The longer tail of few photons, after Cornish and Fisher.
        limit = _SIGNIFICANT + skewness * 4 / 3 * white * (_SIGNIFICANT**2 - 1) / 6
        np.maximum(scores, means / np.float32(limit * usual), out=scores)
    return scores
