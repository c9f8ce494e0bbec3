"""A mesh or a point cloud, and the graphs of its points and of its faces."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy

from dctv_cli.graphs.graph import Graph
from dctv_cli.kernels import Array


@dataclass(frozen=True, eq=False)
class Surface:
    positions: Array  # [vertex, xyz]
    corners: Array = field(default_factory=lambda: np.empty(0, int))  # vertices, face after face
    sizes: Array = field(default_factory=lambda: np.empty(0, int))  # each face's corner count
    colors: Array | None = None  # [vertex, rgb]
    directions: Array | None = None  # a restored cloud's normals, of either sign
    kept: Array | None = None  # the numbers that its vertices had, if strays were removed

    @cached_property
    def owners(self) -> Array:
        """The face of each corner."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def following(self) -> Array:
        """The next corner around the same face."""
        ends = np.cumsum(self.sizes)
        following = np.arange(1, len(self.corners) + 1)
        following[ends - 1] = ends - self.sizes
        return following

    @cached_property
    def area_vectors(self) -> Array:
        """For each face, its normal times its area (Newell), which holds for any polygon."""
        points = self.positions[self.corners]
        points = points - points[np.cumsum(self.sizes) - 1][self.owners]
        return sums_by(self.owners, np.cross(points, points[self.following]), len(self.sizes)) / 2

    @property
    def normals(self) -> Array:
        return unit(self.area_vectors)

    @cached_property
    def mean_edge(self) -> float:
        sides = self.positions[self.corners] - self.positions[self.corners[self.following]]
        return float(np.linalg.norm(sides, axis=1).mean()) if len(sides) else 0.0

    def triangles(self) -> Array:
        """Each polygon cut into a fan of triangles, as [triangle, corner]."""
        first = (np.cumsum(self.sizes) - self.sizes)[self.owners]
        middle = np.flatnonzero((np.arange(len(first)) != first) & (self.following != first))
        return self.corners[np.stack([first[middle], middle, middle + 1], axis=1)]

    def welded(self) -> tuple["Surface", Array]:
        """The surface with coincident vertices merged into one point, and each vertex's point.

        Files split vertices at seams, and STL at every corner. Points keep their order.
        """
        positions = self.positions + 0.0  # turns -0.0 into 0.0
        _, first, inverse = np.unique(positions, axis=0, return_index=True, return_inverse=True)
        points = np.argsort(np.argsort(first))[inverse.ravel()]
        return Surface(self.positions[np.sort(first)], points[self.corners], self.sizes), points

    def only(self, kept: Array) -> "Surface":
        """The cloud of some of the vertices."""
        colors = None if self.colors is None else self.colors[kept]
        return Surface(self.positions[kept], colors=colors, kept=kept)

    def point_graph(self, neighbors: int) -> Graph:
        """The graph of the faces' sides, or in a point cloud of the nearest neighbours."""
        count = len(self.positions)
        if len(self.sizes):
            return Graph.from_pairs(count, self.corners, self.corners[self.following])
        nearest = range(1, min(neighbors + 1, count) + 1)
        _, others = scipy.spatial.KDTree(self.positions).query(self.positions, nearest)
        return Graph.from_pairs(count, np.repeat(np.arange(count), others.shape[1]), others.ravel())

    def shared_sides(self) -> tuple[Array, Array, Array]:
        """Pairs of faces that share a side, and whether their orientations agree."""
        tails, heads = self.corners, self.corners[self.following]
        lower, upper = np.minimum(tails, heads), np.maximum(tails, heads)
        keys = lower.astype(np.int64) * len(self.positions) + upper
        order = np.argsort(keys, kind="stable")
        one, other = order[:-1], order[1:]
        shared = keys[one] == keys[other]
        one, other = one[shared], other[shared]
        return self.owners[one], self.owners[other], tails[one] != tails[other]


def sums_by(labels: Array, rows: Array, count: int) -> Array:
    return np.stack([np.bincount(labels, column, count) for column in rows.T], axis=1)


def unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)
