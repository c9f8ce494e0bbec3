"""Differences on a grid, and priors whose dual balls do not overlap, a line at a time.

Arrays are flat, in the layout of `graphs.lattice`, and the operator K is a table of addresses
into them (`operators.differences`), so these loops serve every neighbourhood in any dimension.
"""

from typing import Any, NamedTuple

from dctv_cli.kernels import Array
from dctv_cli.kernels.compiler import inline, kernel
from dctv_cli.kernels.simd import (
    LANES,
    Vector,
    full,
    inverse_root,
    load,
    local,
    minimum,
    registers,
    sqrt,
    store,
    total,
)  # fmt: skip

Record = Any

# Keeps 0 / 0 out of a projection onto a ball of no radius; its root is a normal float32.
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
def subtract_adjoint(k: Stencil, line: int, x: Array, data: Array, flow: Array) -> None:
    """x = data - Kᵀ flow, where empty `data` stand for zeros."""
    for channel in range(k.feeds.shape[1]):
        for part in range(k.feeds.shape[2]):
            node = local(k.feeds[line, channel, part])
            base = x if part else data
            for j in range(0, k.width, LANES):
                value = load(base, node.value + j) if base.size else full(x, 0)
                for i in range(len(node.inflow)):
                    inflow = load(flow, node.inflow[i] + j)
                    outflow = load(flow, node.outflow[i] + j)
                    if k.weighted:
                        inflow *= load(k.weights, node.inweight[i] + j)
                        outflow *= load(k.weights, node.outweight[i] + j)
                    value += outflow - inflow
                store(x, node.value + j, value)


@inline
def add_gradient(k: Stencil, line: int, out: Array, flow: Array, x: Array, step: float) -> None:
    """out = flow + step K x."""
    for index in range(k.balls.shape[1]):
        ball = local(k.balls[line, index])
        for j in range(0, k.width, LANES):
            for entry in range(len(ball.flow)):
                at = ball.flow[entry] + j
                store(out, at, load(flow, at) + step * difference(k, ball, entry, x, j))


@inline
def accept(flow: Array, lead: Array, at: int, new: Vector, push: float) -> None:
    """Move `flow` to `new`, and `lead` past it by `push` times the move.

    One array given as both is over-relaxed: it ends where `lead` would.
    """
    old = load(flow, at)
    store(flow, at, new)
    store(lead, at, new + push * (new - old))


@inline
def squared_residual(k: Stencil, line: int, x: Array, data: Array) -> float:
    squares = full(x, 0)
    for channel in range(k.feeds.shape[1]):
        start = k.feeds[line, channel, 0].value
        for at in range(start, start + k.width, LANES):
            residual = load(x, at) - load(data, at)
            squares += residual * residual
    return total(squares)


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
    """Accept the projection of lead + step K x."""
    for index in range(k.balls.shape[1]):
        ball, start = local(k.balls[line, index]), radii.start[line, index]
        held = registers(x, ball.flow)
        for j in range(0, k.width, LANES):
            squares = full(x, TINY)
            for entry in range(len(ball.flow)):
                moved = load(lead, ball.flow[entry] + j) + step * difference(k, ball, entry, x, j)
                store(held, entry, moved)
                squares += moved * moved
            shrink = minimum(radius(radii, start + j) * inverse_root(squares), 1)
            for entry in range(len(ball.flow)):
                accept(flow, lead, ball.flow[entry] + j, shrink * load(held, entry), push)


@kernel
def apply(start: int, stop: int, k: Stencil, flow: Array, x: Array) -> None:
    """flow += K x."""
    for line in range(start, stop):
        add_gradient(k, line, flow, flow, x, 1.0)


@kernel
def descend(
    visits: Array, k: Stencil, radii: Radii, data: Array, x: Array, flow: Array, lead: Array,
    step: float, pushes: Array,
) -> None:  # fmt: skip
    """Projected gradient on the dual of denoising, in two stages an iteration."""
    for visit in range(len(visits)):
        iteration, stage = divmod(visits[visit, 0], 2)
        for line in range(visits[visit, 1], visits[visit, 2]):
            if stage == 0:
                subtract_adjoint(k, line, x, data, lead)
            else:
                _ascend(k, radii, line, flow, lead, x, step, pushes[iteration])


@kernel
def fixed_point(
    visits: Array, k: Stencil, radii: Radii, data: Array, x: Array, flow: Array, step: float
) -> None:
    """Chambolle's iteration, in two stages as in `descend`."""
    for visit in range(len(visits)):
        for line in range(visits[visit, 1], visits[visit, 2]):
            if visits[visit, 0] % 2 == 0:
                subtract_adjoint(k, line, x, data, flow)
                continue
            for index in range(k.balls.shape[1]):
                ball, start = local(k.balls[line, index]), radii.start[line, index]
                held = registers(x, ball.flow)
                for j in range(0, k.width, LANES):
                    squares = full(x, TINY)
                    for entry in range(len(ball.flow)):
                        move = step * difference(k, ball, entry, x, j)
                        store(held, entry, load(flow, ball.flow[entry] + j) + move)
                        squares += move * move
                    bound = radius(radii, start + j)
                    shrink = bound / (bound + sqrt(squares))
                    for entry in range(len(ball.flow)):
                        store(flow, ball.flow[entry] + j, shrink * load(held, entry))


@kernel
def measure(
    visits: Array, k: Stencil, radii: Radii, data: Array, x: Array, flow: Array, sums: Array
) -> None:
    """Stage 0 sets x = data - Kᵀ flow. Stage 1 sums the prior, <flow, K x> and ‖x - data‖²."""
    for visit in range(len(visits)):
        for line in range(visits[visit, 1], visits[visit, 2]):
            if visits[visit, 0] == 0:
                subtract_adjoint(k, line, x, data, flow)
                sums[line, 2] = squared_residual(k, line, x, data)
                continue
            value, pairing = full(x, 0), full(x, 0)
            for index in range(k.balls.shape[1]):
                ball, start = local(k.balls[line, index]), radii.start[line, index]
                for j in range(0, k.width, LANES):
                    squares = full(x, 0)
                    for entry in range(len(ball.flow)):
                        change = difference(k, ball, entry, x, j)
                        squares += change * change
                        pairing += change * load(flow, ball.flow[entry] + j)
                    value += radius(radii, start + j) * sqrt(squares)
            sums[line, 0], sums[line, 1] = total(value), total(pairing)
