"""Noise, blurs and nuisances. Each is drawn from a generator of random numbers."""

import io
from collections.abc import Iterator

import numpy as np
import scipy
from numpy.random import Generator
from PIL import Image

from benchmarks.data import Array, shaken
from dctv_cli.estimates.blur.defocus import kernel

NOISES = "white", "white", "faint", "photons", "correlated", "none"
NUISANCES = "none", "none", "border", "padding", "hot pixels", "clipping", "JPEG"


def noisy(clean: Array, kind: str, chance: Generator, level: float) -> Array:
    """With noise of that kind. `level` runs from 0, for the least, to 1."""
    white = chance.standard_normal(clean.shape)
    if kind == "photons":
        gain = 0.2 * 100**level
        return gain * chance.poisson(clean.clip(0) / gain) + white
    if kind == "correlated":
        white = scipy.ndimage.gaussian_filter(white, 0.8, axes=range(min(clean.ndim, 2)))
        return clean + 3 * 5**level * white / white.std()
    return clean + {"white": 4 * 10**level, "faint": 0.5 * 6**level, "none": 0}[kind] * white


def psf(kind: str, chance: Generator) -> Array:
    if kind == "shake":
        return shaken(int(chance.integers(2**30)), 2 * int(chance.integers(5, 14)) + 1)
    size = chance.uniform(*{"disk": (2, 6), "gaussian": (1, 2.5)}[kind])
    return kernel(kind, size)


def blurred(clean: Array, blur: Array) -> Array:
    blur = blur.reshape(*blur.shape, *[1] * (clean.ndim - 2)) / blur.sum()
    padded = np.pad(clean, [(n // 2, n // 2) for n in blur.shape], "symmetric")
    return scipy.signal.fftconvolve(padded, blur, "valid", axes=(0, 1))


class Nuisance:
    """One fault that real files have, drawn once so that all the views of a burst share it."""

    def __init__(self, kind: str, shape: tuple[int, ...], chance: Generator) -> None:
        self.kind, self.quality = kind, int(chance.integers(50, 96))
        self.value = chance.choice([0, 255] if kind == "border" else [0, -200])
        places = np.indices(shape[:2]).T / np.array(shape[:2]) - 0.5
        width = chance.uniform(0.04, 0.15)
        bars = 0.5 - width < np.abs(places[..., : chance.integers(1, 3)]).max(axis=-1).T
        corners = 0.55 - width < np.linalg.norm(places, axis=-1).T
        hot = chance.random(shape[:2]) < 1e-3
        self.where = {"border": bars, "padding": corners, "hot pixels": hot}.get(kind)

    def seen(self, values: Array) -> Array:
        if self.kind == "clipping":
            return np.rint(1.6 * values - 60).clip(0, 255)
        if self.kind == "JPEG" and values.ndim > 1:
            file = io.BytesIO()
            Image.fromarray(np.uint8(np.rint(values).clip(0, 255))).save(
                file, "JPEG", quality=self.quality
            )
            return np.float32(Image.open(file))
        return self._painted(values, 255 if self.kind == "hot pixels" else self.value)

    def truth(self, values: Array, factor: int = 1) -> Array:
        """What a perfect restoration would give, on a grid that is `factor` times finer."""
        if self.kind in ("clipping", "JPEG"):
            return (1.6 * values - 60 if self.kind == "clipping" else values).clip(0, 255)
        return values if self.kind == "hot pixels" else self._painted(values, self.value, factor)

    def _painted(self, values: Array, value: float, factor: int = 1) -> Array:
        if self.where is None:
            return values
        values = values.copy()
        values[np.kron(self.where, np.ones((factor,) * self.where.ndim, bool))] = value
        return values


def moving(clean: Array, kind: str, count: int, chance: Generator) -> Iterator[Array]:
    """The frames of a movie that is made of one picture."""
    y, x = np.indices(clean.shape[:2]).reshape(2, *clean.shape[:2], *[1] * (clean.ndim - 2))
    places, velocity = chance.uniform(10, len(clean) - 10, (6, 2)), chance.uniform(-1.5, 1.5, 2)
    glows = np.zeros(len(places))
    for time in range(count):
        glows = 0.75 * glows + 70 * (chance.random(len(places)) < 0.08)
        shift = {"drift": time * velocity, "jitter": chance.normal(0, 0.8, 2)}.get(kind, (0, 0))
        frame = scipy.ndimage.shift(clean, [*shift, 0][: clean.ndim], order=1, mode="reflect")
        if kind == "flashes":
            spots = (np.exp(-((y - a) ** 2 + (x - b) ** 2) / 18) for a, b in places)
            frame = frame + sum(glow * spot for glow, spot in zip(glows, spots, strict=True))
        if kind == "ball":
            down, right = (places[0] + 3 * time * velocity) % len(clean)
            frame = np.where(np.hypot(y - down, x - right) < 9, 210, frame)
        if kind == "fading":
            frame = frame * 0.5 ** (time / count)
        yield frame[::-1] if kind == "cut" and time > count / 2 else frame
