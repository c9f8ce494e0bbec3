"""Estimate how much memory a restoration takes, in bytes."""

import math
from collections.abc import Sequence

from dctv_cli.observing.measurements import NOISE_PIXELS
from dctv_cli.observing.observation import Observation
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.plan import Plan

INTERPRETER = 250 * 2**20  # with numba loaded
_LONG_SERIES = 2**23  # samples


def room(budget: int) -> int:
    """What a budget leaves for arrays."""
    return max(budget - INTERPRETER, budget // 2)


def per_pixel(observation: Observation, plans: Sequence[Plan]) -> int:
    """The peak of a solve, for each pixel of the sensor."""
    possible = [*plans, *(plan.alternative for plan in plans if plan.alternative)]
    arrays = max(
        method.arrays(observation, plan.problem) for plan in possible for method in plan.methods
    )
    return math.ceil(arrays * observation.dtype.itemsize * math.prod(observation.forward.factors))


def whole(observation: Observation, plans: Sequence[Plan]) -> int:
    """The memory for the arrays of a solve without tiles."""
    solving = math.prod(observation.layout.space) * per_pixel(observation, plans)
    return solving + math.prod(observation.result.shape) * (observation.result_dtype.itemsize + 4)


def fits(observation: Observation, plans: Sequence[Plan], budget: int) -> bool:
    """Whether it can be solved whole. Graphs have no tiles, so they are always tried whole."""
    return bool(observation.graph) or whole(observation, plans) <= room(budget)


def least(observation: Observation) -> tuple[int, str]:
    """The memory that no choice of tiles can save, and what takes it."""
    channels, views = observation.channels, len(observation.views)
    if graph := observation.graph:
        return on_graph(graph.nodes, len(graph.tails), channels)
    sampled = min(math.prod(observation.layout.space), NOISE_PIXELS)
    return sampled * (20 + channels * (8 + 4 * views)), "even in tiles, the work"


def on_graph(nodes: int, edges: int, channels: int) -> tuple[int, str]:
    """`least` for a graph. The bytes for each edge and node are fitted to measurements."""
    return edges * (70 + 35 * channels) + nodes * (40 + 60 * channels), "solving on the whole graph"


def is_cheaper_in_tiles(observation: Observation, plans: Sequence[Plan], s: Settings) -> bool:
    """Whether tiles take no longer, as in a long series or a large picture with narrow halos."""
    forward, layout = observation.forward, observation.layout
    enlarges = math.prod(observation.result.shape) > math.prod(layout.shape)
    interpolates = s.may_stop_early and enlarges and not forward.psfs
    plain = (forward.direct or interpolates) and s.noise_model.quadratic and len(layout.space) == 2
    if s.stated or s.constrained or s.tol:
        return False
    is_held = forward.direct and "prior_image" in observation.maps
    if is_held and len(layout.frames) > 1:  # each frame is a tile, and only one need be in memory
        return math.prod(layout.shape) > _LONG_SERIES
    return plain and not fits(observation, plans, 2**30)
