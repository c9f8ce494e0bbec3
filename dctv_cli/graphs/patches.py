"""The search for similar patches, which nonlocal graphs and the patch filter share."""

import math
from collections.abc import Sequence

import numpy as np

from dctv_cli.kernels import Array, matching
from dctv_cli.kernels.runtime.simd import LANES


class PatchSearch:
    """A search among the patches that lie wholly inside `guide`, of shape (channels, z, y, x)."""

    def __init__(self, guide: Array, emphasis: Array, radius: Sequence[int]) -> None:
        """Prepare the search. `emphasis`, shaped like a patch, weighs each squared difference."""
        space = guide.shape[1:]
        self.last = tuple(n - side for n, side in zip(space, emphasis.shape, strict=True))
        values = np.zeros(guide.size + 2 * LANES, guide.dtype)
        values[: guide.size].reshape(guide.shape)[...] = guide
        self._search = matching.Search(
            values,
            taps(space, emphasis.shape, len(guide)),
            np.tile(emphasis.ravel(), len(guide)).astype(guide.dtype),
            (space[1] * space[2], space[2], 1),
            self.last,
            tuple(radius),  # type: ignore[arg-type]
        )

    def nearest(self, corners: Array, count: int) -> tuple[Array, Array]:
        """Flat positions of the `count` best matches of each corner, or -1, and their distances."""
        dtype = self._search.values.dtype
        places = np.empty((len(corners), count), np.int64)
        distances, row = np.empty(places.shape, dtype), np.empty(2 * LANES, dtype)
        matching.nearest(self._search, np.ascontiguousarray(corners), places, distances, row)
        return places, distances


def taps(space: Sequence[int], patch: Sequence[int], channels: int) -> Array:
    """Flat offsets from a patch's corner to its values, channel after channel."""
    within = np.ravel_multi_index(tuple(np.indices(patch).reshape(3, -1)), space)
    return np.add.outer(np.arange(channels) * math.prod(space), within).ravel()


def as_volume(values: Array) -> Array:
    """A view of `values` as (channels, z, y, x), whatever their number of axes of space."""
    return np.expand_dims(values, tuple(range(1, 5 - values.ndim)))
