"""The Richardson-Lucy iteration, with momentum, a floor, and a prior on the square root of x.

With x = floor + u²/4, the multiplicative step is a gradient step of unit length in u, where the
noise of photons is the same everywhere. So the prox of any prior on u can follow it, with one
weight for faint and bright alike. The step is divided by Hᵀ1, which leaves the margin free (Bertero
and Boccacci, 2005).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dctv_cli.errors import SolverError
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import accumulate, combine
from dctv_cli.kernels.runtime.recycling import recycling
from dctv_cli.operators.forward import ForwardOperator
from dctv_cli.progress import report_step
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.stopping import EarlyStopping
from dctv_cli.terms.prior import Prior

NAME = "richardson-lucy"
_LEAST_SEEN = 0.02  # a voxel of the margin with a smaller Hᵀ1 takes shorter steps
_LEAST_FACTOR = 0.1  # the least factor of a step, which read noise could make negative
_SEED = 1e-4  # the least light, relative to the pedestal: a voxel at zero could never rise again
_PLAIN_STEPS = 2  # last steps without the prior, which restore the light that it has removed


class Light(NamedTuple):
    """The background levels and the threshold. Each broadcasts against x."""

    floor: Array
    pedestal: Array  # the light that is taken to lie under the floor
    threshold: Array  # subtracted from the root at each step, to keep an empty background empty
    glow: Array | None = None  # a background that varies in space, added to the floor

    @property
    def lowest(self) -> Array:
        return self.floor if self.glow is None else self.floor + self.glow


def solve(
    priors: Sequence[Prior], operator: ForwardOperator, data: Array, start: Array, levels: Light,
    iterations: int,
) -> Solution:  # fmt: skip
    step, seed = _Step(operator, data, levels), _SEED * levels.pedestal
    light = np.maximum(start - levels.lowest, 0.2 * levels.pedestal, order="C")
    light = before = np.maximum(operator.adjoint(operator.apply(light)) * step.per_seen, seed)
    flows, pulls = [prior.zero_flow() for prior in priors], [np.zeros_like(light) for _ in priors]
    with recycling():
        for done in range(iterations - _PLAIN_STEPS):
            momentum = done / (done + 3)
            ahead = combine((1 + momentum, light), (-momentum, before))
            before = light
            np.maximum(ahead, combine((_LEAST_FACTOR, light)), out=ahead)
            root = np.sqrt(step(ahead), out=ahead)
            # One step on the dual of each prox, warm-started from the last.
            for prior, flow, pull in zip(priors, flows, pulls, strict=True):
                u = combine((2, root), *((-1, each) for each in pulls))
                prior.ascend(flow, u, 1 / prior.squared_norm, 1, pull)
            accumulate(root, 1, *((-0.5, pull) for pull in pulls))
            root -= levels.threshold
            light = np.square(np.maximum(root, np.sqrt(seed), out=root), out=root)
            report_step(done, iterations)
        for _ in range(_PLAIN_STEPS):
            light = step(light)
    if not np.isfinite(light.sum(dtype=np.float64)):
        raise SolverError(f"{NAME} diverged; check the data's range, or try --solver admm")
    return Solution(light + levels.lowest, NAME, iterations, gap=None, stop=EarlyStopping.kind)


class _Step:
    """One Richardson-Lucy update, which multiplies the light above the floor in place."""

    def __init__(self, operator: ForwardOperator, data: Array, levels: Light) -> None:
        self._operator = operator
        gain = 1 if operator.sampling.gain is None else operator.sampling.gain
        self._excess = data - gain * levels.floor
        self._pedestal = np.maximum(gain * levels.pedestal, np.float32(1e-20))
        if levels.glow is not None:
            seen = np.maximum(operator.apply(levels.glow), 0)
            self._excess, self._pedestal = self._excess - seen, self._pedestal + seen
        self.per_seen = 1 / np.maximum(operator.adjoint(np.ones_like(data)), _LEAST_SEEN)

    def __call__(self, light: Array) -> Array:
        expected = np.maximum(self._operator.apply(light), 0)
        residual = self._excess - expected
        expected += self._pedestal
        residual /= expected
        factor = self._operator.adjoint(residual)
        factor *= self.per_seen
        factor += 1
        light *= np.maximum(factor, _LEAST_FACTOR, out=factor)
        return light
