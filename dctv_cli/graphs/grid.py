"""A regular grid of any dimension. Its edges are implied by offsets, and never listed."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dctv_cli.kernels import Array

Shift = tuple[int, ...]


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, ...]
    diagonals: bool = False
    spacing: tuple[float, ...] | None = None
    similarity: Array | None = field(default=None, compare=False)  # [offset, *shape], at the tails

    @cached_property
    def offsets(self) -> list[Shift]:
        """The offsets from the tail of an edge to its head, one for each direction."""
        origin = (0,) * len(self.shape)
        around = itertools.product((1, 0, -1), repeat=len(self.shape))
        return [o for o in around if o > origin and (self.diagonals or o.count(0) == len(o) - 1)]

    @cached_property
    def gains(self) -> list[float]:
        """The square root of each direction's weight: 1, or less where voxels are further apart."""
        spacing = np.array(self.spacing or [1.0] * len(self.shape))
        return [math.hypot(*o) / math.hypot(*(o * spacing / spacing.min())) for o in self.offsets]

    @property
    def colour_classes(self) -> int:
        return 2 ** len(self.shape) if self.diagonals else 2

    def colour(self, coordinates: Array) -> Array:
        """The colour of each node, unlike its neighbours', from coordinates on the last axis."""
        place_values = 2 ** np.arange(len(self.shape)) if self.diagonals else 1
        return (coordinates % 2 * place_values).sum(axis=-1) % self.colour_classes

    def gradient_length(self, values: Array) -> Array:
        """The gradient's norm over all of a node's edges (Couprie (3.3)), RMS over channels."""
        squares = np.zeros(self.shape, values.dtype)
        for offset, gain in zip(self.offsets, self.gains, strict=True):
            tails, heads = ends(offset)
            change = values[heads] - values[tails]
            change = np.einsum("c...,c...->...", change, change)
            change *= gain**2 / len(values)
            squares[tails] += change
            squares[heads] += change
        return np.sqrt(squares, out=squares)

    def on_edges(self, function: Callable[[Array, Array], Array], values: Array) -> Array:
        """`function` of the values at the tail and the head of each edge: [offset, *shape]."""
        result = np.zeros((len(self.offsets), *self.shape), values.dtype)
        for plane, offset in zip(result, self.offsets, strict=True):
            tails, heads = ends(offset)
            plane[tails] = function(values[tails], values[heads])
        return result

    def weighted(self, similarity: Array) -> "Grid":
        return replace(self, similarity=similarity)


def ends(offset: Shift) -> tuple[tuple, tuple]:
    """Indices of the tails and of the heads of all the edges in one direction."""
    tails = [slice(max(-step, 0), -step if step > 0 else None) for step in offset]
    heads = [slice(max(step, 0), step if step < 0 else None) for step in offset]
    return (..., *tails), (..., *heads)
