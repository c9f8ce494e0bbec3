"""The data term's half of a primal-dual iteration, a sample at a time."""

import enum
import math
from typing import Any, NamedTuple

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.compiler import inline
from dctv_cli.kernels.runtime.team import divisible


class Shape(enum.IntEnum):
    """The form of the loss on a residual r, which has one parameter c."""

    ZERO = 0  # r = 0
    SQUARED = 1  # c r² / 2
    ABSOLUTE = 2  # c |r|
    BOUNDED = 3  # |r| <= c
    POISSON = 4


class Samples(NamedTuple):
    data: Array  # [plane, sample], with a plane for each channel of each view
    gain: Array  # [gain plane, sample]; a single sample applies to all
    gain_planes: Array  # [plane]: which plane of `gain` it uses
    rates: Array  # [plane]: the step at a gain of 1
    shape: int
    parameter: Any


@inline
def _dual_prox(s: Samples, y: float, v: float, f: float, step: float, one: float) -> float:
    """The prox of the loss's conjugate at y + step v. `one` keeps the precision of the arrays."""
    moved, c = y + step * (v - f), s.parameter
    if s.shape == Shape.SQUARED:
        return moved * c / (c + step)
    if s.shape == Shape.ABSOLUTE:
        return min(max(moved, -c), c)
    if s.shape == Shape.BOUNDED:
        return moved - min(max(moved, -step * c), step * c)
    if s.shape == Shape.POISSON:  # a quadratic's root, in the form without cancellation near 0
        ahead, two = y + step * v, one + one
        root = math.sqrt((ahead - one) * (ahead - one) + two * two * step * f)
        return two * moved / (one + ahead + root)
    return moved


@divisible
def step_multiplier(
    start: int, stop: int, s: Samples, v: Array, y: Array, out: Array, relaxation: float
) -> None:
    """Relax y towards ỹ, the prox at y + step gain v, and set out = gain (2ỹ - y).

    If `relaxation` is 0, y is treated as zero instead: y = ỹ, and out = gain ỹ.
    """
    one = y.dtype.type(1)
    for plane in range(len(y)):
        data, gains, rate = s.data[plane, start:stop], s.gain[s.gain_planes[plane]], s.rates[plane]
        varied, first, gains = len(gains) > 1, gains[0], gains[start:stop]
        own, seen, outs = y[plane, start:stop], v[plane, start:stop], out[plane, start:stop]
        for i in range(len(own)):
            gain = gains[i] if varied else first
            old = own[i] if relaxation else one - one
            step = rate / (gain * gain) if gain * gain > 0 else rate
            new = _dual_prox(s, old, gain * seen[i], data[i], step, one)
            outs[i] = gain * (new + new - old if relaxation else new)
            own[i] = old + relaxation * (new - old) if relaxation else new


@divisible
def pool(
    start: int, stop: int, scene: Array, samples: Array, rows: Array, places: tuple, share: float
) -> None:
    """Set each sample to `share` times the sum over its block.

    Both arrays are [row, column]. `rows` lists the scene's rows for each row of samples. A
    block has as many columns as there are `places`, which lets the compiler know their number.
    """
    for row in range(start, stop):
        sums = samples[row]
        for part in range(rows.shape[1]):
            line = scene[rows[row, part]]
            for i in range(len(sums)):
                total = line[i * len(places)]
                for place in range(1, len(places)):
                    total += line[i * len(places) + place]
                sums[i] = sums[i] + share * total if part else share * total


@divisible
def spread(
    start: int, stop: int, scene: Array, samples: Array, rows: Array, places: tuple, share: float
) -> None:
    """The adjoint of `pool`."""
    for row in range(start, stop):
        values = samples[row]
        for part in range(rows.shape[1]):
            line = scene[rows[row, part]]
            for i in range(len(values)):
                for place in range(len(places)):
                    line[i * len(places) + place] = share * values[i]
