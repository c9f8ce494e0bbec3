"""The network that tells noise from texture: it gives the noise's finest band at each place.

It is not asked for the coarser bands. There, a few pixels cannot tell the two apart.
"""

import numpy as np
from numpy.random import Generator

from dctv_cli.estimates.blocks import BANDS
from training import camera
from training.pictures import Pictures
from training.recipes import noise
from training.recipes.recipe import (
    FOLDED_COLOURS,
    Example,
    Recipe,
    folded,
    log_uniform,
    luma_chroma,
)
from training.unet import Shape


def example(pictures: Pictures, rng: Generator, side: int) -> Example:
    make = noise.with_correlated_noise if rng.random() < 0.25 else _with_white_noise_or_none
    _, noisy, spectra, level = make(pictures, rng, 2 * side)
    spectra[1] *= len(noisy) == 3
    wanted = spectra[:, -1, None, None] * folded(level[None]).mean(axis=0)
    return Example(folded(luma_chroma(noisy)), wanted, 0.02 * float(np.mean(wanted**2)) + 0.2)


def _with_white_noise_or_none(pictures: Pictures, rng: Generator, side: int) -> noise.Pair:
    clean, kind = pictures.crop(rng, side, grey=0.45), rng.random()
    sigma = log_uniform(rng, 0.7, 70) if kind < 0.75 else 0.0
    noisy = clean + sigma * rng.standard_normal(clean.shape, np.float32)
    if kind > 0.95:
        noisy = camera.compressed(noisy, quality=int(rng.integers(60, 99)))
    return clean, noisy, np.full((2, len(BANDS)), sigma), np.ones((side, side), np.float32)


RECIPE = Recipe(Shape(FOLDED_COLOURS, 0, 2, (32, 48, 64), (1, 1, 1), (0, 0)), 4_000, example)
