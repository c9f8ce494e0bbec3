"""Print the table of point clouds in docs/quality.md, beside projection onto local planes."""

import tempfile
from typing import Any

import numpy as np
import scipy
import trimesh

from benchmarks import meshes
from benchmarks.commands import dctv
from benchmarks.data import Array, Data
from benchmarks.tables import Rows, main

_POINTS, _NEIGHBOURHOODS = 6000, (8, 12, 20, 32, 50, 100)


def on_planes(points: Array, neighbours: int) -> Array:
    near = points[scipy.spatial.KDTree(points).query(points, neighbours)[1]]
    centres = near.mean(axis=1)
    near = near - centres[:, None]
    normals = np.linalg.eigh(near.swapaxes(1, 2) @ near)[1][..., 0]
    return points - normals * np.sum((points - centres) * normals, axis=1, keepdims=True)


def denoised(points: Array) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/in.xyz", points)
        dctv("denoise in.xyz -o out.xyz", folder)
        return np.loadtxt(f"{folder}/out.xyz")


def _errors(mesh: Any, level: float, unevenness: float) -> tuple[float, float]:
    """The planes' least distance from the surface, and ours, in sigmas of the noise."""
    chance = np.random.default_rng(7)
    dense, faces = trimesh.sample.sample_surface(mesh, 50 * _POINTS, seed=7)
    tree, sigma = scipy.spatial.KDTree(dense), level * np.sqrt(mesh.area / _POINTS)
    density = unevenness ** ((dense[:, 0] - dense[:, 0].min()) / np.ptp(dense[:, 0]))
    points = chance.normal(chance.choice(dense, _POINTS, False, density / density.sum()), sigma)

    def error(points: Array) -> float:
        nearest = tree.query(points)[1]
        heights = np.sum((points - dense[nearest]) * mesh.face_normals[faces[nearest]], axis=1)
        return float(np.sqrt(np.mean(heights**2)) / sigma)

    return min(error(on_planes(points, k)) for k in _NEIGHBOURHOODS), error(denoised(points))


def clouds(data: Data) -> Rows:
    cases = {"0.15": (0.15, 1), "0.4, uneven": (0.4, 12), "0.8": (0.8, 1)}
    yield "Shape", *(f"{name}: planes, dctv" for name in cases)
    shapes = {
        "plane": trimesh.Trimesh(
            np.c_[[0, 1, 0, 1], [0, 0, 1, 1], [0] * 4], [[0, 1, 2], [1, 3, 2]]
        ),
        "torus": trimesh.creation.torus(1, 0.35, 300, 120),
        "cube": trimesh.creation.box(),
        "fandisk": meshes.load(data.folder / "meshes" / "fandisk.obj"),
        "bunny": meshes.load(data.folder / "meshes" / "stanford-bunny.obj"),
        "cone*": trimesh.creation.cone(0.5, 1, 256),
        "blob*": meshes.made()["blob"],
        "spot*": meshes.load(data.folder / "meshes" / "spot_quadrangulated.obj"),
    }
    for name, mesh in shapes.items():
        yield name, *("{:.2f}, {:.2f}".format(*_errors(mesh, *case)) for case in cases.values())


if __name__ == "__main__":
    main("quality.md", [clouds])
