"""Correlated noise, as a camera's processing or a scanner's reconstruction leaves it."""

import io

import numpy as np
import scipy
from numpy.random import Generator
from PIL import Image

from dctv_cli.operators.colour import LUMA_CHROMA
from dctv_cli.operators.sampling import bayer_mask
from training.recipes.recipe import log_uniform

_BASIS = np.float32(LUMA_CHROMA)


def noise(rng: Generator, channels: int, side: int) -> np.ndarray:
    """A field as [channel, row, column], with a deviation of about 1 in luminance."""
    field = rng.standard_normal((channels, side, side), np.float32)
    if rng.random() < 0.3:  # a camera's own denoiser flattens most of the noise, and leaves peaks
        field *= np.exp(rng.uniform(0, 0.6) * rng.standard_normal((side, side), np.float32))
    if channels == 3:
        field = _demosaiced(field, rng) if rng.random() < 0.6 else field
        field = np.tensordot(_BASIS, field * np.float32(rng.uniform(1, 1.7, (3, 1, 1))), 1)
    transfers = [_transfer(rng, side, 0.2)] + [_transfer(rng, side, 0.04)] * (channels - 1)
    field = scipy.fft.irfft2(scipy.fft.rfft2(field) * np.float32(transfers))
    field[0] /= field[0].std()
    if channels == 1:
        return field
    field[1:] *= log_uniform(rng, 0.2, 1.3) / field[1:].std()
    return np.tensordot(_BASIS.T, field, 1)


def _demosaiced(field: np.ndarray, rng: Generator) -> np.ndarray:
    """Bilinear interpolation of a mosaic, in which red and blue borrow some of green's detail."""
    mask = np.float32(bayer_mask(rng.choice(["RGGB", "GRBG"]), field.shape[1:]))
    tent = np.float32(np.outer([1, 2, 1], [1, 2, 1]) / 4)
    cross = np.float32([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
    green = scipy.ndimage.convolve(field[1] * mask[1], cross, mode="wrap")
    shared = np.float32(rng.choice([0, 1, 1])) * green
    red, blue = (
        shared + scipy.ndimage.convolve((field[c] - shared) * mask[c], tent, mode="wrap")
        for c in (0, 2)
    )
    return np.stack([red, green, blue])


def _transfer(rng: Generator, side: int, lowest_corner: float) -> np.ndarray:
    """A low-pass filter with a random corner, in units of Nyquist, perhaps after sharpening."""
    stretch = np.exp(rng.normal(0, 0.1))
    down, across = 2 * np.fft.fftfreq(side)[:, None] * stretch, 2 * np.fft.rfftfreq(side) / stretch
    squared = (down**2 + across**2) / log_uniform(rng, lowest_corner, 1.5) ** 2
    order = log_uniform(rng, 0.5, 6)
    boost = 1 + max(rng.uniform(-2, 2), 0) * squared / (1 + squared)
    return boost * (1 + squared / (2 * order)) ** -order + log_uniform(rng, 0.003, 0.2)


def compressed(values: np.ndarray, **options: object) -> np.ndarray:
    """The values after a trip through a JPEG file with these options of Pillow's."""
    stored = np.uint8(values.round().clip(0, 255)).transpose(1, 2, 0)
    file = io.BytesIO()
    Image.fromarray(stored if len(values) == 3 else stored[..., 0]).save(file, "JPEG", **options)
    return np.atleast_3d(np.asarray(Image.open(file), np.float32)).transpose(2, 0, 1)
