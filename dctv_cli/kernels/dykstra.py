"""DCTV on a grid: each edge lies in the balls of both its ends, so the balls overlap.

Dykstra's algorithm projects onto their intersection by giving each end of an edge a share of
the correction. Nodes of one colour have no edge in common, and the lattice keeps them in
lines of their own, so a line updates its shares in whole vectors. The shares are kept divided by
the step: at the solution, the two on an edge add up to its entry of K x.
"""

from typing import Any, NamedTuple

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.compiler import inline
from dctv_cli.kernels.runtime.simd import (
    LANES,
    Vector,
    full,
    inverse_root,
    load,
    local,
    maximum,
    registers,
    sqrt,
    store,
    total,
    where_greater,
)  # fmt: skip
from dctv_cli.kernels.runtime.team import divisible
from dctv_cli.kernels.stencil import (
    TINY,
    Radii,
    Record,
    Schedule,
    Stencil,
    accept,
    answer_flow,
    difference,
    radius,
    subtract_adjoint,
)  # fmt: skip


class Stars(NamedTuple):
    # [line]: the fields of a ball, over all of a node's edges; the node's `own` shares and the
    # other ends' `twin` shares; and whether its colour comes `later` than the other end's
    edges: Array
    colour: Array  # [line]
    colour_classes: int
    diamond: bool  # an l1 ball, else l2
    shares: Array  # of the tails, then of the heads, each laid out as a flow


@inline
def _edge_length(star: Record, held: Any, edge: int) -> Vector:
    """An edge's Euclidean length across channels. Entries are ordered by channel, then by edge."""
    channels, degree = star.own.shape
    if channels == 1:
        return abs(load(held, edge))
    squares = full(held, 0)
    for channel in range(channels):
        squares += load(held, channel * degree + edge) * load(held, channel * degree + edge)
    return sqrt(squares)


@inline
def _squares(star: Record, held: Any) -> Vector:
    squares = full(held, TINY)
    for entry in range(len(star.flow)):
        squares += load(held, entry) * load(held, entry)
    return squares


@inline
def _keep_excess(star: Record, held: Any, bound: Vector, diamond: bool) -> None:
    """Replace `held` by the part of it that projection onto the ball would remove."""
    channels, degree = star.own.shape
    if not diamond:
        excess = maximum(1 - bound * inverse_root(_squares(star, held)), 0)
        for entry in range(len(star.flow)):
            store(held, entry, excess * load(held, entry))
        return
    lengths = registers(held, star.flow)
    for edge in range(degree):
        store(lengths, edge, _edge_length(star, held, edge))
    level = full(held, 0)
    for _ in range(degree):  # Michelot: each round finds the threshold or drops an edge
        mass, count = 0 - bound, full(held, 0)
        for edge in range(degree):
            above = where_greater(load(lengths, edge), level, 1, 0)
            mass += above * load(lengths, edge)
            count += above
        level = maximum(level, mass / maximum(count, 1))
    for edge in range(degree):
        excess = level / maximum(load(lengths, edge), level + TINY)
        for entry in range(edge, channels * degree, degree):
            store(held, entry, excess * load(held, entry))


@inline
def _share_out(
    k: Stencil, radii: Radii, stars: Stars, line: int, x: Array, flow: Array, lead: Array,
    step: float, push: float, final: bool,
) -> None:  # fmt: skip
    """Project lead + step K x, less the twins' shares. An edge's later end stores its flow."""
    star, start = local(stars.edges[line]), radii.start[line, 0]
    moved, held, degree = registers(x, star.flow), registers(x, star.flow), star.own.shape[1]
    for j in range(0, k.width, LANES):
        for entry in range(len(star.flow)):
            twin = load(stars.shares, star.twin[entry // degree, entry % degree] + j)
            pull = difference(k, star, entry, x, j) - twin
            store(moved, entry, load(lead, star.flow[entry] + j) + step * pull)
            store(held, entry, load(moved, entry))
        _keep_excess(star, held, radius(radii, start + j), stars.diamond)
        for entry in range(len(star.flow)):
            own = star.own[entry // degree, entry % degree] + j
            store(stars.shares, own, load(held, entry) * (1 / step))
            if final and star.later[entry % degree]:
                kept = load(moved, entry) - load(held, entry)
                accept(flow, lead, star.flow[entry] + j, kept, push)


@inline
def _project(k: Stencil, radii: Radii, stars: Stars, line: int, flow: Array) -> None:
    star, start = local(stars.edges[line]), radii.start[line, 0]
    held = registers(flow, star.flow)
    for j in range(0, k.width, LANES):
        for entry in range(len(star.flow)):
            store(held, entry, load(flow, star.flow[entry] + j))
        _keep_excess(star, held, radius(radii, start + j), stars.diamond)
        for entry in range(len(star.flow)):
            at = star.flow[entry] + j
            store(flow, at, load(flow, at) - load(held, entry))


@inline
def _bound_from_above(
    k: Stencil, radii: Radii, stars: Stars, line: int, x: Array, flow: Array, sums: Array
) -> None:
    """Bound DCTV from above by an exact split of K x between the ends of edges (Couprie (2.29)).

    The shares do not quite add up to K x, so the remainder goes to the ends in proportion to
    them: an end whose ball is already tight takes it at no cost to the gap.
    """
    star, start = local(stars.edges[line]), radii.start[line, 0]
    held, degree = registers(x, star.flow), star.own.shape[1]
    value, pairing = full(x, 0), full(x, 0)
    for j in range(0, k.width, LANES):
        for entry in range(len(star.flow)):
            own = load(stars.shares, star.own[entry // degree, entry % degree] + j)
            twin = load(stars.shares, star.twin[entry // degree, entry % degree] + j)
            part = (abs(own) + TINY) / (abs(own) + abs(twin) + 2 * TINY)
            share = own + part * (difference(k, star, entry, x, j) - own - twin)
            store(held, entry, share)
            pairing += share * load(flow, star.flow[entry] + j)
        dual_norm = full(x, 0) if stars.diamond else sqrt(_squares(star, held))
        for edge in range(degree if stars.diamond else 0):
            dual_norm = maximum(dual_norm, _edge_length(star, held, edge))
        value += radius(radii, start + j) * dual_norm
    sums[line, 0], sums[line, 1] = total(value), total(pairing)


@divisible
def descend(
    start: int, stop: int, first: int, visits: Array, k: Stencil, radii: Radii, stars: Stars,
    sweeps: int, data: Array, x: Array, flow: Array, lead: Array, schedule: Schedule,
) -> None:  # fmt: skip
    """As `stencil.descend`, with Dykstra's sweeps over the colours in place of the projection."""
    for visit in range(start, stop):
        iteration, stage = divmod(first + visits[visit, 0], 1 + sweeps * stars.colour_classes)
        sweep, colour = divmod(stage - 1, stars.colour_classes)
        step, push = schedule.steps[iteration], schedule.pushes[iteration]
        for line in range(visits[visit, 1], visits[visit, 2]):
            if stage == 0:
                subtract_adjoint(k, line, x, data, lead, schedule.blends[iteration])
            elif stars.colour[line] == colour:
                _share_out(k, radii, stars, line, x, flow, lead, step, push, sweep == sweeps - 1)


@divisible
def measure(
    start: int, stop: int, first: int, visits: Array, k: Stencil, radii: Radii, stars: Stars,
    data: Array, x: Array, answer: Array, flow: Array, sums: Array,
) -> None:  # fmt: skip
    """As `stencil.measure`, after a stage per colour that projects the flow onto its balls."""
    for visit in range(start, stop):
        stage = first + visits[visit, 0]
        for line in range(visits[visit, 1], visits[visit, 2]):
            if stage == stars.colour[line]:
                _project(k, radii, stars, line, flow)
            elif stage == stars.colour_classes:
                answer_flow(k, line, data, x, answer, flow, sums)
            elif stage > stars.colour_classes:
                _bound_from_above(k, radii, stars, line, x, flow, sums)
