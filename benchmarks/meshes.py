"""Noisy meshes, and how far a result lies from the clean one."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from benchmarks.commands import dctv


def load(path: Path) -> Any:
    mesh = trimesh.load(path, process=False)
    mesh.remove_unreferenced_vertices()  # trimesh's filters would send them to the origin
    return mesh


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
        return load(Path(folder, "out.ply"))


def smoothed(mesh: Any, method: str) -> list[Any]:
    """trimesh's results over a range of settings."""
    laplacian = trimesh.smoothing.laplacian_calculation(mesh)
    smooth = getattr(trimesh.smoothing, f"filter_{method}")
    settings = [{"nu": 0.5}, {"nu": 0.53}] if method == "taubin" else [{"lamb": 0.2}, {"lamb": 0.5}]
    more = {} if method == "taubin" else {"volume_constraint": False}
    return [
        smooth(mesh.copy(), iterations=count, laplacian_operator=laplacian, **setting, **more)
        for count in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)
        for setting in settings
    ]


def normal_error(mesh: Any, truth: Any) -> float:
    cosines = np.sum(mesh.face_normals * truth.face_normals, axis=1)
    return float(np.degrees(np.arccos(cosines.clip(-1, 1))).mean())


def size(mesh: Any) -> float:
    """The diagonal of the box around its faces."""
    return float(np.linalg.norm(np.ptp(mesh.triangles.reshape(-1, 3), axis=0)))
