"""The network that finds dust, hairs, scratches and cracks: it gives each pixel's log-odds.

Each pixel counts by what a mistake there would cost, so that filling pays where the odds are even.
"""

import numpy as np
import scipy
from numpy.random import Generator

from dctv_cli.networks.conditions import of_brightness
from training import blemishes, camera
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

_VISIBLE = 6  # grey levels


def example(pictures: Pictures, rng: Generator, side: int) -> Example:
    is_whole = rng.random() < 0.3
    # Highlights, twigs and lashes look most like damage, so they are shown more often.
    photographs = Pictures(pictures.photographs, [])
    crops = [photographs.crop(rng, 2 * side, 0.5, 0.3) for _ in range(2 if is_whole else 1)]
    clean = max(crops, key=lambda each: np.abs(np.diff(each[0], 2)).max(axis=1).mean())
    clean, paper, ink = _printed(clean, rng)
    damaged = clean if is_whole else _damaged(clean, paper, ink, rng)
    if rng.random() < 0.35:
        clean, damaged = _sharpened(np.stack([clean, damaged]), rng)
    change = np.abs(damaged - clean).mean(axis=0)
    wanted = change > _VISIBLE
    detail = np.abs(clean - scipy.ndimage.uniform_filter(clean, (1, 5, 5))).mean(axis=0)
    # A faint speck shows on a plain ground, where a false mark does little harm.
    shows = change / (8 + 2 * scipy.ndimage.uniform_filter(detail, 9))
    costs = np.where(wanted, shows.clip(0.2, 3), (0.25 + detail / 10).clip(0, 3))
    costs[scipy.ndimage.maximum_filter(wanted, 3) & ~wanted] *= 0.25
    planes = folded(luma_chroma(_scanned(damaged, rng)))
    planes = np.concatenate([planes, of_brightness(planes[:4].mean(axis=0), len(clean))])
    return Example(planes, folded(wanted[None]), 0.0, costs=folded(costs[None]))


def _printed(values: np.ndarray, rng: Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The picture as a grainy, faded or toned print; and the colours of its paper and its ink."""
    if rng.random() < 0.3:
        values = scipy.ndimage.gaussian_filter(values, (0, *[log_uniform(rng, 0.5, 1.8)] * 2))
    if rng.random() < 0.3:
        values = np.float32(rng.uniform(0.5, 1) * 255) * (values / 255) ** rng.uniform(1, 2)
    if rng.random() < 0.5:
        grain = rng.standard_normal((1, *values.shape[1:]), np.float32)
        grain = scipy.ndimage.gaussian_filter(grain, (0, *[log_uniform(rng, 0.3, 1.3)] * 2))
        values = values + grain * np.float32(log_uniform(rng, 1, 10) / grain.std())
    channels = 3 if len(values) == 3 or rng.random() < 0.5 else 1
    paper, ink = np.full((channels, 1, 1), 255.0), np.zeros((channels, 1, 1))
    if channels > len(values) or rng.random() < 0.4:
        cast = rng.normal([0, 0.35, 1], 0.2)[:channels, None, None]
        paper -= rng.uniform(0, 60) + cast * rng.uniform(-10, rng.choice([50, 130]))
        ink += rng.uniform(0, 50) - cast * rng.uniform(-5, 60)
    return np.float32(ink + (paper - ink) * values / 255).clip(0, 255), paper, ink


def _damaged(values: np.ndarray, paper: np.ndarray, ink: np.ndarray, rng: Generator) -> np.ndarray:
    softness = rng.choice([0, 0, log_uniform(rng, 0.4, 1.3)])
    for kind in rng.choice(blemishes.KINDS, rng.integers(1, 6)):
        cover = blemishes.cover(rng, kind, values.shape[1])
        if rng.random() < 0.45:
            cover = cover * _mottle(cover.shape, rng)
        if softness:
            cover = scipy.ndimage.gaussian_filter(cover, softness)
        is_light = rng.random() < (0.85 if kind in (blemishes.cracks, blemishes.motes) else 0.6)
        extreme, own = (255, paper) if is_light else (0, ink)
        colour = (extreme if rng.random() < 0.5 else own) + rng.normal(0, 4, own.shape)
        colour += (128 - colour) * max(rng.uniform(-0.4, 0.7), 0)
        if kind is blemishes.cracks and rng.random() < 0.3:  # a raised edge casts a shadow
            shadow = np.roll(cover, rng.integers(-2, 3, 2), (0, 1))
            values = values * (1 - np.float32(rng.uniform(0.1, 0.6)) * shadow)
        values = values + cover * (np.float32(colour.clip(0, 255)) - values)
    return values


def _mottle(shape: tuple[int, ...], rng: Generator) -> np.ndarray:
    field = rng.standard_normal(shape, np.float32)
    field = scipy.ndimage.gaussian_filter(field, log_uniform(rng, 0.5, 2.5))
    return (rng.uniform(0.5, 0.95) + rng.uniform(0.1, 0.35) * field / field.std()).clip(0.05, 1)


def _sharpened(pictures: np.ndarray, rng: Generator) -> np.ndarray:
    soft = scipy.ndimage.gaussian_filter(pictures, (0, 0, *[rng.uniform(0.6, 1.4)] * 2))
    return (pictures + np.float32(log_uniform(rng, 0.3, 1.8)) * (pictures - soft)).clip(0, 255)


def _scanned(values: np.ndarray, rng: Generator) -> np.ndarray:
    if rng.random() < 0.5:
        values = values + log_uniform(rng, 0.7, 7) * rng.standard_normal(values.shape, np.float32)
    if rng.random() < 0.35:
        return camera.compressed(values, quality=int(rng.integers(55, 96)))
    return values.round().clip(0, 255)


_SHAPE = Shape(FOLDED_COLOURS, 2, 4, (32, 64, 80, 96), (1, 1, 1, 2), (1, 1, 1))
RECIPE = Recipe(_SHAPE, 30_000, example, batches=((8, 48), (5, 64)))
