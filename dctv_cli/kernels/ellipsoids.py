"""Projections and dual norms for a prior's balls on a graph, by slice (see `graphs.slices`).

Their entries are in `held`, [channel, place]. A flow is stored divided by the damping of its row,
so a ball becomes an ellipsoid, and projection onto it takes a few steps of Newton's method.
"""

from typing import NamedTuple

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.compiler import inline
from dctv_cli.kernels.runtime.simd import (
    LANES,
    Vector,
    full,
    load,
    maximum,
    sqrt,
    store,
    total,
    where_greater,
)
from dctv_cli.kernels.runtime.team import divisible
from dctv_cli.kernels.stencil import TINY


class Balls(NamedTuple):
    starts: Array  # [slice]
    damping: Array  # [place]
    radii: Array  # [seat]
    scale: float
    diamond: bool  # an l1 ball, else l2


@inline
def _places(balls: Balls, index: int) -> range:
    return range(balls.starts[index], balls.starts[index + 1], LANES)


@inline
def _radius(balls: Balls, index: int) -> Vector:
    return balls.scale * load(balls.radii, index * LANES)


@inline
def _squared(held: Array, at: int) -> Vector:
    """The squares of the entries at `at`, summed over the channels."""
    squares = full(held, 0)
    for channel in range(len(held)):
        squares += load(held[channel], at) * load(held[channel], at)
    return squares


@inline
def _multiplier(balls: Balls, index: int, held: Array) -> Vector:
    """The Lagrange multiplier of each ball's constraint, by Newton's method."""
    radius, multiplier = _radius(balls, index), full(held, 0)
    for _ in range(50):
        size, slope = full(held, 0), full(held, 0)
        for at in _places(balls, index):
            damping, squares = load(balls.damping, at), _squared(held, at)
            if balls.diamond:
                left = sqrt(squares) - multiplier * damping
                size += damping * maximum(left, 0)
                slope += where_greater(left, 0, damping * damping, 0)
            else:
                damping /= 1 + multiplier * damping * damping
                kept = damping * damping * squares
                size += kept
                slope += kept * damping * load(balls.damping, at)
        length = size if balls.diamond else sqrt(size)
        radius = maximum(radius, 1e-7 * length)  # any smaller, and the sums would underflow
        excess = length - radius if balls.diamond else (length / radius - 1) * size
        move = where_greater(length, radius, excess / slope, 0)
        multiplier += move
        # The next move would be about this one's square, or zero for an l1 ball.
        if not total(where_greater(move, (1e-6 if balls.diamond else 1e-3) * multiplier, 1, 0)):
            break
    return multiplier


@inline
def project(balls: Balls, index: int, held: Array) -> None:
    multiplier = _multiplier(balls, index, held)
    for at in _places(balls, index):
        damping = load(balls.damping, at)
        if balls.diamond:
            kept = maximum(1 - multiplier * damping / sqrt(_squared(held, at) + TINY), 0)
        else:
            kept = 1 / (1 + multiplier * damping * damping)
        for channel in range(len(held)):
            store(held[channel], at, kept * load(held[channel], at))


@divisible
def project_all(start: int, stop: int, balls: Balls, held: Array) -> None:
    for index in range(start, stop):
        project(balls, index, held)


@divisible
def dual_norms(start: int, stop: int, balls: Balls, held: Array, out: Array) -> None:
    """Each slice's contribution to the prior's value, given its part of K x."""
    for index in range(start, stop):
        size = full(held, 0)
        for at in _places(balls, index):
            squares = _squared(held, at) / (load(balls.damping, at) * load(balls.damping, at))
            size = maximum(size, squares) if balls.diamond else size + squares
        out[index] = total(_radius(balls, index) * sqrt(size))
