"""Denoise a mesh through its normals: restore them on the graph of faces, then fit the points.

A crease is a jump in the normals, which total variation keeps, and nothing pulls the surface in.
"""

import math
from dataclasses import replace

import numpy as np
import scipy

from dctv_cli.estimates.noise import robust_deviation
from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.surface import Surface, sums_by, unit
from dctv_cli.kernels import Array
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.api import run
from dctv_cli.tasks.result import Result

K = dict(w=0.6, p=1.0, anchor=0.03, slide=0.1, chi=.2, area=1)


def denoise_normals(mesh: Surface, s: Settings) -> Result:
    """`mesh` is welded. The result's values are its new positions."""
    sigma = measure_noise(mesh) if "auto" in s.sigma else s.sigma[0]
    normals = mesh.normals * _orientations(mesh)[:, None]
    # A normal tilts by about this much when the corners of its face move by sigma.
    tilt = 2 * sigma / (mesh.mean_edge or 1)
    stated = s.weight is not None or s.constrained or s.noise != "gaussian"
    weight = s.weight if stated else s.strength * K["w"] * tilt ** K["p"]
    faces = Graph.from_pairs(len(normals), *mesh.shared_sides()[:2])
    on_faces = replace(s, graph=faces, color="coupled", axes="XC", sigma=(tilt,), weight=weight, reference=None)
    result = run([normals.astype(np.float32)], on_faces)
    unmoved = result.solver is None
    positions = mesh.positions if unmoved else _fit(mesh, unit(result.values.astype(np.float64)))
    return replace(result, values=positions, sigma=sigma, noise={"kind": s.noise, "sigma": sigma})


def measure_noise(surface: Surface, neighbors: int = 10) -> float:
    """Of each coordinate, from how far points stand off the plane of their neighbours.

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


def _orientations(mesh: Surface) -> Array:
    """1 or -1 for each face, such that neighbours turn the same way wherever they can."""
    one, other, alike = mesh.shared_sides()
    count = len(mesh.sizes)
    if alike.all():
        return np.ones(count)
    # Each face has two nodes, one for each way up; components of that graph are consistent.
    flipped = np.where(alike, 0, count)
    pairs = np.concatenate([one, one + count]), np.concatenate([other + flipped, other + count - flipped])
    labels = Graph.from_pairs(2 * count, *pairs).components
    return np.where(labels[:count] <= labels[count:], 1.0, -1.0)


def _fit(mesh: Surface, normals: Array) -> Array:
    """The points, near where they were, at which every side is square to its face's normal."""
    tails, heads, count = mesh.corners, mesh.corners[mesh.following], len(mesh.positions)
    rows = np.repeat(np.arange(len(tails)), 3)
    across = normals[mesh.owners].ravel()
    ends = [
        scipy.sparse.csr_array((across, (rows, (3 * end[:, None] + np.arange(3)).ravel())), (len(tails), 3 * count))
        for end in (tails, heads)
    ]
    rise = ends[0] - ends[1]
    # Sliding along the surface mends no normal and would fold faces over, so it costs more.
    up = unit(sums_by(tails, normals[mesh.owners], count))
    blocks = K["slide"] * np.eye(3) + (K["anchor"] - K["slide"]) * up[:, :, None] * up[:, None, :]
    anchor = scipy.sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)))
    centred = (mesh.positions - mesh.positions.mean(axis=0)).ravel()
    moves, _ = scipy.sparse.linalg.cg((rise.T @ rise + anchor).tocsr(), -(rise.T @ (rise @ centred)), rtol=1e-4)
    return mesh.positions + moves.reshape(-1, 3)
