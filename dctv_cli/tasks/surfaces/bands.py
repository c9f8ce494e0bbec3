"""Denoise a mesh by Wiener filtering in bands from fine to coarse.

The bands are differences of diffusions along the edges. Across the surface and along it, each has a
Wiener gain from its energy nearby. That suits whatever is smooth, and rounds a crease.
"""

import itertools
import math
from typing import Any

import numpy as np
import scipy

from dctv_cli.graphs.surface import Surface, sums_by, unit
from dctv_cli.kernels import Array

_STEPS, _STEP = (1, 2, 4, 8, 16, 32, 64), 0.65  # of diffusion, for each band
_ORDER = 4  # of the zero that a high pass has at the lowest frequency, so that nothing shrinks
# Chosen on a dozen meshes, from 500 to 35,000 points.
_CAUTION = 1.55  # this many times the noise's energy is taken off a band's
_CROWDING = 25  # raises that by (sigma / local edge length)², since small faces tilt the most
_FIRST_WINDOW, _WIDENING, _WIDEST = 10, 1.5, 80  # over which energy is averaged, in diffusion steps
_SHARED = 0.25, 0.5  # the share that the normal and the tangential energy each take from the other
_FLAT, _QUIET = 0.4, 0.3  # the noise is measured on the flattest 40 %, at this quantile of energy
_LEVEL = 1.35  # a band's sigma over the one before; shapes have 1.7 or more
_HIGHEST_STEP = 0.45  # a sigma in edge lengths, beyond which it is the shape of a coarse mesh
_PROBES = 30_000  # the fewest random values that measure how much noise each band passes


class Bands:
    def __init__(self, mesh: Surface) -> None:
        self._means = _neighbour_means(mesh)
        count = len(mesh.positions)
        draws = np.random.default_rng(0).standard_normal((count, 3 * (1 + _PROBES // 3 // count)))
        self.centre = mesh.positions.mean(axis=0)
        lows = self._low_passes(np.hstack([mesh.positions - self.centre, draws]))
        self._bands = [(finer - low).astype(np.float32) for finer, low in itertools.pairwise(lows)]
        self._rest, self.draw = lows[-1][:, :6], draws[:, :3]
        links, points = self._means.tocoo(), lows[1][:, :3]
        lengths = np.linalg.norm(points[links.row] - points[links.col], axis=1)
        self._edges = np.bincount(links.row, links.data * lengths)
        areas = Surface(lows[2][:, :3], mesh.corners, mesh.sizes).area_vectors
        self.normals = unit(self.around(unit(sums_by(mesh.corners, areas[mesh.owners], count)), 1))

    def around(self, values: Array, steps: int) -> Array:
        """Local means of the values, by so many steps of diffusion."""
        for _ in range(steps):
            values = values + _STEP * (self._means @ values - values)
        return values

    def across(self, vectors: Array) -> Array:
        return np.einsum("ij,ij->i", vectors, self.normals)

    def noise(self) -> float:
        """The noise's sigma in each coordinate, from the finest band where the mesh is flattest."""
        finest, turns = self._bands[0], self.normals - self._means @ self.normals
        bends = self.around(self._edges * np.linalg.norm(turns, axis=1), 2)
        energies = self.around(np.c_[self.across(finest[:, :3]), finest[:, 3:]] ** 2, 2)
        if not (linked := energies[:, 1] > 0).any():
            return 0.0
        flat = linked & (bends <= np.quantile(bends[linked], _FLAT))
        ours, drawn = (np.quantile(each, _QUIET) for each in np.hsplit(energies[flat], [1]))
        return math.sqrt(ours / drawn)

    def correlated_noise(self) -> float:
        """The sigma of noise that neighbours share, such as the steps of marching cubes, or 0.

        The finest band hardly shows such noise. In coarser ones it levels off, while the energy of
        a shape goes on rising.
        """
        energies = np.stack(
            [np.c_[self.across(b[:, :3]), b[:, 3]] ** 2 for b in self._bands[1:5]], 1
        )
        ours, drawn = np.median(self.around(energies.reshape(-1, 8), 8), axis=0).reshape(4, 2).T
        sigmas = np.sqrt(ours / (drawn + 1e-300))
        for finer, coarser in itertools.pairwise(sigmas):
            if coarser < _LEVEL * finer:
                return float(finer) if finer < _HIGHEST_STEP * np.median(self._edges) else 0.0
        return 0.0

    def crowding(self, sigma: float) -> Array:
        """The extra weight of the noise at each point, which is large where edges are short."""
        return _CROWDING * np.square(sigma / np.maximum(self._edges, sigma / 1.5 + 1e-300))

    def smoothed(self, sigma: float) -> tuple[Array, Array]:
        """The denoised positions, and the response of the same filter to the noise in `draw`."""
        result, crowding = self._rest.copy(), self.crowding(sigma)[:, None]
        for number, band in enumerate(self._bands):
            heights = self.across(band[:, :3]) ** 2
            energies = np.c_[heights, (np.square(band[:, :3]).sum(axis=1) - heights) / 2]
            window = min(round(_FIRST_WINDOW * _WIDENING**number), _WIDEST)
            energies = self.around(energies, window)
            energies += _SHARED * (energies[:, ::-1] - energies)
            caution = _CAUTION * (1 + crowding / _STEPS[number])
            noise = caution * sigma**2 * np.mean(band[:, 3:] ** 2)
            across, along = np.maximum(1 - noise / (energies + 1e-300), 0).T[..., None]
            for part in (np.s_[:, :3], np.s_[:, 3:6]):
                upright = self.across(band[part])[:, None] * self.normals
                result[part] += across * upright + along * (band[part] - upright)
        return result[:, :3] + self.centre, result[:, 3:]

    def _low_passes(self, values: Array) -> list[Array]:
        lows = [values]
        for steps in _STEPS:
            high = values
            for _ in range(_ORDER):
                high = high - self.around(high, steps)
            lows.append(values - high)
        return lows


def _neighbour_means(mesh: Surface) -> Any:
    """The matrix of neighbours' means. A rim point uses only the rim, or it would be drawn in."""
    count, tails, heads = len(mesh.positions), mesh.corners, mesh.corners[mesh.following]
    sides = scipy.sparse.csr_array((1.0 * (tails != heads), (tails, heads)), (count, count))
    sides = sides + sides.T
    rims = 1.0 * (sides == 1)
    inner = scipy.sparse.diags_array(1.0 * (rims.sum(axis=1) == 0))
    links = rims + inner @ (sides > 0)
    links = links + scipy.sparse.diags_array(1.0 * (links.sum(axis=1) == 0))
    return (scipy.sparse.diags_array(1 / links.sum(axis=1)) @ links).tocsr()
