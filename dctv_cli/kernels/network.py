"""Differences and projections on any graph. Values are [channel, node] and flows [channel, row].

A row of K is a difference along one edge. Rows at a hub are damped, which gives them smaller
steps than the rest; their flow is stored divided by that damping, so that a ball becomes an
ellipsoid, and projection onto it takes a few steps of Newton's method.
"""

import math
from typing import NamedTuple

from dctv_cli.kernels import Array
from dctv_cli.kernels.compiler import inline, kernel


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


class Balls(NamedTuple):
    starts: Array
    rows: Array
    radii: Array
    scale: float
    diamond: bool  # an l1 ball, else l2
    twins: Array  # where balls overlap, the place of each member's row in its other ball


@kernel
def fill_incidence(tails: Array, heads: Array, cursors: Array, table: Incidence) -> None:
    for row in range(len(tails)):
        for node, other in ((tails[row], heads[row]), (heads[row], tails[row])):
            table.neighbours[cursors[node]], table.rows[cursors[node]] = other, row
            cursors[node] += 1


@kernel
def subtract_adjoint(start: int, stop: int, k: Network, x: Array, data: Array, flow: Array) -> None:
    """x = data - Kᵀ flow."""
    for channel in range(len(x)):
        own = flow[channel]
        for node in range(start, stop):
            value = data[channel, node]
            for at in range(k.starts[node], k.starts[node + 1]):
                value -= k.signed_gains[at] * own[k.rows[at]]
            x[channel, node] = value


@kernel
def add_gradient(start: int, stop: int, k: Network, out: Array, flow: Array, x: Array, step: float) -> None:
    """out = flow + step K x."""
    for channel in range(len(x)):
        values = x[channel]
        for row in range(start, stop):
            change = values[k.heads[row]] - values[k.tails[row]]
            out[channel, row] = flow[channel, row] + step * k.gains[row] * change


@kernel
def accept(start: int, stop: int, flow: Array, lead: Array, new: Array, push: float) -> None:
    """As `stencil.accept`."""
    for channel in range(len(flow)):
        flows, leads, news = flow[channel, start:stop], lead[channel, start:stop], new[channel, start:stop]
        for row in range(len(flows)):
            old = flows[row]
            flows[row] = news[row]
            leads[row] = news[row] + push * (news[row] - old)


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
        size, slope, plain = 0.0, 0.0, True
        for at in range(balls.starts[ball], balls.starts[ball + 1]):
            damping, squares = k.damping[balls.rows[at]], _squared(flow, balls.rows[at])
            plain &= damping == 1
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
        if (plain and not balls.diamond) or move < 1e-7 * multiplier:
            break
    return multiplier


@inline
def _kept(k: Network, balls: Balls, row: int, flow: Array, multiplier: float) -> float:
    """The fraction of a row that the projection leaves."""
    if balls.diamond:
        return max(1 - multiplier * k.damping[row] / (math.sqrt(_squared(flow, row)) + 1e-30), 0)
    return 1 / (1 + multiplier * k.damping[row] * k.damping[row])


@kernel
def project(chosen: Array, k: Network, balls: Balls, flow: Array) -> None:
    for ball in chosen:
        multiplier = _multiplier(k, balls, ball, flow)
        for at in range(balls.starts[ball], balls.starts[ball + 1] if multiplier else 0):
            kept = _kept(k, balls, balls.rows[at], flow, multiplier)
            for channel in range(len(flow)):
                flow[channel, balls.rows[at]] *= kept


@kernel
def share_out(chosen: Array, k: Network, balls: Balls, flow: Array, shares: Array, step: float) -> None:
    """A step of Dykstra's algorithm at each node: give back its share, project, keep the excess."""
    for ball in chosen:
        members = range(balls.starts[ball], balls.starts[ball + 1])
        for channel in range(len(flow)):
            for at in members:
                flow[channel, balls.rows[at]] += step * shares[channel, at]
        multiplier = _multiplier(k, balls, ball, flow)
        for at in members:
            kept = _kept(k, balls, balls.rows[at], flow, multiplier)
            for channel in range(len(flow)):
                shares[channel, at] = (1 - kept) * flow[channel, balls.rows[at]] * (1 / step)
                flow[channel, balls.rows[at]] *= kept


@kernel
def withhold(start: int, stop: int, places: Array, flow: Array, shares: Array, step: float) -> None:
    """Take both ends' shares off each row; `places` is [row, end]."""
    for channel in range(len(flow)):
        own = shares[channel]
        for row in range(start, stop):
            flow[channel, row] -= step * (own[places[row, 0]] + own[places[row, 1]])


@kernel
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


@kernel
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
                    part = own + (abs(own) + 1e-30) / (abs(own) + abs(twin) + 2e-30) * (part - own - twin)
                squares += (part / k.damping[row]) ** 2
            size = max(size, squares) if balls.diamond else size + squares
        out[ball] = balls.scale * balls.radii[ball] * math.sqrt(size)
