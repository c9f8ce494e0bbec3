"""Choose the window of a picture that tells most about its blur, at any scale."""

import functools
from typing import NamedTuple

import numpy as np
import scipy
from PIL import Image

from dctv_cli.kernels import Array

WINDOW, WHOLE = 360, 1600  # sides: of a window in which a blur is sought, and of all that is read
_MAP_SIDE = 384  # of the picture on which windows are chosen
_STRONG_EDGE = 0.03  # slopes are capped at this, so that many edges outweigh a few strong ones


class Window(NamedTuple):
    values: Array
    valid: Array  # false where a light is clipped, which no blur explains
    sigma: float


class Windows:
    def __init__(self, grey: Array, clipped: Array, sigma: float) -> None:
        """Take a grey picture whose values run from 0 to 1, and a mask of its clipped pixels."""
        self.grey, self.sigma = grey, sigma
        self._images = Image.fromarray(grey), Image.fromarray(clipped.astype(np.uint8) * 255)
        self._step = max(round(max(grey.shape) / _MAP_SIDE), 1)
        self.at = functools.cache(self._at)

    def halves(self) -> list["Windows"]:
        axis = int(np.argmax(self.grey.shape))
        greys, clipped = (np.array_split(np.asarray(each), 2, axis) for each in self._images)
        pairs = zip(greys, clipped, strict=True)
        return [Windows(grey.copy(), own > 0, self.sigma) for grey, own in pairs]

    def _at(self, reduction: float, side: int, like: "Windows | None" = None) -> Window:
        """The best window of at most `side` pixels, in the picture reduced by `reduction`.

        If `like` is given, the window's place is chosen on that picture instead.
        """
        sides = [min(side, int(n / reduction)) for n in self.grey.shape]
        top, left = (like or self)._corner([round(n * reduction) for n in sides])
        box = left, top, left + sides[1] * reduction, top + sides[0] * reduction
        size = sides[1], sides[0]
        values = self._images[0].resize(size, Image.Resampling.BICUBIC, box, reducing_gap=3)
        clipped = self._images[1].resize(size, Image.Resampling.BOX, box)
        return Window(np.asarray(values), np.asarray(clipped) < 64, self.sigma / reduction)

    def _corner(self, sides: list[int]) -> tuple[int, ...]:
        cells = np.clip(np.floor_divide(sides, self._step), 1, self._edge_energy.shape)
        sums = np.pad(self._edge_energy.cumsum(0).cumsum(1), (1, 0))
        (down, across) = cells
        totals = sums[down:, across:] - sums[:-down, across:] - sums[down:, :-across]
        best = np.unravel_index((totals + sums[:-down, :-across]).argmax(), totals.shape)
        ends = zip(best, self.grey.shape, sides, strict=True)
        return tuple(max(min(int(at) * self._step, n - side - 1), 0) for at, n, side in ends)

    @functools.cached_property
    def _edge_energy(self) -> Array:
        """The edge energy in each cell of a coarse map, leaving out the edges of clipped lights."""
        half = max(self._step // 2, 1)
        small, clipped = (np.asarray(image.reduce(half)) for image in self._images)
        slopes = scipy.ndimage.gaussian_gradient_magnitude(small, 1)
        near_clipped = scipy.ndimage.maximum_filter(clipped > 0, 7)
        energy = Image.fromarray(np.square(np.minimum(slopes, _STRONG_EDGE)) * ~near_clipped)
        rows, columns = (max(n // self._step, 1) for n in self.grey.shape)
        return np.asarray(energy.resize((columns, rows), Image.Resampling.BOX), float)
