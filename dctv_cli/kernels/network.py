"""Differences and projections on any graph. Values are [channel, node] and flows [channel, row].

A row of K is a difference along one edge. Rows at a hub are damped, which gives them smaller
steps than the rest, and their flow is stored divided by that damping.

Indices are unsigned, which spares each access numba's test for a negative one.
"""

from typing import NamedTuple

import numpy as np

from dctv_cli.kernels import Array, ellipsoids
from dctv_cli.kernels.ellipsoids import Balls
from dctv_cli.kernels.runtime.compiler import inline, kernel
from dctv_cli.kernels.runtime.team import divisible
from dctv_cli.kernels.stencil import TINY


class Incidence(NamedTuple):
    """The neighbours and the rows at each node, as compressed sparse lists."""

    starts: Array
    neighbours: Array
    rows: Array


class Network(NamedTuple):
    tails: Array
    heads: Array
    gains: Array  # the root of the weight, times the damping
    starts: Array  # as in `Incidence`
    rows: Array
    own_rows: Array  # the node's own copies of those, if it has any
    signed_gains: Array


class Stars(NamedTuple):
    """Balls that overlap, since each row lies in those of both its ends."""

    rows: Array  # [place], with a blank row for the empty places
    places: Array  # [row, end]
    shares: Array  # [channel, place], as in `dykstra`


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
                passing = own[k.rows[at]]
                if len(k.own_rows):
                    passing -= own[k.own_rows[at]]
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
    """Move `flow` to `new`, and `lead` past it by `push` times the move, as in `stencil.accept`."""
    _accept(start, stop, flow, lead, new, push)


@divisible
def ascend(
    start: int, stop: int, k: Network, balls: Balls, flow: Array, lead: Array, trial: Array,
    x: Array, step: float, push: float,
) -> None:  # fmt: skip
    """Project lead + step K x onto balls whose places are the rows, and `accept` the result."""
    for first in range(start, stop, 4):  # few enough slices to stay in the L1 cache
        last = min(first + 4, stop)
        _add_gradient(balls.starts[first], balls.starts[last], k, trial, lead, x, step)
        for index in range(first, last):
            ellipsoids.project(balls, index, trial)
        _accept(balls.starts[first], balls.starts[last], flow, lead, trial, push)


@divisible
def share_out(
    start: int, stop: int, chosen: Array, balls: Balls, stars: Stars, flow: Array, step: float
) -> None:
    """A step of Dykstra's algorithm at each node: add its share back, project, keep the excess."""
    for index in chosen[start:stop]:
        places = range(np.uint64(balls.starts[index]), np.uint64(balls.starts[index + 1]))
        for channel in range(len(flow)):
            flows, own = flow[channel], stars.shares[channel]
            for at in places:
                flows[stars.rows[at]] = own[at] = flows[stars.rows[at]] + step * own[at]
        ellipsoids.project(balls, index, stars.shares)
        for channel in range(len(flow)):
            flows, own = flow[channel], stars.shares[channel]
            for at in places:
                row, kept = stars.rows[at], own[at]
                flows[row], own[at] = kept, (flows[row] - kept) / step


@divisible
def withhold(start: int, stop: int, stars: Stars, flow: Array, step: float) -> None:
    """Subtract the shares of both ends from each row."""
    for channel in range(len(flow)):
        own = stars.shares[channel]
        for row in range(np.uint64(start), np.uint64(stop)):
            flow[channel, row] -= step * (own[stars.places[row, 0]] + own[stars.places[row, 1]])


@divisible
def split_rows(start: int, stop: int, stars: Stars, gradient: Array, parts: Array) -> None:
    """Divide each row between its ends, as `dykstra` does for its upper bound on DCTV."""
    for channel in range(len(gradient)):
        shares = stars.shares[channel]
        for row in range(np.uint64(start), np.uint64(stop)):
            tail, head = stars.places[row, 0], stars.places[row, 1]
            fraction = (abs(shares[tail]) + TINY) / (
                abs(shares[tail]) + abs(shares[head]) + 2 * TINY
            )
            remainder = gradient[channel, row] - shares[tail] - shares[head]
            parts[channel, tail] = shares[tail] + fraction * remainder
            parts[channel, head] = shares[head] + (1 - fraction) * remainder
