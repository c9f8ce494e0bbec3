"""The part of a picture that tells most about its blur, at any scale."""

import functools
from typing import NamedTuple

import numpy as np
import scipy
from PIL import Image

from dctv_cli.kernels import Array

_MAP_SIDE = 384  # of the picture on which windows are chosen
_STRONG_EDGE = 0.03  # of the span a pixel; beyond it, more edges count and not stronger ones


class Window(NamedTuple):
    values: Array
    valid: Array  # false where a light is clipped, which no blur explains
    sigma: float


class Windows:
    def __init__(self, grey: Array, clipped: Array, sigma: float) -> None:
        """Values run from 0 to 1."""
        self.grey, self.sigma = grey, sigma
        self._images = Image.fromarray(grey), Image.fromarray(clipped.astype(np.uint8) * 255)
        self._step = max(round(max(grey.shape) / _MAP_SIDE), 1)
        self.at = functools.cache(self._at)

    def _at(self, reduction: float, side: int, like: "Windows | None" = None) -> Window:
        """At most `side` pixels long, once the picture is that many times smaller.

        It lies where it would in a picture that it is `like`.
        """
        sides = [min(side, int(n / reduction)) for n in self.grey.shape]
        top, left = (like or self)._corner([round(n * reduction) for n in sides])
        box = left, top, left + sides[1] * reduction, top + sides[0] * reduction
        size = sides[1], sides[0]
        values = self._images[0].resize(size, Image.Resampling.BICUBIC, box, reducing_gap=3)
        clipped = self._images[1].resize(size, Image.Resampling.BOX, box)
        return Window(np.asarray(values), np.asarray(clipped) < 64, self.sigma / reduction)

    def _corner(self, sides: list[int]) -> tuple[int, ...]:
        cells = np.clip(np.floor_divide(sides, self._step), 1, self._worth.shape)
        sums = np.pad(self._worth.cumsum(0).cumsum(1), (1, 0))
        (down, across) = cells
        totals = sums[down:, across:] - sums[:-down, across:] - sums[down:, :-across]
        best = np.unravel_index((totals + sums[:-down, :-across]).argmax(), totals.shape)
        ends = zip(best, self.grey.shape, sides, strict=True)
        return tuple(max(min(int(at) * self._step, n - side - 1), 0) for at, n, side in ends)

    @functools.cached_property
    def _worth(self) -> Array:
        """Of each cell: its edges, where they are not those of a clipped light."""
        half = max(self._step // 2, 1)
        small, clipped = (np.asarray(image.reduce(half)) for image in self._images)
        slopes = scipy.ndimage.gaussian_gradient_magnitude(small, 1)
        worth = np.square(np.minimum(slopes, _STRONG_EDGE)) * ~scipy.ndimage.maximum_filter(
            clipped > 0, 7
        )
        size = [max(n // self._step, 1) for n in self.grey.shape[::-1]]
        return np.asarray(
            Image.fromarray(worth).resize((size[0], size[1]), Image.Resampling.BOX), float
        )
