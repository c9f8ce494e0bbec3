"""How values on a grid lie in memory while kernels work on them.

A buffer is a stack of planes, and a plane is a stack of lines along the grid's last axis. Lines
are padded with zeros to whole vectors and parted by a guard of zeros, and each plane ends in a
blank line that stands for everything outside the grid. A kernel thus never tests for a border.
With a period of 2, even and odd columns go to lines of their own, each of a single colour.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dctv_cli.kernels import Array, packing
from dctv_cli.kernels.arrays import aligned_zeros
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.runtime.recycling import temporary
from dctv_cli.kernels.runtime.simd import LANES
from dctv_cli.kernels.runtime.wavefront import Blocks

GUARD = LANES  # also the longest shift along a line


@dataclass(frozen=True)
class Lattice:
    shape: tuple[int, ...]
    period: int = 1

    @cached_property
    def lines(self) -> int:
        return math.prod(self.shape[:-1]) * self.period

    @cached_property
    def width(self) -> int:
        return -(-self.shape[-1] // (self.period * LANES)) * LANES

    @cached_property
    def pitch(self) -> int:
        """The stride between lines, padded so that they do not compete for the same cache sets."""
        near_whole_pages = (self.width + 3 * GUARD) % 1024 < 5 * GUARD < self.width
        return self.width + GUARD * (5 if near_whole_pages else 1)

    @cached_property
    def origins(self) -> Array:
        """The coordinates of each line's first node."""
        return np.indices((*self.shape[:-1], self.period)).reshape(len(self.shape), -1).T

    def size(self, planes: int) -> int:
        return GUARD + planes * (self.lines + 1) * self.pitch

    def zeros(self, planes: int, dtype: np.dtype) -> Array:
        return aligned_zeros(self.size(planes), dtype)

    def pack(self, planes: Array, out: Array | None = None) -> Array:
        buffer = self.zeros(len(planes), planes.dtype) if out is None else out
        # For an array that is read-only, numba would compile the kernel a second time.
        rows = self._rows(np.require(planes, requirements=("C", "W")))
        threads.split(packing.pack, rows.shape[1], rows, self._lines(buffer), cost=rows[:, 0].size)
        return buffer

    def unpack(self, buffer: Array, factor: float = 1.0, out: Array | None = None) -> Array:
        lines = self._lines(buffer)
        planes = temporary((len(lines), *self.shape), buffer.dtype) if out is None else out
        rows, factor = self._rows(planes), buffer.dtype.type(factor)
        threads.split(packing.unpack, rows.shape[1], lines, rows, factor, cost=rows[:, 0].size)
        return planes

    def inside(self, shifts: Array) -> Array:
        """Whether the line at each of `shifts` from each line exists, as [line, *shifts]."""
        inside = np.ones((self.lines, *shifts.shape[:-1]), bool)
        for axis, length in enumerate(self.shape[:-1]):
            moved = np.add.outer(self.origins[:, axis], shifts[..., axis])
            inside &= (moved >= 0) & (moved < length)
        return inside

    def address(self, plane: Array, shifts: Array, shared: bool = False) -> Array:
        """The address of the nodes at `shifts` from each line's own, as [line, *shifts].

        A `shared` buffer is laid out by `self.row`: it holds one row, which stands for them all.
        """
        holder = self.row if shared else self
        columns, line = np.divmod(np.add.outer(self.origins[:, -1], shifts[..., -1]), self.period)
        for axis in range(len(holder.shape) - 1):
            stride = math.prod(self.shape[axis + 1 : -1]) * self.period
            line += stride * np.add.outer(self.origins[:, axis], shifts[..., axis])
        line = np.where(self.inside(shifts), line, holder.lines)
        return GUARD + (plane * (holder.lines + 1) + line) * self.pitch + columns

    @cached_property
    def row(self) -> "Lattice":
        return Lattice(self.shape[-1:], self.period)

    def blocks(self, reach: int, values_per_node: int) -> Blocks:
        return Blocks(self.shape[:-1], self.period, reach, self.width * values_per_node)

    def _rows(self, planes: Array) -> Array:
        return planes.reshape(len(planes), -1, self.shape[-1])

    def _lines(self, buffer: Array) -> Array:
        return buffer[GUARD:].reshape(-1, self.lines + 1, self.pitch)
