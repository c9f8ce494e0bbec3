"""The network that enlarges. It has outputs for the factors 2, 3 and 4, and shares the rest."""

import numpy as np
from numpy.random import Generator

from training.pictures import Pictures
from training.recipes.recipe import Example, Recipe, folded, luma_chroma
from training.unet import Shape

_OUTPUTS = {2: slice(0, 12), 3: slice(12, 39), 4: slice(39, 87)}


def example(pictures: Pictures, rng: Generator, side: int) -> Example:
    factor = int(rng.choice([2, 2, 2, 3, 4, 4]))
    clean = pictures.crop(rng, side * factor, grey=0.25, soft=0.15)
    blocks = folded(clean, factor).reshape(len(clean), -1, side, side)
    small = blocks.mean(axis=1)
    detail = luma_chroma((blocks - small[:, None]).reshape(len(clean), -1, side))
    if rng.random() < 0.25:  # no input is free of noise, and none of it should be sharpened
        small += rng.uniform(0.3, 2.5) * rng.standard_normal(small.shape, np.float32)
    return Example(luma_chroma(small), detail.reshape(-1, side, side), len(clean), _OUTPUTS[factor])


RECIPE = Recipe(Shape((0, 1, 2), 0, 87, (48,), (5,)), 11_000, example)
