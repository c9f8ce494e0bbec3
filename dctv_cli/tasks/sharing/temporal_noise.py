"""The noise of a series, from the differences between neighbouring frames."""

import math
from dataclasses import replace

import numpy as np

from dctv_cli.estimates import noise
from dctv_cli.estimates.noise import Noise
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array

_BINS, _FEWEST = 12, 40  # of brightness, and the pixels that each needs
_PASSING = 4  # a change with over this many times the usual energy is not taken for noise
_FEW_PHOTONS = 0.2  # the skewness of a count of 25
_MOSTLY_NOISE = 0.8  # the least share of the fitted sigma that the flattest blocks must show


def between(pairs: Array, known: Array, in_colour: bool) -> list[Noise]:
    """The noise of each channel, or nothing if the frames do not differ by noise of one level.

    `pairs` are [pair, 2, channel, row, column], in colour with luminance first.
    """
    changes = (pairs[:, 0] - pairs[:, 1]) / np.float32(math.sqrt(2))
    changes = changes[(changes[:, 0][:, known] != 0).any(axis=1)]  # a frame may be repeated
    if not len(changes) or known.sum() < _FEWEST:
        return []
    means = local_mean(pairs.mean(axis=(0, 1)), 2, 1)
    found = [
        _of_channel(changes[:, number], means[0 if in_colour else number], known)
        for number in range(len(means))
    ]
    is_usable = all(each.sigma for each in found[: 1 if in_colour else None])
    return [each.at_least(found[0].sigma / 100) for each in found] if is_usable else []


def _of_channel(changes: Array, brightness: Array, known: Array) -> Noise:
    # Less its local mean, a change is free of flicker, and of all else that is smooth.
    fine = changes - local_mean(changes, 2, 2)
    squares = np.square(fine) * np.float32(25 / 24)
    energy = local_mean(np.square(changes), 2, 2)
    usual = np.maximum(np.median(energy, axis=0), np.median(energy.mean(axis=0)[known]))
    is_calm = energy <= _PASSING * usual
    variances = squares.sum(axis=0, where=is_calm) / np.maximum(is_calm.sum(axis=0), 1)
    line = _line(variances[known], brightness[known], len(changes))
    low, high = np.quantile(squares.mean(axis=(1, 2), where=is_calm & known), [0.1, 0.9])
    if not line.sigma > 0 or high > _PASSING * low:
        return Noise.white(0.0)
    even = changes / (line.sigma * line.level(brightness))
    (flattest,) = noise.measure(even[None], np.broadcast_to(known, even.shape)[None])
    # Motion inflates the line, so the flattest blocks set the level. With few photons they are
    # flat by chance, and the line's level is kept.
    factor = 1 / flattest.sigma if line.skewness > _FEW_PHOTONS and flattest.sigma else 1.0
    if factor * flattest.sigma < _MOSTLY_NOISE:
        return Noise.white(0.0)
    return replace(line, spectrum=flattest.scaled(line.sigma * factor).spectrum)


def _line(variances: Array, brightness: Array, count: int) -> Noise:
    """White noise whose variance is a straight line in brightness."""
    bins = np.array_split(np.argsort(brightness), min(_BINS, len(brightness) // _FEWEST))
    # The brightest pixels are few, and have the most noise.
    bins += [part for part in np.array_split(bins.pop(), 3) if len(part)]
    centres = np.array([brightness[each].mean() for each in bins], float)
    typical = np.array([_typical(variances[each], count) for each in bins])
    usual = float(np.median(typical))
    if not (typical.min() > 0 and np.ptp(centres) > 0):
        return Noise.white(math.sqrt(usual))
    line, mean = noise.lowest_line(centres, typical), float(brightness.mean())
    ends = line(centres[[0, -1]])
    if ends.max() < 1.2 * ends.min():
        return Noise.white(math.sqrt(usual))
    at_mean, slope = max(line(mean), typical.min()), float(line.deriv()(0))
    observed = float(centres[0]), float(brightness.max() if slope > 0 else centres[-1])
    return Noise(Noise.white(math.sqrt(at_mean)).spectrum, slope / at_mean, mean, observed)


def _typical(variances: Array, count: int) -> float:
    """The mean of estimates from `count` samples each, less those that motion has swollen."""
    limit = np.median(variances) * (1 + 4 * math.sqrt(2 / count)) ** 2
    return float(variances[variances <= limit].mean())
