"""How the balls of a prior on a graph lie in memory while kernels work on them.

A slice holds `LANES` balls, one in each lane: a vector of their first members, then one of their
second, and so on to the depth of the largest. Balls of like size go together, so few places stay
empty. This is the sliced ELLPACK layout of sparse matrices.
"""

from dataclasses import dataclass

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.simd import LANES


@dataclass(frozen=True, eq=False)
class Slices:
    starts: Array  # [slice]: its first place; the last entry is the number of places
    classes: Array  # [slice]
    seats: Array  # [ball]: slice × LANES + lane
    places: Array  # the place of each member, ball after ball

    @classmethod
    def of(cls, sizes: Array, classes: Array) -> "Slices":
        """Lay out balls of these `sizes`. A slice holds one class, and classes come in order."""
        order = np.argsort(classes * (sizes.max(initial=0) + 1) + sizes, kind="stable")
        counts = np.bincount(classes)
        slices = -(-counts // LANES)
        empty = slices * LANES - counts
        seats = np.empty(len(sizes), np.intp)
        seats[order] = np.arange(len(sizes)) + np.repeat(np.cumsum(empty) - empty, counts)

        seated = np.ones(slices.sum() * LANES, np.intp)
        seated[seats] = np.maximum(sizes, 1)
        starts = np.append(0, np.cumsum(seated.reshape(-1, LANES).max(axis=1) * LANES))
        firsts = starts[seats // LANES] + seats % LANES - LANES * (np.cumsum(sizes) - sizes)
        places = np.repeat(firsts, sizes) + np.arange(0, LANES * sizes.sum(), LANES)
        return cls(starts, np.repeat(np.arange(len(counts)), slices), seats, places)

    @classmethod
    def in_a_row(cls, balls: int) -> "Slices":
        """Lay out balls of one member each, in order. At least the last place stays empty."""
        count, order = balls // LANES + 1, np.arange(balls)
        return cls(np.arange(count + 1) * LANES, np.zeros(count, int), order, order)

    def __len__(self) -> int:
        return len(self.classes)

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    def by_place(self, members: Array, blank: float = 0) -> Array:
        laid = np.full(self.size, blank, members.dtype)
        laid[self.places] = members
        return laid

    def by_seat(self, balls: Array) -> Array:
        laid = np.zeros(len(self) * LANES, balls.dtype)
        laid[self.seats] = balls
        return laid

    def sums(self, by_place: Array) -> Array:
        """The sum over each ball, indexed by seat."""
        return np.add.reduceat(by_place.reshape(-1, LANES), self.starts[:-1] // LANES).ravel()

    def repeated(self, by_seat: Array) -> Array:
        """Each ball's value repeated for its members, indexed by place."""
        return np.repeat(by_seat.reshape(-1, LANES), np.diff(self.starts) // LANES, axis=0).ravel()
