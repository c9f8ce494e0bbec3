"""A primal-dual step for a second-order prior (TGV), whose auxiliary unknown is the slopes v.

The flow p is conjugate to ∇x - v, and the moments q to the symmetric part of v's Jacobian J. The
slopes are laid out like p, and J is the stencil of ∇ with a channel for each of them. q keeps both
of its mirrored entries, so that Jᵀq is the adjoint of that symmetric part.
"""

from typing import NamedTuple

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.compiler import inline
from dctv_cli.kernels.runtime.simd import (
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
    where_greater,
)  # fmt: skip
from dctv_cli.kernels.runtime.team import divisible
from dctv_cli.kernels.stencil import (
    TINY,
    Radii,
    Record,
    Stencil,
    difference,
    radius,
    subtract_adjoint,
)  # fmt: skip


class Field(NamedTuple):
    jacobian: Stencil
    slopes: Array
    moments: Array
    imbalance: Array  # p - Jᵀq, which moves the slopes
    ratio: float  # the radius of q over that of p


class Steps(NamedTuple):
    flow: float
    moments: float
    slopes: float
    relaxation: float


@inline
def _masked(values: Vector, weights: Vector) -> Vector:
    return where_greater(weights, full(values, 0), values, full(values, 0))


@inline
def _jump(k: Stencil, ball: Record, entry: int, x: Array, slopes: Array, j: int) -> Vector:
    """An entry of ∇x - v, or 0 where that edge would leave the grid."""
    jump = difference(k, ball, entry, x, j) - load(slopes, ball.flow[entry] + j)
    return _masked(jump, load(k.weights, ball.weight[entry] + j))


@inline
def _bend(field: Field, ball: Record, entry: int, axes: int, j: int) -> Vector:
    """An entry of (J + Jᵀ) v / 2, or 0 unless both exist. Entries are [channel, slope, axis]."""
    k, slope, axis = field.jacobian, entry // axes % axes, entry % axes
    own = difference(k, ball, entry, field.slopes, j)
    if slope == axis:
        return own
    mirror = entry + (axis - slope) * (axes - 1)
    both = load(k.weights, ball.weight[entry] + j) * load(k.weights, ball.weight[mirror] + j)
    return _masked(0.5 * (own + difference(k, ball, mirror, field.slopes, j)), both)


@inline
def _project(
    dual: Array, ball: Record, held: Array, j: int, bound: Vector, relaxation: float
) -> None:
    """Relax `dual` towards the projection of `held` onto the ball of radius `bound`."""
    squares = full(dual, TINY)
    for entry in range(len(ball.flow)):
        squares += load(held, entry) * load(held, entry)
    shrink = minimum(bound * inverse_root(squares), 1)
    for entry in range(len(ball.flow)):
        old = load(dual, ball.flow[entry] + j)
        store(dual, ball.flow[entry] + j, old + relaxation * (shrink * load(held, entry) - old))


@inline
def _ascend(
    k: Stencil, radii: Radii, field: Field, line: int, x: Array, flow: Array, steps: Steps
) -> None:
    first, second = local(k.balls[line, 0]), local(field.jacobian.balls[line, 0])
    axes, start = len(second.flow) // len(first.flow), radii.start[line, 0]
    jumps, bends = registers(x, first.flow), registers(x, second.flow)
    for j in range(0, k.width, LANES):
        for entry in range(len(first.flow)):
            move = steps.flow * _jump(k, first, entry, x, field.slopes, j)
            store(jumps, entry, load(flow, first.flow[entry] + j) + move)
        _project(flow, first, jumps, j, radius(radii, start + j), steps.relaxation)
    for j in range(0, k.width, LANES):
        for entry in range(len(second.flow)):
            move = steps.moments * _bend(field, second, entry, axes, j)
            store(bends, entry, load(field.moments, second.flow[entry] + j) + move)
        bound = field.ratio * radius(radii, start + j)
        _project(field.moments, second, bends, j, bound, steps.relaxation)


@inline
def _push_slopes(field: Field, line: int, factor: float) -> None:
    for plane in range(field.jacobian.feeds.shape[1]):
        start = field.jacobian.feeds[line, plane, 0].value
        for at in range(start, start + field.jacobian.width, LANES):
            store(field.slopes, at, load(field.slopes, at) + factor * load(field.imbalance, at))


@divisible
def advance(
    start: int, stop: int, first: int, visits: Array, k: Stencil, radii: Radii, field: Field,
    x: Array, flow: Array, steps: Steps,
) -> None:  # fmt: skip
    """One iteration: stage 0 updates p and q; stage 1 updates v, and overwrites x with -∇ᵀp."""
    for visit in range(start, stop):
        for line in range(visits[visit, 1], visits[visit, 2]):
            if first + visits[visit, 0] == 0:
                _ascend(k, radii, field, line, x, flow, steps)
                continue
            subtract_adjoint(k, line, x, x[:0], flow, 1.0)
            # The old and the new imbalance together make the extrapolated one.
            _push_slopes(field, line, steps.slopes * (steps.relaxation - 2))
            subtract_adjoint(field.jacobian, line, field.imbalance, flow, field.moments, 1.0)
            _push_slopes(field, line, 2 * steps.slopes)


@divisible
def measure(
    start: int, stop: int, k: Stencil, radii: Radii, field: Field, x: Array, flow: Array,
    sums: Array,
) -> None:  # fmt: skip
    """Sum, for each line, the prior at x and v, and the pairing <p, ∇x - v> + <q, J v>."""
    for line in range(start, stop):
        first, second = local(k.balls[line, 0]), local(field.jacobian.balls[line, 0])
        axes = len(second.flow) // len(first.flow)
        value, pairing = full(x, 0), full(x, 0)
        for j in range(0, k.width, LANES):
            jumps, bends = full(x, 0), full(x, 0)
            for entry in range(len(first.flow)):
                jump = _jump(k, first, entry, x, field.slopes, j)
                jumps += jump * jump
                pairing += jump * load(flow, first.flow[entry] + j)
            for entry in range(len(second.flow)):
                bend = _bend(field, second, entry, axes, j)
                bends += bend * bend
                pairing += bend * load(field.moments, second.flow[entry] + j)
            bound = radius(radii, radii.start[line, 0] + j)
            value += bound * (sqrt(jumps) + field.ratio * sqrt(bends))
        sums[line, 0], sums[line, 1] = total(value), total(pairing)
