"""Weights that relax a prior where a guide shows an edge. Guides have a span of 255."""

from typing import NamedTuple

import numpy as np

from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array


class Falloff(NamedTuple):
    chi: float
    epsilon: float


def node_weights(domain: Grid | Graph, guide: Array, falloff: Falloff, rough: bool) -> Array:
    """The node weights g = exp(-χ ‖∇guide‖) + ε (Couprie (3.2)).

    A `rough` guide is a pilot estimate. The steps that noise has left in it would be kept as
    edges, so the square root of its gradient is averaged first, which lone steps sway the least.
    """
    slope = domain.gradient_length(guide)
    if rough and isinstance(domain, Grid):
        root = np.sqrt(slope, out=slope)
        slope = np.square(local_mean(local_mean(root, root.ndim, 3), root.ndim, 2))
    slope *= -falloff.chi
    return np.exp(slope, out=slope) + falloff.epsilon


def edge_weights(grid: Grid, guide: Array, falloff: Falloff) -> Array:
    """The edge weights w = (exp(-χ |difference|) + ε) / (1 + ε): 1 where the guide is flat."""
    chi, epsilon = falloff

    def weight(tails: Array, heads: Array) -> Array:
        step = np.sqrt(np.square(heads - tails).mean(axis=0))
        return (np.exp(-chi * step) + epsilon) / (1 + epsilon)

    return grid.on_edges(weight, guide)


def orientation(planes: Array, radius: int) -> tuple[Array, Array]:
    """The gradient's angle and coherence in a 2-D picture, from the structure tensor."""
    down, across = np.gradient(planes, axis=(1, 2))
    yy, xx, yx = (
        local_mean(local_mean(np.einsum("cij,cij->ij", *pair), 2, radius), 2, radius)
        for pair in ((down, down), (across, across), (down, across))
    )
    return np.arctan2(2 * yx, yy - xx) / 2, np.hypot(yy - xx, 2 * yx) / (yy + xx + 1e-6)
