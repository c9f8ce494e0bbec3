"""The time courses that a window of a series holds, beyond what noise alone would give."""

import math

import numpy as np

from dctv_cli.estimates.blocks import cosines
from dctv_cli.kernels import Array

# How many of the lowest cosines a side are searched, in turn. A smooth change shows best among few.
_BANDS = 4, 8, 16, 32
_BEYOND_THE_EDGE = 1.5  # how far a singular value must pass Marchenko and Pastur's edge
_POWER_STEPS = 4


def courses(window: Array, amplitudes: Array, most: int) -> Array | None:
    """The window's time courses as orthonormal rows, or None if there are more than `most`.

    `window` is [frame, channel, row, column], less its mean, and its noise has these `amplitudes`
    at each [channel, frequency, frequency].
    """
    frames, _, rows, columns = window.shape
    spectra = cosines(rows) @ (window.reshape(-1, columns) @ cosines(columns).T).reshape(
        window.shape
    )
    spectra /= amplitudes
    found = np.empty((0, frames), window.dtype)
    for band in _BANDS:
        matrix = spectra[..., :band, :band].reshape(frames, -1)
        matrix = matrix - found.T @ (found @ matrix) if len(found) else matrix
        edge = math.sqrt(frames - 1 - len(found)) + math.sqrt(matrix.shape[1])
        new = _above(matrix, edge * (1.03 if band < 16 else 1.1) + _BEYOND_THE_EDGE)
        if len(found := np.concatenate([found, new])) > most:
            return None
    return found


def _above(matrix: Array, threshold: float) -> Array:
    """The left singular vectors, as rows, whose values pass the threshold."""
    if min(matrix.shape) > 32 and _largest(matrix) < 0.9 * threshold:  # far cheaper than the rest
        return matrix[:, :0].T
    is_wide, matrix = matrix.shape[1] >= len(matrix), matrix.astype(float)
    squares, vectors = np.linalg.eigh(matrix @ matrix.T if is_wide else matrix.T @ matrix)
    kept = squares > threshold**2
    vectors = vectors[:, kept] if is_wide else matrix @ vectors[:, kept] / np.sqrt(squares[kept])
    return vectors.T.astype(np.float32)


def _largest(matrix: Array) -> float:
    """A lower bound on the largest singular value, by the power method from the largest row."""
    row = matrix[np.einsum("ij,ij->i", matrix, matrix).argmax()]
    for _ in range(_POWER_STEPS):
        column = matrix @ (row / (np.linalg.norm(row) or 1))
        row = column / (np.linalg.norm(column) or 1) @ matrix
    return float(np.linalg.norm(row))
