"""Differences on a grid, and priors whose dual balls do not overlap, a line at a time.

Arrays are flat, in the layout of `graphs.lattice`, and the operator K is a table of addresses
into them (`operators.differences`), so these loops serve every neighbourhood in any dimension.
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
    minimum,
    registers,
    sqrt,
    store,
    total,
)  # fmt: skip
from dctv_cli.kernels.runtime.team import divisible

Record = Any

# Avoids 0 / 0 in a projection onto a ball of radius zero; its square root is a normal float32.
TINY = 1e-30


class Stencil(NamedTuple):
    balls: Array  # [line, ball]: for each entry its `flow`, `weight`, `head`s and `tail`s
    feeds: Array  # [line, channel, part]: a `value`, and the flows that enter and leave it
    weights: Array
    width: int
    weighted: bool  # else weights are 1, or 0 where there is no entry and so never a flow


class Radii(NamedTuple):
    start: Array  # [line, ball]
    values: Array
    scale: float


class Schedule(NamedTuple):
    """The step sizes and momenta of `descend`, one for each iteration."""

    blends: Array  # how far x moves towards data - Kᵀ lead
    steps: Array  # the step of the flow along K x
    pushes: Array  # momentum: how far `lead` is extrapolated past the flow


@inline
def difference(k: Stencil, ball: Record, entry: int, x: Array, j: int) -> Vector:
    """An entry of K x, from column j on."""
    change = full(x, 0)
    for term in range(ball.head.shape[1]):
        step = load(x, ball.head[entry, term] + j) - load(x, ball.tail[entry, term] + j)
        change = change + step if term else step
    return change * load(k.weights, ball.weight[entry] + j)


@inline
def radius(radii: Radii, start: int) -> Vector:
    return radii.scale * load(radii.values, start)


@inline
def subtract_adjoint(
    k: Stencil, line: int, x: Array, data: Array, flow: Array, blend: float
) -> None:
    """Move x by `blend` of the way to data - Kᵀ flow, where empty `data` stand for zeros."""
    for channel in range(k.feeds.shape[1]):
        for part in range(k.feeds.shape[2]):
            node = local(k.feeds[line, channel, part])
            given, kept = data.size > 0 and part == 0, 1.0 if part else 1 - blend
            for j in range(0, k.width, LANES):
                value = load(data, node.value + j) if given else full(x, 0)
                for i in range(len(node.inflow)):
                    inflow = load(flow, node.inflow[i] + j)
                    outflow = load(flow, node.outflow[i] + j)
                    if k.weighted:
                        inflow *= load(k.weights, node.inweight[i] + j)
                        outflow *= load(k.weights, node.outweight[i] + j)
                    value += outflow - inflow
                if kept:
                    value = blend * value + kept * load(x, node.value + j)
                store(x, node.value + j, value)


@inline
def accept(flow: Array, lead: Array, at: int, new: Vector, push: float) -> None:
    """Move `flow` to `new`, and `lead` past it by `push` times the move.

    If both are the same array, it gets the value of `lead`. If `push` is 0, they must be the same.
    """
    if push:
        old = load(flow, at)
        store(flow, at, new)
        new += push * (new - old)
    store(lead, at, new)


@inline
def squared_distance(k: Stencil, line: int, a: Array, b: Array) -> float:
    squares = full(a, 0)
    for channel in range(k.feeds.shape[1]):
        start = k.feeds[line, channel, 0].value
        for at in range(start, start + k.width, LANES):
            residual = load(a, at) - load(b, at)
            squares += residual * residual
    return total(squares)


@inline
def answer_flow(
    k: Stencil, line: int, data: Array, x: Array, answer: Array, flow: Array, sums: Array
) -> None:
    """Set answer = data - Kᵀ flow, and sum the squared distances of x from both."""
    subtract_adjoint(k, line, answer, data, flow, 1.0)
    sums[line, 2] = squared_distance(k, line, x, data)
    sums[line, 3] = squared_distance(k, line, x, answer)


@inline
def _ascend(
    k: Stencil,
    radii: Radii,
    line: int,
    flow: Array,
    lead: Array,
    x: Array,
    step: float,
    push: float,
) -> None:
    """Project lead + step K x onto the balls of a line, and `accept` the result."""
    for index in range(k.balls.shape[1]):
        ball, start = local(k.balls[line, index]), radii.start[line, index]
        held = registers(x, ball.flow)
        for j in range(0, k.width, LANES):
            squares = full(x, TINY)
            for entry in range(len(ball.flow)):
                moved = load(lead, ball.flow[entry] + j) + step * difference(k, ball, entry, x, j)
                store(held, entry, moved)
                squares += moved * moved
            bound = radius(radii, start + j)
            if len(ball.flow) == 1:
                clipped = minimum(maximum(load(held, 0), 0 - bound), bound)
                accept(flow, lead, ball.flow[0] + j, clipped, push)
                continue
            shrink = minimum(bound * inverse_root(squares), 1)
            for entry in range(len(ball.flow)):
                accept(flow, lead, ball.flow[entry] + j, shrink * load(held, entry), push)


@divisible
def apply(start: int, stop: int, k: Stencil, flow: Array, x: Array) -> None:
    """flow = K x."""
    for line in range(start, stop):
        for index in range(k.balls.shape[1]):
            ball = local(k.balls[line, index])
            for j in range(0, k.width, LANES):
                for entry in range(len(ball.flow)):
                    store(flow, ball.flow[entry] + j, difference(k, ball, entry, x, j))


@divisible
def descend(
    start: int, stop: int, first: int, visits: Array, k: Stencil, radii: Radii, data: Array,
    x: Array, flow: Array, lead: Array, schedule: Schedule,
) -> None:  # fmt: skip
    """Projected gradient on the dual of denoising, in two stages an iteration."""
    for visit in range(start, stop):
        iteration, stage = divmod(first + visits[visit, 0], 2)
        step, push = schedule.steps[iteration], schedule.pushes[iteration]
        for line in range(visits[visit, 1], visits[visit, 2]):
            if stage == 0:
                subtract_adjoint(k, line, x, data, lead, schedule.blends[iteration])
            else:
                _ascend(k, radii, line, flow, lead, x, step, push)


@divisible
def fixed_point(
    start: int, stop: int, first: int, visits: Array, k: Stencil, radii: Radii, data: Array,
    x: Array, flow: Array, step: float,
) -> None:  # fmt: skip
    """Chambolle's iteration, in two stages as in `descend`."""
    for visit in range(start, stop):
        for line in range(visits[visit, 1], visits[visit, 2]):
            if (first + visits[visit, 0]) % 2 == 0:
                subtract_adjoint(k, line, x, data, flow, 1.0)
                continue
            for index in range(k.balls.shape[1]):
                ball, bounds = local(k.balls[line, index]), radii.start[line, index]
                held = registers(x, ball.flow)
                for j in range(0, k.width, LANES):
                    squares = full(x, TINY)
                    for entry in range(len(ball.flow)):
                        move = step * difference(k, ball, entry, x, j)
                        store(held, entry, load(flow, ball.flow[entry] + j) + move)
                        squares += move * move
                    bound = radius(radii, bounds + j)
                    shrink = bound / (bound + sqrt(squares))
                    for entry in range(len(ball.flow)):
                        store(flow, ball.flow[entry] + j, shrink * load(held, entry))


@divisible
def measure(
    start: int, stop: int, first: int, visits: Array, k: Stencil, radii: Radii, data: Array,
    x: Array, answer: Array, flow: Array, sums: Array,
) -> None:  # fmt: skip
    """Sum the terms of the gap: `answer_flow` in stage 0, the prior and <flow, K x> in stage 1."""
    for visit in range(start, stop):
        for line in range(visits[visit, 1], visits[visit, 2]):
            if first + visits[visit, 0] == 0:
                answer_flow(k, line, data, x, answer, flow, sums)
                continue
            value, pairing = full(x, 0), full(x, 0)
            for index in range(k.balls.shape[1]):
                ball, bounds = local(k.balls[line, index]), radii.start[line, index]
                for j in range(0, k.width, LANES):
                    squares = full(x, 0)
                    for entry in range(len(ball.flow)):
                        change = difference(k, ball, entry, x, j)
                        squares += change * change
                        pairing += change * load(flow, ball.flow[entry] + j)
                    value += radius(radii, bounds + j) * sqrt(squares)
            sums[line, 0], sums[line, 1] = total(value), total(pairing)
