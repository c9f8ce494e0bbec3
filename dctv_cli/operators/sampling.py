"""The sampling operator S: downsampling, then a gain per sample. A gain of 0 is a missing pixel.

No two samples share a pixel, so S Sᵀ is diagonal and every loss on them has an exact prox.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dctv_cli.kernels import Array, samples
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.runtime.recycling import temporary


@dataclass(frozen=True, eq=False)
class Sampling:
    gain: Array | None = None  # [view or 1, channel or 1, *sensor or *ones]
    factors: tuple[int, ...] = ()  # for the last axes
    area: bool = True  # a sample is the mean of its block, else the first pixel

    @property
    def identity(self) -> bool:
        return self.gain is None and not self.factors

    @cached_property
    def gram(self) -> Array | float:
        """The diagonal of S Sᵀ."""
        return (1.0 if self.gain is None else self.gain**2) / self.pooled

    @cached_property
    def least_gram(self) -> float:
        """The smallest entry of `gram` among the samples that are not missing."""
        gram = np.asarray(self.gram)
        return float(gram[gram > 0].min())

    @cached_property
    def pooled(self) -> int:
        """The number of pixels that a sample is the mean of."""
        return math.prod(self.factors) if self.area else 1

    @cached_property
    def missing(self) -> float:
        """The fraction of the samples that are missing."""
        return 0.0 if self.gain is None else float(np.mean(self.gain == 0))

    def has_gaps(self, side: int) -> bool:
        """Whether some block of this side has at most one sample, or none in any channel."""
        if self.factors or self.gain is None or not self.missing:
            return max(self.factors, default=0) >= side
        seen = (self.gain != 0).any(axis=(0, 1))
        for axis, length in enumerate(seen.shape):
            seen = np.logical_or.reduceat(seen, np.arange(0, max(length - side + 1, 1), side), axis)
        return not seen.all()

    def apply(self, scene: Array) -> Array:
        pooled = self.pool(scene)
        return pooled if self.gain is None else pooled * self.gain

    def adjoint(self, values: Array) -> Array:
        return self.spread(values if self.gain is None else values * self.gain)

    def pool(self, scene: Array) -> Array:
        """Downsample `scene`: this is `apply` without the gain."""
        if self.pooled == 1:
            return scene[self._firsts]
        values = temporary(np.floor_divide(scene.shape, self._stretch(scene)), scene.dtype)
        self._run(samples.pool, np.ascontiguousarray(scene), values)
        return values

    def spread(self, values: Array) -> Array:
        """The adjoint of `pool`."""
        if not self.factors:
            return values
        shape = np.multiply(values.shape, self._stretch(values))
        if self.pooled == 1:
            scene = np.zeros(shape, values.dtype)
            scene[self._firsts] = values
        else:
            scene = temporary(shape, values.dtype)
            self._run(samples.spread, scene, np.ascontiguousarray(values))
        return scene

    @property
    def _firsts(self) -> tuple:
        return ..., *(slice(None, None, factor) for factor in self.factors)

    def _stretch(self, like: Array) -> tuple[int, ...]:
        return (1,) * (like.ndim - len(self.factors)) + self.factors

    def _run(self, kernel: Callable[..., None], scene: Array, values: Array) -> None:
        rows = _rows_of_blocks(values.shape[:-1], self._stretch(values)[:-1])
        arrays = (each.reshape(-1, each.shape[-1]) for each in (scene, values))
        places, share = tuple(range(self.factors[-1])), values.dtype.type(1 / self.pooled)
        cost = rows.shape[1] * scene.shape[-1]
        threads.split(kernel, len(rows), *arrays, rows, places, share, cost=cost)


@functools.lru_cache(maxsize=16)
def _rows_of_blocks(shape: tuple[int, ...], factors: tuple[int, ...]) -> Array:
    """The rows of the scene that each row of samples covers, as [row of samples, part]."""
    interleaved = [length for pair in zip(shape, factors, strict=True) for length in pair]
    rows = np.arange(math.prod(interleaved)).reshape(interleaved)
    by_block = np.moveaxis(rows, range(1, rows.ndim, 2), range(len(shape), rows.ndim))
    return by_block.reshape(-1, math.prod(factors)).copy()


def bayer_mask(pattern: str, shape: tuple[int, ...]) -> Array:
    """Where a sensor with this 2x2 pattern measures red, green and blue, as [colour, *shape]."""
    mask = np.zeros((3, *shape), bool)
    for place, letter in enumerate(pattern):
        mask["RGB".index(letter), ..., place // 2 :: 2, place % 2 :: 2] = True
    return mask
