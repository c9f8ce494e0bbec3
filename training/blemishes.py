"""Drawn damage of prints and film: how much of each pixel it covers, from 0 to 1."""

import functools
from collections.abc import Callable

import numpy as np
import scipy
from numpy.random import Generator
from PIL import Image, ImageDraw

from training.recipes.recipe import log_uniform

SIDE = 192
_SHEETS = 500  # of each kind


class _Sheet:
    """A page to draw on, in pixels of the result. Most are drawn finer, for soft edges."""

    def __init__(self, rng: Generator, fineness: int | None = None) -> None:
        self.fineness = fineness or int(rng.choice([1, 2, 3, 3]))
        self.filter = rng.choice([Image.BOX, Image.BILINEAR, Image.LANCZOS, Image.LANCZOS])
        self.page = Image.new("L", (SIDE * self.fineness,) * 2)
        self.pen = ImageDraw.Draw(self.page)

    def stroke(self, points: np.ndarray, widths: np.ndarray, inks: np.ndarray) -> None:
        points, widths = points * self.fineness, np.maximum((widths * self.fineness).round(), 1)
        for at in range(len(points) - 1):
            ink, width = int(255 * inks[at]), int(widths[at])
            self.pen.line(points[at : at + 2].ravel().tolist(), ink, width)
            if width > 2:
                radius = (width - 1) / 2
                self.pen.ellipse([*(points[at] - radius), *(points[at] + radius)], ink)

    def cover(self) -> np.ndarray:
        return np.asarray(self.page.resize((SIDE, SIDE), self.filter))


def _wander(rng: Generator, count: int, scale: float) -> np.ndarray:
    """A smooth random sequence with a deviation of about 1."""
    values = scipy.ndimage.gaussian_filter1d(rng.normal(size=count), scale)
    return values * np.sqrt(3.5 * scale)


def _path(start: np.ndarray, headings: np.ndarray, step: float) -> np.ndarray:
    return start + step * np.cumsum(np.c_[np.cos(headings), np.sin(headings)], axis=0)


def dust(rng: Generator) -> np.ndarray:
    """Discs, ellipses and crumbs."""
    sheet, largest = _Sheet(rng), log_uniform(rng, 1.2, 7)
    roughness, faintest = rng.choice([0, 0.15, 0.35]), rng.choice([0.25, 0.6, 1])
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    for _ in range(int(log_uniform(rng, 4, 150 / largest**0.7))):
        radii = log_uniform(rng, 0.5, largest) * np.exp(roughness * rng.normal(size=12))
        outline = radii * (np.cos(angles) + 1j * np.sin(angles) * min(rng.uniform(0.35, 1.4), 1))
        outline = outline * np.exp(1j * rng.uniform(0, np.pi)) + complex(*rng.uniform(0, SIDE, 2))
        corners = np.c_[outline.real, outline.imag] * sheet.fineness
        sheet.pen.polygon(corners.ravel().tolist(), int(255 * rng.uniform(faintest, 1)))
    return sheet.cover()


def motes(rng: Generator) -> np.ndarray:
    """Specks and bits of fibre that are finer than a pixel, as a reduced copy shows them."""
    sheet, longest = _Sheet(rng, 4), rng.choice([3, 6, 14])
    for _ in range(int(log_uniform(rng, 8, 120))):
        count = int(log_uniform(rng, 2, longest + 1))
        headings = rng.uniform(0, 7) + rng.normal(0, 0.3, count).cumsum()
        points = _path(rng.uniform(0, SIDE, 2), headings, rng.uniform(0.4, 1.2))
        widths = log_uniform(rng, 0.35, 1.6) * np.exp(rng.normal(0, 0.3, count))
        sheet.stroke(points, widths, np.full(count, rng.uniform(0.4, 1)))
    return sheet.cover()


def hairs(rng: Generator) -> np.ndarray:
    """Fibres that bend and curl."""
    sheet, width = _Sheet(rng), log_uniform(rng, 0.4, 3)
    for _ in range(int(log_uniform(rng, 1, 12))):
        count = int(log_uniform(rng, 4, 70))
        bends = _wander(rng, count, log_uniform(rng, 0.5, 8)) * log_uniform(rng, 0.04, 0.4)
        points = _path(rng.uniform(0, SIDE, 2), rng.uniform(0, 7) + bends.cumsum(), 2)
        ink = min(rng.uniform(0.45, 1.4), 1)
        sheet.stroke(points, np.full(count, width * rng.uniform(0.7, 1.3)), np.full(count, ink))
    return sheet.cover()


def scratches(rng: Generator) -> np.ndarray:
    """Nearly straight lines, even or fading in and out, often along the film's travel."""
    sheet, widest = _Sheet(rng), log_uniform(rng, 1, 5)
    travel, spread = np.pi / 2 * rng.integers(2), rng.choice([0.02, 3, 3])
    for _ in range(int(log_uniform(rng, 1, 7))):
        count, unevenness = int(log_uniform(rng, 4, 40)), rng.choice([0, 0.3])
        bends = rng.normal(0, rng.choice([0, 0.01, 0.05]), count) + rng.normal(0, 0.004)
        points = _path(np.zeros(2), rng.normal(travel, spread) + bends.cumsum(), 8)
        points += rng.uniform(0, SIDE, 2) - points[count // 2]
        inks = (rng.uniform(0.4, 1.3) + unevenness * _wander(rng, count, 1)).clip(0, 1)
        sheet.stroke(points, np.full(count, log_uniform(rng, 0.6, widest)), inks)
    return sheet.cover()


def cracks(rng: Generator) -> np.ndarray:
    """Creases that have broken the emulsion: jagged, of changing width, and with branches."""
    sheet = _Sheet(rng)
    jaggedness, unevenness = log_uniform(rng, 0.1, 0.8), rng.uniform(0, 0.6)

    def crack(start: np.ndarray, heading: float, width: float, count: int) -> None:
        headings = heading + jaggedness * rng.normal(size=count) + 0.3 * _wander(rng, count, 6)
        points = _path(start, headings, 2.5)
        widths = width * np.exp(unevenness * _wander(rng, count, log_uniform(rng, 0.5, 3)))
        widths *= np.linspace(1, rng.uniform(0.3, 1), count)
        inks = (rng.uniform(0.6, 1.3) + unevenness / 2 * _wander(rng, count, 1)).clip(0, 1)
        sheet.stroke(points, widths.clip(0, 12), inks)
        for at in rng.integers(count, size=rng.poisson(count / 35)):
            branch = int(log_uniform(rng, 3, max(count / 2, 4)))
            crack(points[at], heading + rng.normal(0, 0.8), width * rng.uniform(0.3, 0.8), branch)

    for _ in range(rng.integers(1, 4)):
        heading, count = rng.uniform(0, 7), int(log_uniform(rng, 7, 110))
        start = rng.uniform(20, SIDE - 20, 2) - count * np.array([np.cos(heading), np.sin(heading)])
        crack(start, heading, log_uniform(rng, 0.9, 6), count)
    return sheet.cover()


KINDS: tuple[Callable[[Generator], np.ndarray], ...] = dust, motes, hairs, scratches, cracks


@functools.cache
def _drawn(kind: Callable[[Generator], np.ndarray], number: int) -> np.ndarray:
    return kind(np.random.default_rng([KINDS.index(kind), number]))


def cover(rng: Generator, kind: Callable[[Generator], np.ndarray], side: int) -> np.ndarray:
    """A random part of one of the sheets of this kind, turned at random."""
    top, left = rng.integers(SIDE - side + 1, size=2)
    part = _drawn(kind, int(rng.integers(_SHEETS)))[top : top + side, left : left + side]
    return np.rot90(part, rng.integers(4))[:: rng.choice([1, -1])] / np.float32(255)
