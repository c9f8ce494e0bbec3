"""What a sensor keeps of a scene: fewer pixels, each with a gain. A gain of 0 is a missing pixel.

No two samples share a pixel, so S Sᵀ is diagonal and every loss on them has an exact prox.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dctv_cli.kernels import Array


@dataclass(frozen=True, eq=False)
class Sampling:
    gain: Array | None = None  # broadcasts against the samples
    factors: tuple[int, ...] = ()  # for the last axes
    area: bool = True  # a sample is the mean of its block, else the first pixel

    @property
    def identity(self) -> bool:
        return self.gain is None and not self.factors

    @cached_property
    def gram(self) -> Array | float:
        """The diagonal of S Sᵀ."""
        return (1.0 if self.gain is None else self.gain**2) / len(self._pixels)

    @cached_property
    def missing(self) -> float:
        """The share of the samples."""
        return 0.0 if self.gain is None else float(np.mean(self.gain == 0))

    def has_gaps(self, side: int) -> bool:
        """Whether pixels are sparse, or some block of this side has no sample in any channel."""
        if self.factors or self.gain is None or not self.missing:
            return bool(self.factors)
        seen = (self.gain != 0).any(axis=(0, 1))
        for axis, length in enumerate(seen.shape):
            seen = np.logical_or.reduceat(seen, np.arange(0, max(length - side + 1, 1), side), axis)
        return not seen.all()

    def apply(self, scene: Array) -> Array:
        first, *others = (scene[pixel] for pixel in self._pixels)
        samples = sum(others, first) / len(self._pixels) if others else first
        return samples if self.gain is None else samples * self.gain

    def adjoint(self, samples: Array) -> Array:
        samples = samples if self.gain is None else samples * self.gain
        if not self.factors:
            return samples
        stretch = (1,) * (samples.ndim - len(self.factors)) + self.factors
        scene = np.zeros(np.multiply(samples.shape, stretch), samples.dtype)
        share = samples / len(self._pixels)
        for pixel in self._pixels:
            scene[pixel] = share
        return scene

    @cached_property
    def _pixels(self) -> list[tuple]:
        """For each place in a block that counts, the index of that place in every block."""
        places = list(itertools.product(*map(range, self.factors)))[: None if self.area else 1]
        return [
            (..., *(slice(at, None, step) for at, step in zip(place, self.factors, strict=True)))
            for place in places
        ]


def bayer_mask(pattern: str, shape: tuple[int, ...]) -> Array:
    """[red, green, blue; *shape]: where a sensor with this 2x2 pattern measures each colour."""
    mask = np.zeros((3, *shape), bool)
    for place, letter in enumerate(pattern):
        mask["RGB".index(letter), ..., place // 2 :: 2, place % 2 :: 2] = True
    return mask
