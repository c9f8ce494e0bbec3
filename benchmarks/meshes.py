"""Noisy meshes, and how far a result lies from the clean one."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from benchmarks.commands import dctv

_COUNTS = 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96


def load(path: Path) -> Any:
    """Welded, and in triangles."""
    stored = trimesh.load(path, process=False, force="mesh")
    mesh = trimesh.Trimesh(stored.vertices, stored.faces)
    mesh.remove_unreferenced_vertices()  # trimesh's filters would send them to the origin
    return mesh


def made() -> dict[str, Any]:
    cube, blob = trimesh.creation.box(), trimesh.creation.icosphere(4)
    for _ in range(4):
        cube = cube.subdivide()
    ball = blob.vertices
    waves = 1 + 0.12 * np.sin(5 * ball + np.roll(3 * ball, 1, axis=1)).sum(axis=1, keepdims=True)
    return {
        "torus": trimesh.creation.torus(1, 0.35, 64, 24),
        "cube": cube,
        "blob": moved(blob, ball * waves),
        "lens": moved(
            blob, np.c_[ball[:, :2], 0.6 * ball[:, 2] * np.abs(ball[:, 2]) + 0.1 * ball[:, 2]]
        ),
    }


def decimated(mesh: Any, faces: int) -> Any:
    return mesh.simplify_quadric_decimation(face_count=faces)


def moved(mesh: Any, vertices: np.ndarray) -> Any:
    return trimesh.Trimesh(vertices, mesh.faces, process=False)


def shaken(mesh: Any, level: float) -> Any:
    """With noise of `level` mean edges in each coordinate."""
    noise = np.random.default_rng(0).standard_normal(mesh.vertices.shape)
    return moved(mesh, mesh.vertices + level * mesh.edges_unique_length.mean() * noise)


def denoised(mesh: Any, options: str = "") -> Any:
    with tempfile.TemporaryDirectory() as folder:
        mesh.export(f"{folder}/in.ply")
        dctv(f"denoise in.ply -o out.ply {options}", folder)
        return trimesh.load(Path(folder, "out.ply"), process=False)


def by_taubin(mesh: Any) -> list[Any]:
    """trimesh's results over a range of settings."""
    laplacian = trimesh.smoothing.laplacian_calculation(mesh)
    return [
        trimesh.smoothing.filter_taubin(mesh.copy(), 0.5, nu, count, laplacian)
        for count in _COUNTS
        for nu in (0.5, 0.53)
    ]


def by_laplacian(mesh: Any) -> list[Any]:
    laplacian, smooth = (
        trimesh.smoothing.laplacian_calculation(mesh),
        trimesh.smoothing.filter_laplacian,
    )
    return [
        smooth(mesh.copy(), step, count, volume_constraint=False, laplacian_operator=laplacian)
        for count in _COUNTS
        for step in (0.2, 0.5)
    ]


def normal_error(mesh: Any, truth: Any) -> float:
    cosines = np.sum(mesh.face_normals * truth.face_normals, axis=1)
    return float(np.degrees(np.arccos(cosines.clip(-1, 1))).mean())


def size(mesh: Any) -> float:
    """The diagonal of the box around its faces."""
    return float(np.linalg.norm(np.ptp(mesh.triangles.reshape(-1, 3), axis=0)))
