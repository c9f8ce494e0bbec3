"""A network's extra inputs, which describe the degradation, for training and inference alike.

Every number is in the units of the picture, so that scaling a picture scales the result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dctv_cli.kernels import Array

_TABLE_BANDS = np.digitize(np.add.outer(range(8), range(8)), (3, 7))  # coarse, middle, fine
_STEPS_PER_SIGMA = 4  # a quantisation step over the sigma of the error that it causes


def of_spectrum(spectrum: Sequence[float]) -> Array:
    """The noise's coarsest band, then how far each finer one differs: zeros for white noise."""
    return np.array([spectrum[0], *(band - spectrum[0] for band in spectrum[1:])], np.float32)


class Quantisation(NamedTuple):
    """A JPEG file's tables of steps, row by row, in levels of 8 bits."""

    luma: tuple[int, ...]
    chroma: tuple[int, ...] = (0,) * 64
    is_subsampled: bool = False

    def conditions(self) -> Array:
        """The mean step in three bands, for luminance and for chrominance; and the subsampling."""
        tables = np.reshape([self.luma, self.chroma], (2, 8, 8))
        means = [table[band == _TABLE_BANDS].mean() for table in tables for band in range(3)]
        return np.array([*means, means[3] * self.is_subsampled], np.float32) / _STEPS_PER_SIGMA


def of_brightness(luminance: Array, channels: int) -> Array:
    """Two planes for the `damage` network: a constant, and each cell's brightness over mid-grey.

    The network has no biases, so the constant gives its odds a scale. Black is 0 and white 255.
    """
    height = luminance / np.float32(np.sqrt(channels)) - 128
    return np.stack([np.full_like(height, 16), height / 8])
