"""The PSFs that have a formula: the size and the values of each."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from dctv_cli.kernels import Array

Size = tuple[int, ...]
_MOFFAT_POWER = 4.765  # the exponent for atmospheric turbulence (Trujillo et al., 2001)
_MOFFAT_REACH = 4  # in full widths at half maximum


@dataclass(frozen=True)
class Formula:
    """The PSF of no blur, and the base class of all formulas."""

    numbers: tuple[float, ...]  # as the user gave them

    @property
    def width(self) -> float:
        return max(self.numbers, default=1)

    def size(self, scene: Size) -> Size:
        return (1,)

    def at(self, axes: tuple[Array, ...]) -> Array:
        """The unnormalised PSF at these offsets from the centre along each axis."""
        return np.ones(np.broadcast_shapes(*(each.shape for each in axes)))

    def along_axes(self, dimensions: int) -> tuple[float, ...]:
        return self.numbers * dimensions if len(self.numbers) == 1 else self.numbers


class Box(Formula):
    def size(self, scene: Size) -> Size:
        return tuple(map(int, self.along_axes(len(scene))))


class Gaussian(Formula):
    def size(self, scene: Size) -> Size:
        """The size, truncated at 4 sigma as in scipy.ndimage."""
        return tuple(2 * int(4 * sigma + 0.5) + 1 for sigma in self.along_axes(len(scene)))

    def at(self, axes: tuple[Array, ...]) -> Array:
        pairs = zip(axes, self.along_axes(len(axes)), strict=True)
        bells = (np.exp(-((offset / sigma) ** 2) / 2) for offset, sigma in pairs)
        return functools.reduce(np.multiply, bells)


class Disk(Formula):
    def size(self, scene: Size) -> Size:
        return (2 * math.ceil(self.numbers[0] - 0.5) + 1,) * len(scene[-2:])

    def at(self, axes: tuple[Array, ...]) -> Array:
        """The disk, with each pixel on the rim weighted by how much of it is inside."""
        return np.clip(self.numbers[0] + 0.5 - np.sqrt(sum(each**2 for each in axes)), 0, 1)


class Moffat(Formula):
    def size(self, scene: Size) -> Size:
        """The size, limited to the frame's, since the wings are infinite."""
        side = 2 * math.ceil(_MOFFAT_REACH * self.numbers[0]) + 1
        return tuple(min(side, length - 1 + length % 2) for length in scene[-2:])

    def at(self, axes: tuple[Array, ...]) -> Array:
        width, power = (*self.numbers, _MOFFAT_POWER)[:2]
        steepness = 4 * np.expm1(min(math.log(2) / power, 100)) / max(width, 1e-3) ** 2
        return np.exp(-power * np.log1p(steepness * sum(each**2 for each in axes)))


class Motion(Formula):
    @property
    def width(self) -> float:
        return self.numbers[0]

    @property
    def _direction(self) -> tuple[float, float]:
        """The unit vector in (rows, columns). Rows count downwards; angles turn anticlockwise."""
        angle = math.radians(self.numbers[1])
        return -math.sin(angle), math.cos(angle)

    def size(self, scene: Size) -> Size:
        reach = np.abs(self._direction) * max(self.width - 1, 0) / 2
        rows, columns = (2 * math.ceil(each - 1e-9) + 1 for each in reach)
        return (columns,) if len(scene) == rows == 1 else (rows, columns)

    def at(self, axes: tuple[Array, ...]) -> Array:
        down, right = self._direction
        y, x = axes[0] if len(axes) == 2 else np.zeros(()), axes[-1]
        along, across = np.abs(y * down + x * right), np.abs(y * right - x * down)
        return np.clip(1 - across, 0, 1) * np.clip((self.width + 1) / 2 - along, 0, 1)


_NAMED = Box, Gaussian, Disk, Moffat, Motion
FORMULAS = {"none": Formula, **{each.__name__.lower(): each for each in _NAMED}}
