"""Denoise a point cloud through its normals, as `normals` does a mesh.

Small patches give first normals. Total variation on the graph of nearest neighbours restores them,
and keeps the jump at a crease. Patches that stay on one side of each jump then say how far each
point moves along its normal. Nothing moves along the surface, so points neither slide nor bunch.
"""

from dataclasses import replace

import numpy as np
import scipy

from dctv_cli.graphs.surface import Surface, unit
from dctv_cli.kernels import Array
from dctv_cli.options.settings import Settings
from dctv_cli.progress import phase
from dctv_cli.restoring.result import Result
from dctv_cli.tasks.denoise import Denoise
from dctv_cli.tasks.running import run
from dctv_cli.tasks.surfaces.clouds.patches import UPPER, Cloud
from dctv_cli.tasks.surfaces.clouds.roughness import roughness

_FIRST, _FINAL = ((12, 28, 100), 4), ((12, 28, 64, 150, 350), 5)  # patches' sizes, and their cover
_WEIGHT = 0.03  # on the normals, which the first patches leave some 5° off
_TOLERANCE = 1e-2  # the normals only steer, so they need not be exact
_NEIGHBORS = 6
_LEAST = 1e-9  # of the noise, in sizes of the cloud; keeps the weights of exact patches finite


def denoise_cloud(positions: Array, s: Settings) -> tuple[Result, Array] | None:
    """The result and the new normals, of either sign; None if the points sample no surface."""
    order = scipy.spatial.KDTree(positions).indices  # keeps neighbours together in memory
    cloud, back = Cloud(positions[order]), np.argsort(order)
    if (measured := roughness(cloud)) is None:
        return None
    sigma = measured if "auto" in s.sigma else s.sigma[0]
    noise = max(s.strength * sigma, _LEAST * float(np.ptp(positions, axis=0).max()))
    with phase(0, 0.25):
        tensors = cloud.estimate(noise, *_FIRST)[1]
    # A cloud has no outside, so the signal is n nᵀ, which is the same for n and -n.
    graph = Surface(cloud.positions).point_graph(s.neighbors or _NEIGHBORS)
    weight = s.weight if s.stated else _WEIGHT * s.prior.rate_on_graph(graph) * s.prior.on_normals
    on_graph = replace(
        s, graph=graph, neighbors=None, color="coupled", axes="XC", sigma=(_WEIGHT,),
        weight=weight, tol=s.tol or _TOLERANCE,
    )  # fmt: skip
    with phase(0.25, 0.45):
        result = run(Denoise(), [tensors.astype(np.float32)], on_graph)
    with phase(0.45, 1):
        moves, tensors = cloud.estimate(noise, *_FINAL, _directions(result.values))
    normals, moves = _directions(tensors)[back], moves[back]
    moves = normals * np.sum(moves * normals, axis=1, keepdims=True)
    told = {"kind": s.noise, "sigma": sigma}
    plan = {"method": {"choice": "normals, then patches", "reason": "the points sample a surface"}}
    values = positions + moves * bool(sigma)
    return replace(result, values=values, sigma=sigma, noise=told, plan=plan), normals


def _directions(tensors: Array) -> Array:
    """The main axis of each n nᵀ, by squaring it until that axis is all that is left."""
    full = np.empty((len(tensors), 3, 3), np.float32)
    full[:, UPPER[0], UPPER[1]] = full[:, UPPER[1], UPPER[0]] = tensors
    for _ in range(5):
        full = full @ full
    return unit(full[np.arange(len(full)), np.einsum("nii->ni", full).argmax(axis=1)].astype(float))
