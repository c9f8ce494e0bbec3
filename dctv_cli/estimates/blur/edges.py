"""Measure the width of a picture's strong edges, from how their slope falls under smoothing."""

from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.blur.windows import Window
from dctv_cli.kernels import Array

_FINE, _COARSE = 0.7, 2.0  # standard deviations of the two Gaussian smoothings
_STRONGEST = 0.05  # the share of the pixels that may count as strong edges
_SIGNIFICANT = 6  # standard deviations of the noise, which an edge's slope must exceed
_RIM = 6  # pixels left out at the border, where frames and scanners leave lines
_CELL, _FEWEST = 48, 6  # the side of a cell, and the edge pixels that it needs in one direction
_WIDTH_FACTOR = 1.12  # thin lines seem sharper than steps; fitted on Kodak under Gaussian blurs


class Edges(NamedTuple):
    """The width, place and direction of each pixel on the ridge of a strong edge."""

    widths: Array  # as the standard deviation of a Gaussian blur
    places: Array
    directions: Array  # from 0 to 3

    def has_a_sharp_part(self, width: float) -> bool:
        """Whether somewhere the edges of every direction are narrower than that."""
        cells = self.places // _CELL
        labels = 4 * np.unique(cells[:, 0] * 10**5 + cells[:, 1], return_inverse=True)[1]
        labels, size = labels + self.directions, labels.max(initial=0) + 4
        counts = np.bincount(labels, minlength=size).reshape(-1, 4)
        sharp = np.bincount(labels, self.widths < width, size).reshape(-1, 4)
        is_sharp = (counts >= _FEWEST) & (sharp > 0.6 * counts)
        is_soft = (counts >= _FEWEST) & (sharp < 0.3 * counts)
        return int(np.sum((is_sharp.sum(axis=1) >= 3) & ~is_soft.any(axis=1))) >= 2


def find(window: Window) -> Edges:
    """Find the strong edges of a window, and their widths.

    A step under a blur b and a smoothing s has a slope in proportion to 1 / √(b² + s²).
    """
    inner = slice(_RIM, -_RIM), slice(_RIM, -_RIM)
    values = window.values[inner]
    down = scipy.ndimage.gaussian_filter(values, _COARSE, (1, 0))
    across = scipy.ndimage.gaussian_filter(values, _COARSE, (0, 1))
    fine, coarse = scipy.ndimage.gaussian_gradient_magnitude(values, _FINE), np.hypot(down, across)
    noise = window.sigma / (np.sqrt(8 * np.pi) * _COARSE**2)
    strong = coarse > max(np.quantile(coarse, 1 - _STRONGEST), _SIGNIFICANT * noise, 1e-3)
    ridges = strong & (coarse >= 0.93 * scipy.ndimage.maximum_filter(coarse, 3))
    ridges &= scipy.ndimage.minimum_filter(window.valid, 7)[inner]
    squared = np.square(scipy.ndimage.maximum_filter(fine, 3)[ridges] / coarse[ridges]).clip(1.02)
    widths = np.sqrt(((_COARSE**2 - _FINE**2 * squared) / (squared - 1)).clip(0))
    directions = np.rint(np.arctan2(down[ridges], across[ridges]) * 4 / np.pi).astype(int) % 4
    return Edges(_WIDTH_FACTOR * widths, np.argwhere(ridges), directions)
