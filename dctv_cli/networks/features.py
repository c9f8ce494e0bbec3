"""Feature maps and filters, in the layouts that the compiled layers take."""

import math
from collections.abc import Sequence

import numpy as np

from dctv_cli.kernels import Array, layers
from dctv_cli.kernels.arrays import aligned_zeros
from dctv_cli.kernels.layers import BATCH, BLOCK, PRODUCTS
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.runtime.simd import LANES

# Winograd's filter transform G for F(4, 3): the taps' polynomial at six points, scaled.
_G = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24


def convolution(taps: Array) -> Array:
    """The filters for `Features.convolve`, from [row, column, input, output]."""
    transformed = np.kron(_G, _G).astype(np.float32) @ taps.reshape(9, -1).astype(np.float32)
    return _packed(transformed.reshape(PRODUCTS, *taps.shape[2:]))


def halving(taps: Array) -> Array:
    """The filters for `Features.add_resampled` that make one pixel of four."""
    return _packed(taps.reshape(1, -1, taps.shape[3]))


def doubling(taps: Array) -> Array:
    """The filters for `Features.add_resampled` that make four pixels of one."""
    return _packed(np.moveaxis(taps, 2, 0).reshape(1, taps.shape[2], -1))


def _packed(matrices: Array) -> Array:
    matrices = np.pad(matrices, [(0, 0), *((0, -n % LANES) for n in matrices.shape[1:])])
    by_vector = matrices.reshape(*matrices.shape[:2], -1, LANES).swapaxes(1, 2)
    packed = _zeros(by_vector.shape)
    packed[...] = by_vector
    return packed


def _zeros(shape: Sequence[int]) -> Array:
    return aligned_zeros(math.prod(shape), np.dtype(np.float32)).reshape(shape)


class Features:
    """The channels of a picture inside a network. They are zero beyond its `size`."""

    def __init__(self, size: tuple[int, int], channels: int) -> None:
        self.size = size
        whole_blocks = (n + -n % BLOCK + 2 for n in size)
        self.values = _zeros((*whole_blocks, channels + -channels % LANES))

    @classmethod
    def of(cls, planes: Array) -> "Features":
        """A network's input, whose border repeats the picture's edge."""
        self = cls(planes.shape[1:], len(planes))
        threads.split(
            layers.interleave, len(self.values), planes, self.values, cost=planes[:, 0].size
        )
        return self

    @classmethod
    def for_result(cls, filters: Array, size: tuple[int, int]) -> "Features":
        return cls(size, filters.shape[1] * LANES)

    def planes(self, count: int) -> Array:
        planes = np.empty((count, *self.size), np.float32)
        threads.split(layers.separate, self.size[0], self.values, planes, cost=planes[:, 0].size)
        return planes

    def convolve(
        self, filters: Array, target: "Features", rectifies: bool = False, adds: bool = False
    ) -> "Features":
        """Write or add the convolution to the target, and return that."""
        cuts, workspaces = self._parts(filters)
        layers.convolve(cuts, self.values, filters, target.values, rectifies, adds, workspaces)
        target.values[1 + self.size[0] :] = target.values[:, 1 + self.size[1] :] = 0
        return target

    def add_resampled(self, filters: Array, target: "Features") -> "Features":
        """Add to a target of half or twice the size, and return that."""
        sides, cells = ((2, 1), target.size) if target.size < self.size else ((1, 2), self.size)
        cuts, workspaces = self._parts(filters)
        layers.resample(cuts, self.values, filters, target.values, sides, cells, workspaces)
        return target

    def _parts(self, filters: Array) -> tuple[Array, Array]:
        """The cuts that share the work among threads, and two workspaces for each thread."""
        parts, (products, vectors, inputs, _) = threads.worthwhile(self.values.size), filters.shape
        size = products * (BATCH * max(inputs, vectors * LANES) + LANES)
        return threads.cuts(parts, parts), _zeros((parts, 2, size))
