"""Scenes that are drawn, to stand in for what the photographs lack."""

import string
from collections.abc import Callable

import numpy as np
import scipy
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

SIDE = 256
_FINE = 2 * SIDE  # drawn at this size and reduced, so that edges are not jagged


def _reduced(values: np.ndarray) -> Image.Image:
    picture = Image.fromarray(values.clip(0, 255).astype(np.uint8)).convert("RGB")
    return picture.reduce(_FINE // SIDE)


def _colour(rng: Generator) -> np.ndarray:
    return rng.uniform(20, 235) + rng.normal(0, rng.choice([5, 20, 50]), 3)


def dead_leaves(rng: Generator) -> Image.Image:
    """Discs and bars of all sizes that hide one another, shaded or striped."""
    canvas = np.zeros((_FINE, _FINE, 3), np.float32) + _colour(rng)
    for radius in np.sort(rng.uniform(1 / 300, 1 / 6, 150) ** -1 * rng.uniform(1, 4))[::-1]:
        y, x = np.ogrid[:_FINE, :_FINE] if radius > 60 else np.ogrid[:128, :128]
        place = canvas[rng.integers(_FINE - len(y) + 1) :, rng.integers(_FINE - len(y) + 1) :]
        y, x = (np.float32(axis - rng.uniform(0, len(y))) for axis in (y, x))
        angle = rng.uniform(0, np.pi)
        along, across = y * np.sin(angle) + x * np.cos(angle), y * np.cos(angle) - x * np.sin(angle)
        if rng.random() < 0.5:
            inside = along**2 + across**2 < radius**2
        else:
            inside = (abs(along) < radius) & (abs(across) < radius * rng.random() ** 2 + 1)
        along, across = along[inside], across[inside]
        shade = rng.normal(0, 20) * along / radius
        if rng.random() < 0.5:
            bent = across + rng.normal(0, 0.2) * along**2 / radius
            stripes = np.sin(bent * 2 * np.pi / (5 * 6 ** rng.random()))
            shade += rng.uniform(5, 60) * np.tanh(stripes * rng.choice([1, 1, 4]))
        place[: len(inside), : len(inside)][inside] = _colour(rng) + shade[:, None]
    return _reduced(canvas)


def text(rng: Generator) -> Image.Image:
    """Lines of letters and rules, dark on light or light on dark."""
    paper = rng.uniform(200, 255) if rng.random() < 0.7 else rng.uniform(0, 50)
    page = Image.new("RGB", (_FINE, _FINE), (int(paper),) * 3)
    pen, top = ImageDraw.Draw(page), 0
    letters = list(3 * string.ascii_lowercase + string.ascii_uppercase + string.digits + 20 * " ")
    while top < _FINE:
        size = int(16 * 4 ** rng.random())
        ink = _colour(rng) if rng.random() < 0.3 else np.full(3, 255 - paper)
        fill, font = tuple(ink.clip(0, 255).astype(int)), ImageFont.load_default(size)
        line = "".join(rng.choice(letters, 80))
        pen.text((0, top), line, fill, font, stroke_width=int(size > 30 and rng.random() < 0.4))
        if rng.random() < 0.2:
            pen.line(rng.uniform(0, _FINE, 4).tolist(), fill, int(rng.integers(1, 5)))
        top += int(size * rng.uniform(1.1, 1.8))
    return _reduced(np.asarray(page.rotate(rng.choice([0, rng.normal(0, 4)]), Image.BICUBIC)))


def cells(rng: Generator) -> Image.Image:
    """Mottled bodies, filaments and spots on a dark ground, as a microscope blurs them."""

    def field(scale: float) -> np.ndarray:
        values = scipy.ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), scale, mode="wrap")
        return values / values.std()

    bodies = (field(rng.uniform(6, 20)) > rng.uniform(-0.5, 1)) * np.exp(0.3 * field(2))
    filaments = sum(abs(field(rng.uniform(4, 16))) < 0.04 for _ in range(rng.integers(4)))
    spots = (rng.random((SIDE, SIDE)) < 0.004 * rng.random()) * rng.exponential(20, (SIDE, SIDE))
    light = rng.random() * bodies + filaments * np.exp(0.5 * field(12)) + spots
    light = scipy.ndimage.gaussian_filter(light, rng.uniform(0.9, 2.5))
    light = np.minimum(light / np.quantile(light, 0.998), 1)
    return Image.fromarray(np.uint8(10 + 240 * light)).convert("RGB")


def stars(rng: Generator) -> Image.Image:
    """Points, many faint and few bright, over a faint glow."""
    sky, count = np.zeros((_FINE, _FINE)), int(60 * 20 ** rng.random())
    sky[tuple(rng.integers(0, _FINE, (2, count)))] = 15 * (rng.pareto(1.0, count) + 0.3)
    width = rng.uniform(1.4, 4)
    sky = scipy.ndimage.gaussian_filter(sky, width) * 2 * np.pi * width**2
    glow = scipy.ndimage.gaussian_filter(rng.normal(size=sky.shape), 25)
    return _reduced(20 + sky + rng.uniform(0, 8) * np.exp(glow / glow.std()))


# Each kind, with the number that are drawn.
KINDS: dict[Callable[[Generator], Image.Image], int] = {
    dead_leaves: 110,
    text: 30,
    cells: 40,
    stars: 20,
}
