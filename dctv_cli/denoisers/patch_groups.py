"""Groups of similar patches, and the filter that acts on them.

This is the ridge form of NL-Bayes (Herbreteau and Kervrann, 2022). Values are (channels, *space).
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dctv_cli.graphs.patches import PatchSearch, as_volume, taps
from dctv_cli.kernels import Array, grouping
from dctv_cli.kernels.runtime import threads


class Grouping(NamedTuple):
    side: int  # of a patch in a 2-D picture
    members: int
    stride: int = 4
    radius: int = 15  # a row of the search is then two SIMD vectors


class Groups:
    """The patches of `guide` that are most like each reference patch on a coarse grid."""

    def __init__(self, guide: Array, wanted: Grouping, origin: Sequence[int] = ()) -> None:
        """Match the patches. `origin`, the guide's place in the whole, aligns the tiles' grids."""
        volume = as_volume(guide).astype(np.float32, copy=False)
        self._space = volume.shape[1:]
        self._patch, strides, radius = _geometry(self._space, wanted)
        search = PatchSearch(volume, np.ones(self._patch), radius)
        axes = zip(radius, search.last, strict=True)
        at_a_corner = math.prod(min(r, last) + 1 for r, last in axes)
        self._members = min(wanted.members, at_a_corner)

        # Cells of one parity are too far apart to touch a common pixel, so they may run at once.
        sides = [2 * r + side for r, side in zip(radius, self._patch, strict=True)]
        anchor = [0, 0, 0, *origin][-3:]
        along = [_cells(*axis) for axis in zip(search.last, strides, sides, anchor, strict=True)]
        parities = itertools.product((0, 1), repeat=3)
        self._rounds: list[list[Array]] = [
            [*itertools.product(*(cells[odd::2] for cells, odd in zip(along, parity, strict=True)))]  # type: ignore[list-item]
            for parity in parities
        ]

        def match(place: tuple[list[Array], int]) -> None:
            cells, index = place
            corners = np.stack(np.meshgrid(*cells[index], indexing="ij"), -1).reshape(-1, 3)
            groups = np.empty((len(corners), self._members), np.uint32)
            groups[:, 0] = np.ravel_multi_index(tuple(corners.T), self._space)
            if self._members > 1:
                found = search.nearest(corners, self._members - 1)[0]
                groups[:, 1:] = np.where(found < 0, groups[:, :1], found)  # if distances overflow
            cells[index] = groups

        threads.share(match, [(cells, i) for cells in self._rounds for i in range(len(cells))])

    def filter(self, values: Array, guide: Array | None, sigma: Array | float) -> Array:
        """Remove noise of level `sigma`, one number or one for each pixel.

        Without a guide, the Gram matrix is the noisy one, and is corrected for its noise.
        """
        flat = np.ascontiguousarray(values, np.float32).ravel()
        pilot = flat if guide is None else np.ascontiguousarray(guide, np.float32).ravel()
        sums, weights = np.zeros_like(flat), np.zeros(self._space, np.float32)
        runs, guide_runs = (self._runs(each.size // weights.size) for each in (flat, pilot))
        pixels, guide_pixels = int(runs[:, 1].sum()), int(guide_runs[:, 1].sum())
        pictures = grouping.Pictures(flat, runs, pilot, guide_runs, sums, weights.ravel())
        centre = np.ravel_multi_index(tuple(side // 2 for side in self._patch), self._space)
        ridge, removal = (0.25, 5.0) if guide is None else (1.0, 1.0)
        sigmas = np.ravel(sigma)

        def work(groups: Array) -> None:
            own = sigmas.take(groups[:, 0] + centre, mode="clip")
            ridges = ridge * pixels * np.square(own, dtype=np.float64)
            room = grouping.Scratch.sized(max(pixels, guide_pixels), self._members)
            grouping.filter_groups(groups, ridges, removal, pictures, room)

        for cells in self._rounds:
            threads.share(work, cells)
        cover = _spread(weights, self._patch).reshape(values.shape[1:])
        return (sums.reshape(values.shape) / cover).astype(values.dtype, copy=False)

    def _runs(self, channels: int) -> Array:
        """Each row of a patch, in pieces that the kernel can move at once."""
        rows, side = taps(self._space, [*self._patch[:2], 1], channels), self._patch[2]
        pieces = [(at, min(grouping.RUN, side - at)) for at in range(0, side, grouping.RUN)]
        return np.array([(row + at, length) for row in rows for at, length in pieces])


def _geometry(space: tuple[int, ...], wanted: Grouping) -> tuple[list[int], list[int], list[int]]:
    """The patch, the stride and the search radius along z, y and x, at a like cost in any shape."""
    side, radius = wanted.side, wanted.radius
    if space[0] > 1:
        patch, reach = (3, side - 2, side - 2), [2, radius // 2, radius // 2]
    elif space[1] > 1:
        patch, reach = (1, side, side), [0, radius, radius]
    else:
        patch, reach = (1, 1, 2 * side), [0, 0, 16 * radius]
    fitting = [min(length, (n + 1) // 2) for length, n in zip(patch, space, strict=True)]
    return fitting, [min(wanted.stride, length) for length in fitting], reach


def _cells(last: int, stride: int, side: int, origin: int) -> list[Array]:
    corners = np.unique([0, *range(-origin % stride, last, stride), last])
    cells = corners // max(side, 48 if side > 16 else 0)
    return np.split(corners, np.flatnonzero(np.diff(cells)) + 1)


def _spread(at_corners: Array, patch: list[int]) -> Array:
    """Add the value at each patch's corner to all the pixels of that patch."""
    for axis, side in enumerate(patch):
        lines = np.moveaxis(at_corners, axis, 0)
        total = lines.copy(order="K")
        for shift in range(1, side):
            total[shift:] += lines[:-shift]
        at_corners = np.moveaxis(total, 0, axis)
    return at_corners
