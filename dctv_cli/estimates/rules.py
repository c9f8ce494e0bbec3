"""Rules of thumb for weights, for data that span 255. docs/mathematics.md says how they were fitted."""

import math
from dataclasses import dataclass

import numpy as np

from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.operators.differences import Pattern

# The residual of the best restoration, over the norm of the noise.
DISCREPANCY = 0.95
# Of a first estimate, in grey levels a pixel.
TYPICAL_SLOPE = 8.0


@dataclass(frozen=True)
class Setting:
    contrast: float  # the standard deviation of the data
    blurs: list[float]  # the width of each view's PSF
    precisions: list[float]
    density: float  # samples per pixel of the result
    doubtful: bool  # the noise was measured, so it leaves out the error in the PSF


def gaussian_weight(sigma: float, setting: Setting) -> float:
    """For `tv` on one channel."""
    return 0.7 * sigma


def impulse_weight(floor: float, share: float, setting: Setting) -> float:
    return 0.6


def rate_on_grid(name: str, norm: str, grid: Grid, pattern: Pattern) -> float:
    """Priors smooth alike when they charge alike for white noise."""
    degree = 2 * sum(gain**2 for gain in grid.gains)
    if name == "sltv":
        return 1.1 * math.sqrt(4 / degree) / len(pattern)
    return _rate(name, norm, degree, 2 * sum(grid.gains))


def rate_on_graph(name: str, norm: str, graph: Graph) -> float:
    linked = graph.degrees > 0
    if not linked.any():
        return 1.0
    roots = graph.at_nodes(np.sqrt(graph.weights))[linked]
    return _rate(name, norm, float(np.sqrt(graph.degrees[linked]).mean()) ** 2, float(roots.mean()))


def rate_on_patches(name: str, norm: str, neighbors: int) -> float:
    edges = 1.4 * neighbors + 2
    return _rate(name, norm, 0.5 * edges, 0.65 * edges)


def _rate(name: str, norm: str, degree: float, roots: float) -> float:
    """`degree` and `roots` are the sums of the weights, and of their roots, at a typical node."""
    if name == "atv" or (name == "dctv" and norm == "inf"):
        return 0.78 * 4 / roots
    if name == "dctv" and norm == "1":
        return 2.6 * math.sqrt(roots / 4) / math.sqrt(degree / 4)
    return {"tv": 1.0, "wtv": 0.63, "dctv": 1.41}[name] * math.sqrt(4 / degree)
