"""The network that demosaics RGGB. It is told the noise of each sample, and removes that too."""

import numpy as np
import scipy
from numpy.random import Generator

from training.pictures import Pictures
from training.recipes.recipe import Example, Recipe, folded, log_uniform
from training.unet import Shape

_SAMPLES = [0, 5, 6, 11]  # the planes of a folded picture that the sensor measures


def example(pictures: Pictures, rng: Generator, side: int) -> Example:
    clean = pictures.crop(rng, 2 * side, grey=0, soft=0.1)
    if rng.random() < 0.4:  # a sensor's colours are paler than a finished picture's
        clean += np.float32(rng.uniform(0.2, 0.7)) * (clean.mean(axis=0) - clean)
    if rng.random() < 0.15:  # linear, with no white balance
        clean = 255 * (clean / 255) ** 2 * np.float32(rng.uniform(0.45, 1, (3, 1, 1)))
    truth = folded(clean)
    samples, sigmas = truth[_SAMPLES], np.zeros((4, side, side), np.float32)
    if rng.random() < 0.35:
        red, blue = rng.uniform(1, 1.6, 2) if rng.random() < 0.5 else (1, 1)
        sigmas += log_uniform(rng, 0.7, 25) * np.float32([red, 1, 1, blue])[:, None, None]
        if rng.random() < 0.4:
            brightness = scipy.ndimage.uniform_filter(samples, (1, 3, 3)) + 10
            sigmas *= np.sqrt(brightness / brightness.mean())
        samples = samples + sigmas * rng.standard_normal(samples.shape, np.float32)
    cells = np.stack([samples[0], samples[1:3].mean(axis=0), samples[3]]).repeat(4, axis=0)
    floor = 0.7 + 0.01 * float(sigmas.mean()) ** 2
    return Example(np.concatenate([samples, sigmas]), truth - cells, floor)


RECIPE = Recipe(Shape((0, 1, 1, 2), 4, 12, (48,), (5,)), 10_000, example)
