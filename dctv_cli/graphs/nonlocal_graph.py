"""The graph that joins each pixel to those whose surroundings are most like its own."""

import math

import numpy as np

from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid, ends
from dctv_cli.graphs.patches import PatchSearch, as_volume
from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads

_PIXELS_AT_ONCE = 8192
_LEAST_WEIGHT = 0.02


def nonlocal_graph(
    guide: Array, neighbors: int, patch_size: int, window: int, bandwidth: float | None
) -> Graph:
    """Join each pixel to its nearest patches, and to its grid neighbours to stay connected.

    With a `bandwidth` h, an edge weighs exp(-d / h²), where d is the mean squared difference of
    two patches under a Gaussian window (Couprie (3.4)). Without, it weighs 1 (Hidane 6.2).
    """
    volume = as_volume(guide).astype(np.float32, copy=False)
    space, nodes = volume.shape[1:], math.prod(volume.shape[1:])
    # Slices of a volume are searched less far, or the cost would grow a hundredfold.
    halves = np.minimum(np.subtract(space, 1), np.minimum(patch_size // 2, (1, 99, 99))).tolist()
    radius = [min(window // 2, limit) for limit in (2, 99, 99)]
    squares = sum(at**2 for at in np.ix_(*(np.arange(-half, half + 1) for half in halves)))
    bell = np.exp(-squares / (2 * (0.4 * patch_size) ** 2))
    padded = np.pad(volume, [(0, 0), *((half, half) for half in halves)], mode="reflect")
    search = PatchSearch(padded, bell / (bell.sum() * len(volume)), radius)

    matches = np.empty((nodes, neighbors), np.int32)
    distances = np.empty((nodes, neighbors), np.float32)

    def match(first: int) -> None:
        own = np.arange(first, min(first + _PIXELS_AT_ONCE, nodes))
        corners = np.transpose(np.unravel_index(own, space))
        places, distances[own] = search.nearest(corners, neighbors)
        coordinates = np.unravel_index(np.maximum(places, 0), padded.shape[1:])
        found = np.ravel_multi_index(coordinates, space)
        matches[own] = np.where(places < 0, own[:, None], found)

    threads.share(match, range(0, nodes, _PIXELS_AT_ONCE))

    index = np.arange(nodes, dtype=np.int32).reshape(space)
    beside = [[index[end].ravel() for end in ends(offset)] for offset in Grid(space).offsets]
    first = np.concatenate([np.repeat(index, neighbors), *(tails for tails, _ in beside)])
    second = np.concatenate([matches.ravel(), *(heads for _, heads in beside)])
    if bandwidth is None:
        return Graph.from_pairs(nodes, first, second)
    weights = np.zeros(len(first), np.float32)
    weights[: distances.size] = np.exp(distances.ravel() / -(bandwidth**2))
    return Graph.from_pairs(nodes, first, second, np.maximum(weights, _LEAST_WEIGHT, out=weights))
