"""A picture as small square blocks, each reduced to the statistics that tell noise from detail."""

import functools
from dataclasses import dataclass

import numpy as np

from dctv_cli.kernels import Array

SIDE = 16
# Radial bands of the blocks' cosine spectrum, from coarse to fine, by their inner radius.
BANDS = np.array([0, 5, 8, 12, 16])

_rows, _columns = np.indices((SIDE, SIDE))
_radius = np.hypot(_rows, _columns)
# Shading and axis-aligned edges gather along the axes of the spectrum, so those are left out.
_off_axes = np.minimum(_rows, _columns) >= 2
band_of = np.digitize(_radius, BANDS) - 1


@dataclass(frozen=True)
class Blocks:
    spectra: Array  # [block, row, column]
    # [half, block, band]. The halves are the two colours of a chessboard laid over the spectrum.
    # Their noise is independent, so one can choose flat blocks and the other measure them fairly.
    energy: Array

    @classmethod
    def of(cls, tiles: Array) -> "Blocks":
        spectra = cosines() @ tiles.astype(np.float32, copy=False) @ cosines().T
        squares = np.square(spectra).reshape(-1, 1, SIDE * SIDE)
        energy = (squares @ _band_means()).reshape(-1, 2, len(BANDS))
        return cls(spectra, energy.swapaxes(0, 1).astype(np.float64))

    def kurtosis(self, chosen: Array) -> float:
        """The kurtosis of all but the coarsest band in the chosen blocks: 3 for Gaussian noise."""
        squares = np.square(cosines().T @ (self.spectra[chosen] * (band_of > 0)) @ cosines())
        second, fourth = squares.mean(axis=(1, 2)), np.square(squares).mean(axis=(1, 2))
        return float(np.minimum(fourth / np.maximum(second**2, 1e-30), 8).mean())


def band_means(values: Array) -> Array:
    """The mean in each band, of a value for each of a block's frequencies."""
    return (values.ravel() @ _band_means()).reshape(2, -1).mean(axis=0)


def tile(planes: Array, side: int = SIDE) -> Array:
    """Cut the last two axes into [block, row, column], dropping what is left at the borders."""
    rows, columns = (length // side for length in planes.shape[-2:])
    whole = planes[..., : rows * side, : columns * side].reshape(-1, side, columns, side)
    return whole.swapaxes(1, 2).reshape(-1, side, side)


@functools.cache
def cosines(side: int = SIDE, dtype: type = np.float32) -> Array:
    """The DCT matrix. Importing SciPy's DCT takes longer than denoising a small picture."""
    matrix = np.cos(np.pi * np.outer(np.arange(side), np.arange(side) + 0.5) / side)
    return (matrix / np.linalg.norm(matrix, axis=1, keepdims=True)).astype(dtype)


@functools.cache
def _band_means() -> Array:
    members = [
        (_off_axes & (band_of == band) & ((_rows + _columns) % 2 == half)).ravel()
        for half in range(2)
        for band in range(len(BANDS))
    ]
    return np.transpose([member / member.sum() for member in members]).astype(np.float32)
