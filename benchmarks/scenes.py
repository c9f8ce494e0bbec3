"""Seeded scenes that are no photographs. Each function gives the truth and what a sensor saw."""

from collections.abc import Iterator

import numpy as np
import scipy
import skimage
from PIL import Image, ImageDraw, ImageFont

Array = np.ndarray
Pair = tuple[Array, Array]


def counted(truth: Array, seed: int, gain: float = 1, offset: float = 0, read: float = 0) -> Pair:
    """From photons to a camera's values."""
    chance = np.random.default_rng(seed + 1000)
    seen = gain * chance.poisson(truth.clip(0)) + offset + chance.normal(0, read, truth.shape)
    return np.float32(gain * truth + offset), np.float32(seen)


def disturbed(truth: Array, sigma: float, seed: int) -> Pair:
    noise = np.random.default_rng(seed + 1000).normal(0, sigma, truth.shape)
    return np.float32(truth), np.float32(truth + noise)


def spots(shape: tuple[int, int], places: Array, fluxes: Array, width: float) -> Array:
    """Gaussians of that standard deviation."""
    rows, columns = (
        np.exp(-((np.arange(n) - centres[:, None]) ** 2) / (2 * width**2))
        for n, centres in zip(shape, np.transpose(places), strict=True)
    )
    return (rows.T * fluxes) @ columns / (2 * np.pi * width**2)


def hills(shape: tuple[int, ...], width: float, chance: np.random.Generator) -> Array:
    values = scipy.ndimage.gaussian_filter(chance.standard_normal(shape), width, mode="wrap")
    return values / values.std()


def sky(seed: int, side: int = 256, width: float = 1.3) -> Pair:
    """Stars over four decades and a galaxy, on a sky of 200 photons."""
    chance, (y, x) = np.random.default_rng(seed), np.indices((side, side)) / side - 0.5
    stars = spots(
        (side, side), chance.uniform(0, side, (60, 2)), 10 ** chance.uniform(2, 6, 60), width
    )
    radius, angle = np.hypot(1.6 * y, x) + 0.004, np.arctan2(1.6 * y, x)
    arms = 1 + 0.5 * np.cos(2 * angle - 4 * np.log(radius)) * np.minimum(20 * radius, 1)
    return counted(200 + stars + 1500 * np.exp(-radius / 0.06) * arms, seed)


def cells(seed: int, dose: float, side: int = 192, **camera: float) -> Pair:
    """Soft, mottled blobs. The dose is the mean count of photons a pixel."""
    chance, (y, x) = np.random.default_rng(seed), np.indices((side, side))
    light = np.zeros((side, side))
    for down, right, radius in chance.uniform((0, 0, 5), (side, side, 12), (side**2 // 1500, 3)):
        light += chance.uniform(0.4, 1) * np.exp(-((np.hypot(y - down, x - right) / radius) ** 4))
    light = 0.02 + light * np.exp(0.2 * hills(light.shape, 2.5, chance))
    return counted(light * dose / light.mean(), seed, **camera)


def mri(seed: int, side: int = 160) -> Pair:
    """A head with fine folds, in the magnitude of complex noise."""
    chance, (y, x) = np.random.default_rng(seed), np.indices((side, side)) / side - 0.5
    folds = 600 + 250 * np.tanh(2 * hills(y.shape, 0.9, chance)) + 80 * hills(y.shape, 8, chance)
    truth = folds * (np.hypot(y / 0.4, x / 0.3) < 1)
    seen = np.hypot(chance.normal(truth, 12), chance.normal(0, 12, truth.shape))
    return np.float32(truth), np.float32(seen)


def terrain(seed: int, side: int = 256, sigma: float = 3) -> Pair:
    """Heights in metres, with a cliff."""
    chance, shape = np.random.default_rng(seed), (side, side)
    heights = sum(1.5 * width * hills(shape, width, chance) for width in (6, 12, 30))
    return disturbed(800 + heights + 40 * (hills(shape, 40, chance) > 0.5), sigma, seed)


def page(seed: int, side: int = 256, sigma: float = 10) -> Pair:
    chance, image = np.random.default_rng(seed), Image.new("L", (side, side), 230)
    for top in range(20, side - 20, 24):
        letters = "".join(chance.choice([*"etaoinshrdlu  "], side // 10))
        ImageDraw.Draw(image).text((16, top), letters, 30, ImageFont.load_default(15))
    return disturbed(np.asarray(image, float), sigma, seed)


def sensor(seed: int, full_well: float, side: int = 256) -> Pair:
    """A photograph in linear light, underexposed beside a lamp; the second is its RGGB mosaic."""
    picture = skimage.data.astronaut() if seed % 2 else skimage.data.chelsea()
    top, left = np.random.default_rng(seed).integers(0, 300 - side, 2)
    linear = 0.12 * (picture[top : top + side, left + 100 : left + 100 + side] / 255) ** 2.2
    linear[8:40, 8:40] = 1
    truth, seen = counted(full_well * linear, seed, 16000 / full_well, read=2 * 16000 / full_well)
    y, x = np.indices((side, side))
    return truth, seen[y, x, y % 2 + x % 2].clip(max=16000)


def specimen(seed: int, shape: tuple[int, ...] = (32, 96, 96)) -> Array:
    """Hollow cells and winding filaments, in a stack or a plane, with a peak of about 1."""
    chance, places, light = np.random.default_rng(seed), np.indices(shape).T, np.zeros(shape)
    for centre in chance.uniform(0.15, 0.85, (4, len(shape))) * shape:
        radius = np.linalg.norm((places - centre) * [2, 1, 1][-len(shape) :], axis=-1).T
        radius /= chance.uniform(7, 13)
        light += 0.15 * (radius < 1) + 0.3 * np.exp(-(((radius - 1) / 0.1) ** 2))
    for start in chance.uniform(0, 1, (8, len(shape))) * shape:
        heading = scipy.ndimage.gaussian_filter1d(chance.normal(size=(400, len(shape))), 60, axis=0)
        heading *= [0.3, 1, 1][-len(shape) :]
        path = start + np.cumsum(heading / np.linalg.norm(heading, axis=1)[:, None], axis=0) / 3
        trail, _ = np.histogramdd(path, shape, [(0, n) for n in shape])
        light += scipy.ndimage.gaussian_filter(trail, 0.7) * len(shape) / 4
    return light


def through(light: Array, psf: Array) -> Array:
    return scipy.signal.fftconvolve(light, psf / psf.sum(), "same").clip(0)


def richardson_lucy(seen: Array, psf: Array, background: float, count: int) -> Iterator[Array]:
    """The plain iteration, told the true background."""
    light, flipped = np.full(seen.shape, seen.mean()), np.flip(psf)
    coverage = through(np.ones(seen.shape), flipped)
    for _ in range(count):
        light = light * through(seen / (through(light, psf) + background), flipped) / coverage
        yield light
