"""The denoiser. It is told the noise's spectrum at each place, in luminance and chrominance."""

import numpy as np
import scipy
from numpy.random import Generator

from dctv_cli.estimates.blocks import BANDS, Blocks, tile
from dctv_cli.networks import conditions
from training import camera
from training.pictures import Pictures
from training.recipes.recipe import (
    FOLDED_COLOURS,
    Example,
    Recipe,
    folded,
    log_uniform,
    luma_chroma,
)
from training.unet import Shape

_WHITE_SHARE = 0.67
# The clean and the noisy picture, the spectra [group, band], and the noise's level at each pixel.
Pair = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def example(pictures: Pictures, rng: Generator, side: int) -> Example:
    make = _with_white_noise if rng.random() < _WHITE_SHARE else with_correlated_noise
    clean, noisy, spectra, level = make(pictures, rng, 2 * side)
    spectra[1] *= len(clean) == 3
    numbers = np.concatenate([conditions.of_spectrum(each) for each in spectra])
    told = numbers[:, None, None] * folded(level[None]).mean(axis=0)
    planes = np.concatenate([folded(luma_chroma(noisy)), told])
    floor = (0.01 * spectra[0].max() ** 2 + 0.1) * len(clean) / 3
    return Example(planes, folded(luma_chroma(clean - noisy)), floor)


def _with_white_noise(pictures: Pictures, rng: Generator, side: int) -> Pair:
    clean = pictures.crop(rng, side, grey=0.42, soft=0.12)
    sigma = rng.uniform(8, 52) if rng.random() < 0.6 else log_uniform(rng, 1.5, 90)
    spectra, level = np.full((2, len(BANDS)), sigma), np.ones((side, side), np.float32)
    white, kind = rng.standard_normal(clean.shape, np.float32), rng.random()
    if kind < 0.08:  # counted photons
        gain = sigma**2 / (clean.mean() + 5)
        noisy = np.float32(gain * rng.poisson((clean + 5) / gain) - 5)
        level = np.sqrt((_brightness(noisy).clip(0) + 5) * gain) / sigma
        return clean, noisy, spectra, level
    if kind < 0.16:
        level = _level(rng, _brightness(clean + sigma * white))
    if kind > 0.88:
        return _mean_if_clipped(clean, sigma), (clean + sigma * white).clip(0, 255), spectra, level
    return clean, clean + sigma * level * white, spectra, level


def with_correlated_noise(pictures: Pictures, rng: Generator, side: int) -> Pair:
    clean = pictures.crop(rng, side, grey=0.2, soft=0.6)
    noise = log_uniform(rng, 1.5, 25) * camera.noise(rng, len(clean), side)
    level = _level(rng, _brightness(clean + noise))
    noisy = clean + level * noise
    if rng.random() < 0.5:
        options = {"quality": int(rng.integers(70, 99)), "subsampling": int(rng.integers(3))}
        noisy = camera.compressed(noisy, **options)
        noise = camera.compressed(128 + noise, **options) - 128
    energy = [Blocks.of(tile(plane)).energy.mean(axis=(0, 1)) for plane in luma_chroma(noise)]
    # In use the noise is measured from the picture, so what the network is told is inexact.
    spectra = np.sqrt([energy[0], np.mean(energy[1:], axis=0)]) * rng.lognormal(0, 0.12, (2, 1))
    return clean, noisy, spectra, level ** np.float32(rng.choice([0, 1, 1]))


def _brightness(values: np.ndarray) -> np.ndarray:
    return scipy.ndimage.uniform_filter(values.mean(axis=0), 5)


def _level(rng: Generator, brightness: np.ndarray) -> np.ndarray:
    """A level of about 1 whose square rises or falls with the brightness."""
    slope = rng.uniform(-1, 1.5) / 128
    return np.sqrt(np.maximum(1 + slope * (brightness - brightness.mean()), 0.1))


def _mean_if_clipped(clean: np.ndarray, sigma: float) -> np.ndarray:
    """The mean of the noisy values once they are clipped to 0-255."""

    def excess(gap: np.ndarray) -> np.ndarray:
        z = gap / sigma
        return sigma * (z * scipy.special.ndtr(z) + np.exp(-z * z / 2) / (2 * np.pi) ** 0.5)

    return excess(clean) - excess(clean - 255)


RECIPE = Recipe(Shape(FOLDED_COLOURS, 10, 12, (48, 96, 128), (1, 1, 2), (2, 2)), 36_000, example)
