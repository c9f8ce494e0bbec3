"""Differences and projections on any graph. Values are [channel, node] and flows [channel, row].

A row of K is a difference along one edge. Rows at a hub are damped, which gives them smaller
steps than the rest; their flow is stored divided by that damping, so that a ball becomes an
ellipsoid, and projection onto it takes a few steps of Newton's method.

Indices are unsigned, which spares each access numba's test for a negative one.
"""

import math
from typing import NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.compiler import inline, kernel
from dctv_cli.kernels.team import divisible


class Incidence(NamedTuple):
    """Compressed lists of what meets each node."""

    starts: Array
    neighbours: Array
    rows: Array


class Network(NamedTuple):
    tails: Array
    heads: Array
    gains: Array  # the root of the weight, times the damping
    damping: Array
    starts: Array  # as in `Incidence`
    rows: Array
    signed_gains: Array
    both_ways: bool  # a node also has rows of its own, in the places of its list


class Balls(NamedTuple):
    starts: Array
    rows: Array
    radii: Array
    scale: float
    diamond: bool  # an l1 ball, else l2
    round: Array  # whether a ball is l2 and none of its rows is damped
    twins: Array  # where balls overlap, the place of each member's row in its other ball


@kernel
def fill_incidence(tails: Array, heads: Array, cursors: Array, table: Incidence) -> None:
    for row in range(len(tails)):
        for node, other in ((tails[row], heads[row]), (heads[row], tails[row])):
            table.neighbours[cursors[node]], table.rows[cursors[node]] = other, row
            cursors[node] += 1


@divisible
def subtract_adjoint(
    start: int, stop: int, k: Network, x: Array, data: Array, flow: Array, blend: float
) -> None:
    """Move x by `blend` of the way to data - Kᵀ flow."""
    for channel in range(len(x)):
        own = flow[channel]
        for node in range(start, stop):
            value = data[channel, node]
            for at in range(k.starts[node], k.starts[node + 1]):
                passing = own[k.rows[at]] - own[at] if k.both_ways else own[k.rows[at]]
                value -= k.signed_gains[at] * passing
            x[channel, node] = (1 - blend) * x[channel, node] + blend * value


@inline
def _add_gradient(
    start: int, stop: int, k: Network, out: Array, flow: Array, x: Array, step: float
) -> None:
    for channel in range(len(x)):
        values, outs, flows = x[channel], out[channel], flow[channel]
        for row in range(np.uint64(start), np.uint64(stop)):
            outs[row] = flows[row] + step * k.gains[row] * (
                values[k.heads[row]] - values[k.tails[row]]
            )


@inline
def _accept(start: int, stop: int, flow: Array, lead: Array, new: Array, push: float) -> None:
    for channel in range(len(flow)):
        flows, leads, news = flow[channel], lead[channel], new[channel]
        for row in range(np.uint64(start), np.uint64(stop)):
            old = flows[row]
            flows[row] = news[row]
            leads[row] = news[row] + push * (news[row] - old)


@divisible
def add_gradient(
    start: int, stop: int, k: Network, out: Array, flow: Array, x: Array, step: float
) -> None:
    """out = flow + step K x."""
    _add_gradient(start, stop, k, out, flow, x, step)


@divisible
def accept(start: int, stop: int, flow: Array, lead: Array, new: Array, push: float) -> None:
    """As `stencil.accept`."""
    _accept(start, stop, flow, lead, new, push)


@inline
def _squared(flow: Array, row: int) -> float:
    squares = flow[0, row] * flow[0, row]
    for channel in range(1, len(flow)):
        squares += flow[channel, row] * flow[channel, row]
    return squares


@inline
def _multiplier(k: Network, balls: Balls, ball: int, flow: Array) -> float:
    """Of the ball's constraint, when the flow is projected onto it."""
    radius, multiplier = balls.scale * balls.radii[ball] + 1e-15, 0.0
    for _ in range(50):
        size, slope = 0.0, 0.0
        for at in range(balls.starts[ball], balls.starts[ball + 1]):
            damping, squares = k.damping[balls.rows[at]], _squared(flow, balls.rows[at])
            if balls.diamond:
                left = math.sqrt(squares) - multiplier * damping
                size += damping * max(left, 0)
                slope += damping * damping * (left > 0)
            else:
                kept = damping * damping
                shrink = 1 / (1 + multiplier * kept) if multiplier else 1.0
                size += kept * shrink * shrink * squares
                slope += kept * kept * shrink * shrink * shrink * squares
        length = size if balls.diamond else math.sqrt(size)
        if length <= radius * (1 + 1e-12):
            break
        move = (length - radius) / slope if balls.diamond else (length / radius - 1) * size / slope
        multiplier += move
        if move < (1e-9 if balls.diamond else 1e-4) * multiplier:  # the next would be its square
            break
    return multiplier


@inline
def _kept(k: Network, balls: Balls, row: int, flow: Array, multiplier: float) -> float:
    """The fraction of a row that the projection leaves."""
    if balls.diamond:
        return max(1 - multiplier * k.damping[row] / (math.sqrt(_squared(flow, row)) + 1e-30), 0)
    return 1 / (1 + multiplier * k.damping[row] * k.damping[row])


@inline
def _project(k: Network, balls: Balls, ball: int, flow: Array) -> None:
    members = range(balls.starts[ball], balls.starts[ball + 1])
    if not balls.round[ball]:
        multiplier = _multiplier(k, balls, ball, flow)
        for at in members:
            kept = _kept(k, balls, balls.rows[at], flow, multiplier)
            for channel in range(len(flow)):
                flow[channel, balls.rows[at]] *= kept
        return
    squares, radius = 1e-60, balls.scale * balls.radii[ball]
    for channel in range(len(flow)):
        for at in members:
            squares += flow[channel, balls.rows[at]] ** 2
    kept = min(radius / math.sqrt(squares), 1)
    for channel in range(len(flow)):
        for at in members:
            flow[channel, balls.rows[at]] *= kept


@divisible
def project(start: int, stop: int, chosen: Array, k: Network, balls: Balls, flow: Array) -> None:
    for ball in chosen[start:stop]:
        _project(k, balls, ball, flow)


@divisible
def ascend(
    start: int,
    stop: int,
    k: Network,
    balls: Balls,
    flow: Array,
    lead: Array,
    trial: Array,
    x: Array,
    step: float,
    push: float,
) -> None:
    """Accept the projection of lead + step K x onto balls that each own a stretch of rows."""
    for first in range(start, stop, 128):  # few enough to stay in the nearest cache
        last = min(first + 128, stop)
        _add_gradient(balls.starts[first], balls.starts[last], k, trial, lead, x, step)
        for ball in range(first, last):
            _project(k, balls, ball, trial)
        _accept(balls.starts[first], balls.starts[last], flow, lead, trial, push)


@divisible
def share_out(
    start: int,
    stop: int,
    chosen: Array,
    k: Network,
    balls: Balls,
    flow: Array,
    shares: Array,
    step: float,
) -> None:
    """A step of Dykstra's algorithm at each node: give back its share, project, keep the excess."""
    for ball in chosen[start:stop]:
        members = range(balls.starts[ball], balls.starts[ball + 1])
        for channel in range(len(flow)):
            flows, own = flow[channel], shares[channel]
            for at in members:
                flows[balls.rows[at]] = own[at] = flows[balls.rows[at]] + step * own[at]
        _project(k, balls, ball, flow)
        for channel in range(len(flow)):
            flows, own = flow[channel], shares[channel]
            for at in members:
                own[at] = (own[at] - flows[balls.rows[at]]) * (1 / step)


@divisible
def withhold(start: int, stop: int, places: Array, flow: Array, shares: Array, step: float) -> None:
    """Take both ends' shares off each row; `places` is [row, end]."""
    for channel in range(len(flow)):
        own = shares[channel]
        for row in range(np.uint64(start), np.uint64(stop)):
            flow[channel, row] -= step * (own[places[row, 0]] + own[places[row, 1]])


@divisible
def damp(start: int, stop: int, balls: Balls, flow: Array, moved: Array) -> None:
    """Chambolle's update, given moved = flow + step K x, in balls whose rows are damped alike."""
    for ball in range(start, stop):
        squares = 1e-30
        for channel in range(len(flow)):
            for row in range(balls.starts[ball], balls.starts[ball + 1]):
                squares += (moved[channel, row] - flow[channel, row]) ** 2
        radius = balls.scale * balls.radii[ball]
        for channel in range(len(flow)):
            for row in range(balls.starts[ball], balls.starts[ball + 1]):
                flow[channel, row] = moved[channel, row] * radius / (radius + math.sqrt(squares))


@divisible
def dual_norms(
    start: int, stop: int, k: Network, balls: Balls, gradient: Array, shares: Array, out: Array
) -> None:
    """What each ball adds to the prior. Overlapping balls split each row as in `dykstra`."""
    for ball in range(start, stop):
        size = 0.0
        for at in range(balls.starts[ball], balls.starts[ball + 1]):
            row, squares = balls.rows[at], 0.0
            for channel in range(len(gradient)):
                part = gradient[channel, row]
                if len(balls.twins):
                    own, twin = shares[channel, at], shares[channel, balls.twins[at]]
                    part = own + (abs(own) + 1e-30) / (abs(own) + abs(twin) + 2e-30) * (
                        part - own - twin
                    )
                squares += (part / k.damping[row]) ** 2
            size = max(size, squares) if balls.diamond else size + squares
        out[ball] = balls.scale * balls.radii[ball] * math.sqrt(size)
