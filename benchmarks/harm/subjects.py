"""Clean pictures of many kinds, in about 0-255, each drawn from a random generator."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
import scipy
import skimage
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from benchmarks import scenes
from benchmarks.data import Array

Photographs = Sequence[Callable[[], Array]]
BUNDLED: Photographs = [
    getattr(skimage.data, name) for name in ("astronaut", "camera", "chelsea", "coffee", "rocket")
]


def photograph(photographs: Photographs, chance: Generator, side: int) -> Array:
    """A crop of a photograph, in colour two times out of three."""
    picture = np.float32(photographs[chance.integers(len(photographs))]())
    if picture.ndim == 3:
        picture = picture[..., :3] if chance.random() < 2 / 3 else picture[..., :3].mean(axis=2)
    short = [(0, max(side - n, 0)) for n in picture.shape[:2]] + [(0, 0)] * (picture.ndim - 2)
    picture = np.pad(picture, short, "reflect")
    top, left = (chance.integers(n - side + 1) for n in picture.shape[:2])
    return picture[top : top + side, left : left + side]


def text(chance: Generator, side: int) -> Array:
    size, paper, ink = int(chance.integers(10, 26)), *chance.integers((200, 0), (256, 70)).tolist()
    image = Image.new("L", (side, side), paper)
    for top in range(size, side - 2 * size, 3 * size // 2):
        letters = "".join(chance.choice([*"etaoinshrdluMBW  "], 2 * side // size - 4))
        ImageDraw.Draw(image).text((size, top), letters, ink, ImageFont.load_default(size))
    return np.float32(image)


def pattern(chance: Generator, side: int) -> Array:
    """Fringes, shutters, bricks, a bar code in two dimensions, or dots; each turned a little."""
    angle, period = chance.choice([0, chance.uniform(0, np.pi)]), chance.uniform(5, 24)
    y, x = np.indices((2 * side, 2 * side)) / 2 / period
    u, v = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    code = chance.random((97, 97)) < 0.5
    fine = [
        0.5 + 0.5 * np.sin(2 * np.pi * (u + 0.002 * v**2)),
        v % 1 < 0.6,
        (v % 1 > 0.2) & ((u / 2.5 + np.floor(v) / 2) % 1 > 0.08),
        code[np.floor(u).astype(int) % 97, np.floor(v).astype(int) % 97],
        np.hypot(u % 1 - 0.5, v % 1 - 0.5) < 0.3,
    ][chance.integers(5)]
    shading = 1 + 0.06 * scenes.hills((side, side), side / 10, chance)
    return (35 + 170 * fine.reshape(side, 2, side, 2).mean(axis=(1, 3))) * shading


def cells(chance: Generator, side: int) -> Array:
    seed = int(chance.integers(2**30))
    light = scenes.cells(seed, 1, side)[0] if seed % 2 else scenes.specimen(seed, (side, side))
    light = scipy.ndimage.gaussian_filter(light, chance.uniform(0.5, 2))
    return 8 + 230 * light / light.max()


def stars(chance: Generator, side: int) -> Array:
    count = int(chance.integers(15, 200))
    places, fluxes = chance.uniform(0, side, (count, 2)), 10 ** chance.uniform(1.5, 3.8, count)
    glow = chance.choice([0, 25]) * np.exp(scenes.hills((side, side), side / 10, chance) / 2)
    return 20 + glow + scenes.spots((side, side), places, fluxes, chance.uniform(0.9, 2))


def anatomy(chance: Generator, side: int) -> Array:
    """A body with folds or with organs, and small lesions of low contrast, in empty air."""
    y, x = np.indices((side, side)) / side - 0.5
    folds = np.tanh(3 * scenes.hills(y.shape, chance.choice([1.2, 2.5, 9]), chance))
    body = 120 + 45 * folds + 90 * (np.hypot(y / 0.38, x / 0.3) > 0.93)
    for down, right, radius in chance.uniform((-0.2, -0.15, 0.01), (0.2, 0.15, 0.04), (4, 3)):
        body += 20 * (np.hypot(y - down, x - right) < radius)
    return scipy.ndimage.gaussian_filter(body * (np.hypot(y / 0.38, x / 0.3) < 1), 0.5)


def terrain(chance: Generator, side: int) -> Array:
    heights = scenes.terrain(int(chance.integers(2**30)), side)[0]
    heights = heights + chance.choice([0, 1.5]) * scenes.hills(heights.shape, 1.5, chance)
    return 255 * (heights - heights.min()) / np.ptp(heights)


def signal(chance: Generator, side: int) -> Array:
    """Steps, peaks, a chirp or a random walk, in one dimension."""
    t = np.linspace(0, 1, 16 * side)
    places, heights = chance.random((2, 14, 1))
    values = [
        ((heights - 0.5) * (t > places)).sum(axis=0),
        (heights / (1 + ((t - places) / 0.002) ** 2)).sum(axis=0),
        np.sin(2 * np.pi * chance.uniform(20, 200) * t**2),
        np.cumsum(chance.normal(size=len(t))),
    ][chance.integers(4)]
    return 255 * (values - values.min()) / np.ptp(values)


def kinds(photographs: Photographs) -> dict[str, Callable[[Generator, int], Array]]:
    drawn = text, pattern, cells, stars, anatomy, terrain, signal
    return {"photograph": partial(photograph, photographs), **{k.__name__: k for k in drawn}}


def photographs(folder: Path | None, fitting: bool) -> Photographs:
    """Those of `training/` that are for fitting, or else every eighth of them and Kodak."""
    if folder is None:
        return BUNDLED
    files = sorted(folder.glob("training/*.webp"))
    files = [file for n, file in enumerate(files) if (n % 8 != 0) == fitting]
    files += [] if fitting else sorted(folder.glob("kodak/*.png"))
    return [partial(imagecodecs.imread, file) for file in files]
