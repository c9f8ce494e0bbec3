"""Denoise a mesh through its normals: restore them on the graph of faces, then fit the points.

A crease is a jump in the normals, which total variation keeps, and nothing pulls the surface in.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from dctv_cli.estimates.noise import robust_deviation
from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.surface import Surface, sums_by, unit
from dctv_cli.kernels import Array
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.result import Result
from dctv_cli.tasks.denoise import Denoise
from dctv_cli.tasks.running import run

Matrix = Any  # of scipy.sparse

# Chosen on the benchmark's meshes. The noise level is sigma over the mean edge length, and the
# weights of bending are multiplied by its square.
_WEIGHT = 1.6  # on the normals, per noise level
_FIRST_BENDING = 20  # smooths the surface that the noisy normals are taken from
_FINAL_BENDING = 80  # keeps the points evenly spread, so that no face folds over
_FIT = 10  # the weight of agreeing with the restored normals, against staying in place


def denoise_normals(mesh: Surface, s: Settings) -> Result:
    """Denoise a welded mesh through its normals. The result's values are its new positions."""
    sigma = measure_noise(mesh) if "auto" in s.sigma else s.sigma[0]
    level, bending = sigma / (mesh.mean_edge or 1), _bending(mesh)
    faces = Graph.from_pairs(len(mesh.sizes), *mesh.shared_sides()[:2])
    source, weight = mesh, s.weight
    if weight is None and not s.constrained and s.named_noise.quadratic:
        # Noise turns thin faces right over, and no filter of normals could tell which.
        source = replace(mesh, positions=_relaxed(mesh, _FIRST_BENDING * level**2 * bending))
        weight = _WEIGHT * s.strength * level * s.prior.rate_on_graph(faces) * s.prior.on_normals
    orientations = _orientations(mesh)[:, None]
    normals = source.normals * orientations
    tilt = 2 * level  # of a normal, when the corners of its face move by sigma
    on_faces = replace(s, graph=faces, color="coupled", axes="XC", sigma=(tilt,), weight=weight)
    result = run(Denoise(), [normals.astype(np.float32)], on_faces)
    positions = mesh.positions
    if result.solver:
        rise = _rise(mesh, unit(result.values.astype(np.float64)))
        positions = _relaxed(mesh, _FIT * rise.T @ rise + _FINAL_BENDING * level**2 * bending)
        positions = _without_shrinkage(mesh, positions, orientations)
    return replace(result, values=positions, sigma=sigma, noise={"kind": s.noise, "sigma": sigma})


def measure_noise(surface: Surface, neighbors: int = 10) -> float:
    """The noise's sigma in each coordinate, from the points' heights over their neighbours.

    Curvature lifts neighbouring points alike, so their mean height is taken off first.
    """
    graph = surface.point_graph(neighbors)
    degrees = np.maximum(graph.degrees, 1)
    points = (surface.positions - surface.positions.mean(axis=0)).T
    once = points - graph.neighbour_sums(points) / degrees
    twice = once - graph.neighbour_sums(once) / degrees
    probe = np.random.default_rng(0).standard_normal((3, graph.nodes))
    for _ in range(2):
        probe -= graph.neighbour_sums(probe) / degrees
    heights = np.sum(twice.T * _point_normals(points, graph), axis=1)[graph.degrees > 0]
    return robust_deviation(heights) / math.sqrt(np.mean(probe**2))


def _point_normals(points: Array, graph: Graph) -> Array:
    """The direction in which the sides near each point spread the least."""
    sides = points[:, graph.heads] - points[:, graph.tails]
    scatter = np.array([graph.at_nodes(a * b) for a in sides for b in sides])
    return np.linalg.eigh(graph.neighbour_sums(scatter).T.reshape(-1, 3, 3))[1][..., 0]


def oriented(mesh: Surface) -> Surface:
    """The mesh with some faces reversed, so that neighbours have the same orientation."""
    places = np.arange(len(mesh.corners))
    mirrored = (2 * np.cumsum(mesh.sizes) - mesh.sizes - 1)[mesh.owners] - places
    order = np.where(_orientations(mesh)[mesh.owners] > 0, places, mirrored)
    return replace(mesh, corners=mesh.corners[order])


def _orientations(mesh: Surface) -> Array:
    """1 or -1 for each face, such that neighbours turn the same way wherever they can."""
    one, other, alike = mesh.shared_sides()
    count = len(mesh.sizes)
    if alike.all():
        return np.ones(count)
    # Each face has two nodes, one for each way up; components of that graph are consistent.
    flipped = np.where(alike, 0, count)
    tails = np.concatenate([one, one + count])
    heads = np.concatenate([other + flipped, other + count - flipped])
    labels = Graph.from_pairs(2 * count, tails, heads).components
    return np.where(labels[:count] <= labels[count:], 1.0, -1.0)


def _relaxed(mesh: Surface, energy: Matrix) -> Array:
    """The points x that minimise ‖x - positions‖² + <x, energy x>."""
    centred = (mesh.positions - mesh.positions.mean(axis=0)).ravel()
    system = (energy + scipy.sparse.eye_array(len(centred))).tocsr()
    moves, _ = scipy.sparse.linalg.cg(system, -(energy @ centred), rtol=1e-3)
    return mesh.positions + moves.reshape(-1, 3)


def _without_shrinkage(mesh: Surface, positions: Array, orientations: Array) -> Array:
    """Undo each piece's mean move along its normals, since bending draws convex parts in."""
    areas = replace(mesh, positions=positions).area_vectors * orientations
    outwards = sums_by(mesh.corners, areas[mesh.owners], len(positions))
    pieces = mesh.point_graph(1).components
    swept = np.bincount(pieces, np.sum((positions - mesh.positions) * outwards, axis=1))
    area = np.bincount(pieces, np.linalg.norm(outwards, axis=1))
    return positions - (swept / np.where(area > 0, area, 1))[pieces, None] * unit(outwards)


def _rise(mesh: Surface, normals: Array) -> Matrix:
    """The matrix from all coordinates to how far each side climbs along its face's normal."""
    sides, count = len(mesh.corners), len(mesh.positions)
    rows, across = np.repeat(np.arange(sides), 3), normals[mesh.owners].ravel()

    def heights(points: Array) -> Matrix:
        columns = (3 * points[:, None] + np.arange(3)).ravel()
        return scipy.sparse.csr_array((across, (rows, columns)), (sides, 3 * count))

    return heights(mesh.corners) - heights(mesh.corners[mesh.following])


def _bending(mesh: Surface) -> Matrix:
    """The quadratic form of each point's distance from its neighbours' mean.

    Rims are left out, since they would be drawn in.
    """
    count, tails, heads = len(mesh.positions), mesh.corners, mesh.corners[mesh.following]
    sides = scipy.sparse.csr_array((np.ones(len(tails)), (tails, heads)), (count, count))
    sides = sides + sides.T
    degrees = sides.sum(axis=1)
    inner = (degrees > 0) & ((sides == 1).sum(axis=1) == 0)
    means = scipy.sparse.diags_array(1 / np.maximum(degrees, 1)) @ sides
    laplacian = (scipy.sparse.eye_array(count) - means).tocsr()[np.flatnonzero(inner)]
    return scipy.sparse.kron(laplacian.T @ laplacian, scipy.sparse.eye_array(3), "csr")
