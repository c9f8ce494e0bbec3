"""Polynomial patches over a point cloud, which estimate the surface that it samples.

A patch is a height field over the plane of a point's nearest neighbours. A large one averages the
most noise. Where it spans a crease or fine detail its residual shows that, and small ones win.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads
from dctv_cli.progress import report_step

_POWERS = np.array([(degree - y, y) for degree in range(5) for y in range(degree + 1)])
_TERMS = 3, 6, 10, 15  # of the polynomials of degree 1 to 4
_BATCH = 40_000  # members fitted at once, so that their arrays stay in the cache
_RIDGE = 1e-6  # for each member; keeps a patch of collinear points solvable
# Chosen on sampled spheres, tori, boxes, cylinders and scans, with little and much noise.
_PRICE = 3  # of a term, in variances of the noise; Mallows' Cp has 2
_BIAS = 0.3  # the share of a patch's excess residual that counts as its error
_AGREEING = 0.8  # the least cosine between the normals of a patch's centre and of a member
UPPER = np.triu_indices(3)


class Patch(NamedTuple):
    """A batch of patches, each in the frame of its own plane. The last axis is the member."""

    members: Array
    weights: Array  # 1, or nearly 0 for a member that lies beyond a crease
    frames: Array  # [patch, xyz, axis]: the normal, then two tangents
    radii: Array  # [patch, 1]
    local: Array  # [patch, axis, member], in radii

    def basis(self, terms: int) -> Array:
        """The monomials at the members, as [patch, term, member]."""
        basis = np.ones((len(self.members), terms, self.members.shape[1]), np.float32)
        for term, (x, y) in enumerate(_POWERS[1:terms], 1):
            lower, tangent = (term - x - y, 1) if x else (term - y - 1, 2)
            np.multiply(basis[:, lower], self.local[:, tangent], out=basis[:, term])
        return basis

    def orthonormal(self, basis: Array) -> tuple[Array, Array]:
        """The basis made orthonormal term by term, and the matrix which does that."""
        gram = (basis * self.weights[:, None]) @ basis.swapaxes(1, 2)
        ridge = _RIDGE * basis.shape[2] * np.eye(basis.shape[1])
        whitening = np.linalg.inv(np.linalg.cholesky(gram + ridge)).astype(np.float32)
        return whitening @ basis, whitening


class Cloud:
    def __init__(self, positions: Array) -> None:
        self.positions = positions - positions.mean(axis=0)
        self.tree = scipy.spatial.KDTree(self.positions)

    def patches(self, centres: Array, size: int, normals: Array | None = None) -> Patch:
        """The patches of `size` points around the centres. `normals` confine each to one face."""
        distances, members = self.tree.query(self.positions[centres], size)
        radii, weights = distances[:, -1:] + 1e-300, np.ones(members.shape, np.float32)
        if normals is not None:
            cosines = (normals[members] @ normals[centres, :, None])[..., 0]
            weights[np.abs(cosines) < _AGREEING] = 1e-9
        offsets = (self.positions[members] - self.positions[centres, None]) / radii[..., None]
        offsets = offsets.swapaxes(1, 2).astype(np.float32, order="C")
        offsets -= offsets @ (weights / weights.sum(axis=1, keepdims=True))[..., None]
        frames = np.linalg.eigh((offsets * weights[:, None]) @ offsets.swapaxes(1, 2))[1]
        return Patch(members, weights, frames, radii, frames.swapaxes(1, 2) @ offsets)

    def spread(self, count: int) -> Array:
        """About so many points, spread as the cloud is: the tree lists near ones together."""
        step = max(len(self.positions) // max(count, 1), 1)
        return self.tree.indices[step // 2 :: step]

    def estimate(
        self, sigma: float, sizes: Sequence[int], cover: int, normals: Array | None = None
    ) -> tuple[Array, Array]:
        """Each point's move onto the surface, and n nᵀ of the normal there, as its `UPPER` half.

        About `cover` patches of each size hold a point. They are blended by their estimated errors.
        """
        count = len(self.positions)
        sums, batches = np.zeros((10, count)), []
        for size in (each for each in sizes if each <= count):
            centres = self.spread(max(count * cover // size, min(count, 200)))
            parts = np.array_split(centres, math.ceil(len(centres) * size / _BATCH))
            batches += [(part, size) for part in parts]

        def votes(batch: tuple[Array, int]) -> tuple[Array, Array]:
            patch = self.patches(*batch, normals)
            return patch.members.ravel(), _votes(patch, sigma)

        for done in range(0, len(batches), threads.count()):  # added in order, so runs repeat
            for members, rows in threads.each(votes, batches[done : done + threads.count()]):
                for total, row in zip(sums, rows, strict=True):
                    np.add.at(total, members, row)
            report_step(done, len(batches))
        sums[1:] /= sums[0] + 1e-300
        return sums[1:4].T, sums[4:].T


def _votes(patch: Patch, sigma: float) -> Array:
    """For each member: a weight, and that times its move and times n nᵀ, as [10, member]."""
    heights, variance = patch.local[:, 0], np.square(sigma / patch.radii)
    terms = np.array([each for each in _TERMS if 2 * each <= heights.shape[1]])
    basis = patch.basis(terms[-1])
    orthonormal, whitening = patch.orthonormal(basis)
    components = (orthonormal @ (heights * patch.weights)[..., None])[..., 0]
    gains = np.cumsum(components**2 - _PRICE * variance, axis=1)[:, terms - 1]
    used = terms[gains.argmax(axis=1), None]
    is_used = (np.arange(terms[-1]) < used).astype(np.float32)[:, None]
    components = components[:, None] * is_used
    rises = (components @ orthonormal)[:, 0] - heights

    count = patch.weights.sum(axis=1, keepdims=True)
    left = np.sum(patch.weights * rises**2, axis=1, keepdims=True) / variance
    bias = _BIAS * np.maximum(left - np.maximum(count - used, 0), 0) / count
    leverage = (is_used @ orthonormal**2)[:, 0]
    risks = leverage + bias * (1 + leverage * count / used)  # both are largest at the rim

    upright = -(components @ whitening @ _derivatives(terms[-1])[:, None])[:, :, 0].swapaxes(0, 1)
    upright = np.concatenate([basis[:, :1], upright @ basis], axis=1)
    squares = np.square(upright).sum(axis=1)
    x, y, z = normals = (patch.frames @ upright).swapaxes(0, 1)  # not of unit length
    weights = patch.weights / risks**2
    moves, scaled = normals * (weights * rises * patch.radii / squares), weights / squares
    tensors = (scaled * each for each in (x * x, x * y, x * z, y * y, y * z, z * z))
    return np.stack([weights, *moves, *tensors]).reshape(10, -1)


def _derivatives(terms: int) -> Array:
    """For each tangent, the matrix from a polynomial's coefficients to those of its slope."""
    powers = _POWERS[:terms]
    lowered = [(powers[:, None] - step == powers).all(axis=2) for step in np.eye(2, dtype=int)]
    return (np.array(lowered) * powers.T[..., None]).astype(np.float32)
